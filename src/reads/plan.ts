import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js'
import { type Key, bytesOf, isArray, isBytes, isObject, keyOf } from '../../proofs/bytes.js'
import { checkFields, isRecord } from '../../proofs/options.js'
import type { Pager } from '../../proofs/pager.js'
import { type PathQuery, type Row, levelToQuery } from '../../proofs/query.js'
import { mergeSpans, spansFrom } from '../../proofs/spans.js'
import type { Given } from '../../proofs/types.js'
import { GroveError } from '../errors.js'
import { READ_KINDS, invalid } from './kinds.js'
import { areUnordered, cannotPage } from './long-values.js'
import { BOUNDS, type Page, type Read, type ReadResult } from './read.js'
import { itemOf } from './rows.js'

/** A read as a path query, and the way back from that query's rows. */
export interface ReadPlan<R extends Given<Read>> {
  query: PathQuery
  /** Whether the answer may have another order than the keys. */
  sortsRows: boolean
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
  const cursor = after === undefined ? undefined : keyOf(hexToBytes(after))
  const merged = mergeSpans(target.spans)
  const spans = cursor === undefined ? merged : spansFrom(merged, cursor, true, reverse)
  const path = [...base, ...target.path]
  const level = { spans, reverse, below: undefined, when: [], onPath: false }
  const sortsRows = read.kind === 'index' && read.equals === undefined

  return {
    query: { path: path.map(bytesOf), ...levelToQuery(level), limit },
    sortsRows,
    answer(rows, pager) {
      if (pager.treesFound <= base.length)
        throw new GroveError('DATABASE_NOT_FOUND', 'there is no database under this root and path')
      if (target.whenMissing && pager.treesFound === path.length - 1) throw target.whenMissing()
      if (sortsRows && cursor && rows.some(({ key }) => areUnordered(cursor, keyOf(key))))
        throw cannotPage('start again with a larger limit')
      const last = pager.result(rows).next && rows.at(-1)
      const answer = {
        rows: target.decode(rows.map(itemOf)),
        ...(last && { next: { ...read, after: bytesToHex(last.key) } }),
      }
      return answer as ReadResult<R>
    },
  }
}
