import { type Key, bytesOf, fromHex, isArray, isBytes, isObject, keyOf, toHex } from '../../proofs/bytes.js'
import { checkFields, isRecord } from '../../proofs/options.js'
import type { Pager } from '../../proofs/pager.js'
import { type PathQuery, type Row, levelToQuery } from '../../proofs/query.js'
import { type Span, mergeSpans, spansFrom } from '../../proofs/spans.js'
import type { Given } from '../../proofs/types.js'
import { isDate } from '../entry/dates.js'
import { GroveError } from '../errors.js'
import { READ_KINDS, type ReadKind } from './kinds.js'
import {
  type Groups,
  areUnordered,
  cannotPage,
  groupOf,
  groupOfCursor,
  pageOfGroup,
  spansOfGroup,
  spansThrough,
} from './long-values.js'
import { BOUNDS, type Page, type Read, type ReadResult, type ValueRow } from './read.js'
import { itemOf } from './rows.js'
import { type Target, invalid } from './target.js'

/** A read as a path query, and the way back from that query's rows. */
export interface ReadPlan<R extends Given<Read>> {
  query: PathQuery
  keysOnly: boolean | undefined
  /** For a page of an index: the query that goes on to the end of a group of long values. `answer` takes its rows too. */
  through: { groups: Groups; query(group: Key): PathQuery } | undefined
  /** The plan that answers instead, wherever the tree at `path` exists. */
  instead: { path: Key[]; plan(): ReadPlan<R> } | undefined
  answer(rows: Row[], pager: Pager): ReadResult<R>
}

const INNER_FIELDS = [...BOUNDS, 'name', 'on', 'sum', 'decimals']

function copyFields(part: object, fields: readonly string[]): object {
  const copyOf = (value: unknown): unknown => {
    if (isBytes(value)) return new Uint8Array(value)
    if (isArray(value)) return Array.from(value, copyOf)
    return isRecord(value) ? copyFields(value, INNER_FIELDS) : isDate(value) ? new Date(value) : value
  }
  return Object.fromEntries(
    fields.filter((field) => field in part).map((field) => [field, copyOf(part[field as never])]),
  )
}

/** Of a read that has been checked. It goes by name, since a field may be inherited, or a getter. */
export function copyRead<R extends Given<Read>>(read: R): R {
  return copyFields(read, ['kind', ...READ_KINDS[read.kind].fields]) as R
}

/** `base` is the database's path where the query starts from the grove's root, and empty where from its own. */
export function planRead<R extends Given<Read>>(given: R, base: Key[]): ReadPlan<R> {
  if (!isObject(given) || typeof given.kind !== 'string' || !Object.hasOwn(READ_KINDS, given.kind)) {
    invalid(`its kind must be one of ${Object.keys(READ_KINDS).join(', ')}`)
  }
  const kind: ReadKind<never> = READ_KINDS[given.kind]
  checkFields(given, `a read of ${given.kind}`, ['kind', ...kind.fields], invalid)
  const { reverse = false, limit, after } = given as Page
  if (typeof reverse !== 'boolean') invalid('reverse must be true or false')
  if (limit !== undefined && !(Number.isSafeInteger(limit) && limit > 0)) invalid('limit must be a positive integer')
  if (after !== undefined && !(typeof after === 'string' && /^([\da-f]{2}){0,255}$/.test(after))) {
    invalid('after must be a cursor from the `next` of an earlier answer')
  }
  const target = kind.target(given as never)
  const read = copyRead(given)
  // A target that looks at its read later must have the copy, which the caller cannot change.
  return planTarget(read, target.instead ? kind.target(read as never) : target, base)
}

function planTarget<R extends Given<Read>>(read: R, target: Target, base: Key[]): ReadPlan<R> {
  const { offset = 0, ...unskipped } = read as Page & { offset?: number }
  const { reverse = false, limit = Infinity, after } = unskipped
  const { groups, below, instead, keysOnly } = target
  const cursor = after === undefined ? undefined : keyOf(fromHex(after))
  if (cursor?.startsWith(target.cursorStart ?? '') === false)
    invalid('after is a cursor of other bounds; JSON turns a Date into a string')
  const resumed = groups && cursor !== undefined ? groupOfCursor(groups, cursor) : undefined
  // A plain index has no counts to skip by. It refuses the offset once it has been shown to exist.
  const skips = offset > 0 && !instead
  if (skips && resumed) throw cannotPage('an offset cannot count from there')
  let spans = mergeSpans(target.spans)
  if (cursor !== undefined) spans = resumed ? spansOfGroup(spans, resumed) : spansFrom(spans, cursor, true, reverse)
  const path = [...base, ...target.path]
  const queryOf = (within: Span[], most = Infinity): PathQuery => ({
    path: path.map(bytesOf),
    ...levelToQuery({ spans: within, reverse, below, when: [], onPath: false }),
    limit: Number.isSafeInteger(most) ? most : undefined,
  })

  /** The rows of the answer, and the cursor of the next. */
  function pageOf(rows: Row[], pager: Pager): [unknown[], Key | undefined] {
    const decode = (some: Row[]): unknown[] =>
      target.decode(some.map(keysOnly ? ({ key }) => ({ key, value: key }) : itemOf), pager)
    const keyAt = (i: number): Key | undefined => rows[i] && keyOf(rows[i].key)
    if (skips) {
      // The query has asked for a row on each side of the page, which shows whether the page's ends are in order.
      for (const end of [0, limit]) {
        const [inside, outside] = [keyAt(end), keyAt(end + 1)]
        if (outside && areUnordered(groups!, inside!, outside)) throw cannotPage('an offset cannot sort them')
      }
      return [decode(rows.slice(1, limit + 1)), keyAt(limit + 1) && keyAt(limit)]
    }
    if (!resumed && rows.length <= limit) {
      if (groups && cursor && rows.some(({ key }) => areUnordered(groups, cursor, keyOf(key))))
        throw cannotPage('the page before it was not sorted with them; start again')
      return [decode(rows), pager.result(rows).next && keyAt(rows.length - 1)]
    }
    const group = resumed ?? groupOf(groups!, keyAt(rows.length - 1)!)!
    const isInGroup = ({ key }: Row): boolean => keyOf(key).startsWith(group)
    const [before, inGroup] = [decode(rows.filter((row) => !isInGroup(row))), decode(rows.filter(isInGroup))]
    const [page, next] = pageOfGroup(group, inGroup as ValueRow[], resumed && cursor, limit - before.length, reverse)
    return [[...before, ...page], next]
  }

  const mayEndInGroup = groups && limit < Infinity && !resumed && !skips
  return {
    query: skips ? { ...queryOf(spans, limit + 2), offset: offset - 1 } : queryOf(spans, resumed ? Infinity : limit),
    keysOnly,
    through: mayEndInGroup ? { groups, query: (group) => queryOf(spansThrough(spans, group, reverse)) } : undefined,
    instead: instead && { path: [...base, ...instead.path], plan: () => planTarget(read, instead.target(), base) },
    answer(found, pager) {
      if (pager.treesFound <= base.length)
        throw new GroveError('DATABASE_NOT_FOUND', 'there is no database under this root and path')
      const absence = pager.treesFound < path.length && target.whenMissing?.(path.length - pager.treesFound)
      if (absence) throw absence
      const [rows, next] = pageOf(found, pager)
      return {
        rows,
        ...target.describe?.(pager),
        ...(next !== undefined && { next: { ...unskipped, after: toHex(bytesOf(next)) } }),
      } as ReadResult<R>
    },
  }
}
