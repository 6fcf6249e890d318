import { type Key, bytesOf, fromHex, isArray, isBytes, isObject, keyOf, toHex } from '../../proofs/bytes.js'
import { checkFields, isRecord } from '../../proofs/options.js'
import type { Pager } from '../../proofs/pager.js'
import { type PathQuery, type Row, levelToQuery } from '../../proofs/query.js'
import { type Span, mergeSpans, spansFrom } from '../../proofs/spans.js'
import type { Given } from '../../proofs/types.js'
import { GroveError } from '../errors.js'
import { READ_KINDS, invalid } from './kinds.js'
import {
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

/** A read as a path query, and the way back from that query's rows. */
export interface ReadPlan<R extends Given<Read>> {
  query: PathQuery
  /** For a page of an index: the query that goes on to the end of this group of long values. `answer` takes its rows too. */
  through: ((group: Key) => PathQuery) | undefined
  answer(rows: Row[], pager: Pager): ReadResult<R>
}

function copyFields(part: object, fields: readonly string[]): object {
  const copyOf = (value: unknown): unknown => {
    if (isBytes(value)) return new Uint8Array(value)
    if (isArray(value)) return Array.from(value, copyOf)
    return isRecord(value) ? copyFields(value, BOUNDS) : value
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
  checkFields(given, `a read of ${given.kind}`, ['kind', ...READ_KINDS[given.kind].fields], invalid)
  const { reverse = false, limit, after } = given as Page
  if (typeof reverse !== 'boolean') invalid('reverse must be true or false')
  if (limit !== undefined && !(Number.isSafeInteger(limit) && limit > 0)) invalid('limit must be a positive integer')
  if (after !== undefined && !(typeof after === 'string' && /^([\da-f]{2}){0,255}$/.test(after))) {
    invalid('after must be a cursor from the `next` of an earlier answer')
  }
  const target = READ_KINDS[given.kind].target(given as never)
  const read = copyRead(given) as Read
  const cursor = after === undefined ? undefined : keyOf(fromHex(after))
  const sortsRows = read.kind === 'index' && read.equals === undefined
  const resumed = sortsRows && cursor !== undefined ? groupOfCursor(cursor) : undefined
  let spans = mergeSpans(target.spans)
  if (cursor !== undefined) spans = resumed ? spansOfGroup(spans, resumed) : spansFrom(spans, cursor, true, reverse)
  const path = [...base, ...target.path]
  const queryOf = (within: Span[], most?: number): PathQuery => ({
    path: path.map(bytesOf),
    ...levelToQuery({ spans: within, reverse, below: undefined, when: [], onPath: false }),
    limit: most,
  })
  const decode = (rows: Row[]): unknown[] => target.decode(rows.map(itemOf))

  /** The rows of the answer, and the cursor of the next. */
  function pageOf(rows: Row[], pager: Pager): [unknown[], Key | undefined] {
    if (!resumed && rows.length <= (limit ?? Infinity)) {
      if (sortsRows && cursor && rows.some(({ key }) => areUnordered(cursor, keyOf(key))))
        throw cannotPage('the page before it was not sorted with them; start again')
      const last = pager.result(rows).next && rows.at(-1)
      return [decode(rows), last && keyOf(last.key)]
    }
    const group = resumed ?? groupOf(keyOf(rows.at(-1)!.key))!
    const isInGroup = ({ key }: Row): boolean => keyOf(key).startsWith(group)
    const [before, inGroup] = [decode(rows.filter((row) => !isInGroup(row))), decode(rows.filter(isInGroup))]
    const room = (limit ?? Infinity) - before.length
    const [page, next] = pageOfGroup(group, inGroup as ValueRow[], resumed && cursor, room, reverse)
    return [[...before, ...page], next]
  }

  const mayEndInGroup = sortsRows && limit !== undefined && !resumed
  return {
    query: queryOf(spans, resumed ? undefined : limit),
    through: mayEndInGroup ? (group) => queryOf(spansThrough(spans, group, reverse)) : undefined,
    answer(found, pager) {
      if (pager.treesFound <= base.length)
        throw new GroveError('DATABASE_NOT_FOUND', 'there is no database under this root and path')
      if (target.whenMissing && pager.treesFound === path.length - 1) throw target.whenMissing()
      const [rows, next] = pageOf(found, pager)
      return {
        rows,
        ...(next !== undefined && { next: { ...read, after: toHex(bytesOf(next)) } }),
      } as ReadResult<R>
    },
  }
}
