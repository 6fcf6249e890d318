import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js'
import { type Key, bytesOf, isArray, isObject, keyOf, toKey } from '../../proofs/bytes.js'
import type { Pager } from '../../proofs/pager.js'
import { type PathQuery, type Row, levelToQuery } from '../../proofs/query.js'
import { EVERY_KEY, type Span, keyAfter, mergeSpans, singleSpan, spansFrom } from '../../proofs/spans.js'
import { checkStoreName } from '../entry/fields.js'
import { checkId, quote } from '../entry/ids.js'
import { checkName } from '../entry/payload.js'
import { isScalar, valueToCbor } from '../entry/values.js'
import { GroveError } from '../errors.js'
import { compareBytes, sortable, valuePrefix } from './index-keys.js'
import { ENTRIES, INDEX, LOG, STATE, STORES, TIPS, heightKey, idKey } from './layout.js'
import type { Bounds, Page, Read, ReadResult } from './read.js'
import { type Item, toEntryRow, toHistoryRow, toIndexRows, itemOf, toTipRow, toValueRow } from './rows.js'

/** A read as a path query, and the way back from that query's rows. */
export interface ReadPlan<R extends Read> {
  query: PathQuery
  answer(rows: Row[], pager: Pager): ReadResult<R>
}

interface Target {
  path: Key[]
  spans: Span[]
  decode(items: Item[]): unknown[]
}

const PAGE_FIELDS = ['reverse', 'limit', 'after']
const FIELDS: Record<Read['kind'], string[]> = {
  entry: ['id'],
  tips: ['store'],
  history: ['store', 'heights', ...PAGE_FIELDS],
  values: ['store', 'keys', ...PAGE_FIELDS],
  index: ['store', 'index', 'equals', 'range', ...PAGE_FIELDS],
}

function invalid(problem: string): never {
  throw new GroveError('INVALID_READ', `invalid read: ${problem}`)
}

/** Not a Date or a Map, which has no fields and so would be a range without bounds. */
export function isRecord(value: unknown): value is object {
  return Object.prototype.toString.call(value) === '[object Object]'
}

/** Of a read that has been checked. `structuredClone` would refuse a proxy. */
export function copyRead<T>(part: T): T {
  if (part instanceof Uint8Array) return new Uint8Array(part) as T
  if (isArray(part)) return Array.from(part, copyRead) as T
  if (!isRecord(part)) return part
  return Object.fromEntries(Object.entries(part).map(([field, each]) => [field, copyRead(each)])) as T
}

/** A misspelt field would quietly ask another question. */
function checkFields(value: unknown, what: string, known: string[]): void {
  if (!isRecord(value)) invalid(`${what} must be a plain object`)
  const stranger = Object.keys(value).find((field) => !known.includes(field))
  if (stranger !== undefined) invalid(`${what} has no field ${quote(stranger)}, only ${known.join(', ')}`)
}

/** `base` is the database's path where the query starts from the grove's root, and empty where from its own. */
export function planRead<R extends Read>(given: R, base: Key[]): ReadPlan<R> {
  if (!isObject(given) || typeof given.kind !== 'string' || !Object.hasOwn(FIELDS, given.kind)) {
    invalid(`its kind must be one of ${Object.keys(FIELDS).join(', ')}`)
  }
  checkFields(given, `a read of ${given.kind}`, ['kind', ...FIELDS[given.kind]])
  const target = targetOf(given)
  const { reverse = false, limit, after } = given as Page
  if (typeof reverse !== 'boolean') invalid('reverse must be true or false')
  if (limit !== undefined && !(Number.isSafeInteger(limit) && limit > 0)) invalid('limit must be a positive integer')
  if (after !== undefined && !(typeof after === 'string' && /^([\da-f]{2}){0,255}$/.test(after))) {
    invalid('after must be a cursor from the `next` of an earlier answer')
  }
  const read: Read = copyRead(given)
  const merged = mergeSpans(target.spans)
  const spans = after === undefined ? merged : spansFrom(merged, keyOf(hexToBytes(after)), true, reverse)
  const path = [...base, ...target.path]
  const level = { spans, reverse, below: undefined, when: [], onPath: false }

  return {
    query: { path: path.map(bytesOf), ...levelToQuery(level), limit },
    answer(rows, pager) {
      if (pager.treesFound <= base.length)
        throw new GroveError('DATABASE_NOT_FOUND', 'there is no database under this root and path')
      // Without this a misspelt index would look like a lookup that found nothing.
      if (read.kind === 'index' && pager.treesFound === path.length - 1) {
        throw new GroveError('INDEX_NOT_FOUND', `the store ${quote(read.store)} has no index ${quote(read.index)}`)
      }
      const last = pager.result(rows).next && rows.at(-1)
      const answer = {
        rows: target.decode(rows.map(itemOf)),
        ...(last && { next: { ...read, after: bytesToHex(last.key) } }),
      }
      return answer as ReadResult<R>
    },
  }
}

function targetOf(read: Read): Target {
  if (read.kind === 'entry') {
    const spans = [singleSpan(idKey(checkId(read.id, 'the ID of a read')))]
    return { path: [ENTRIES], spans, decode: (items) => items.map(toEntryRow) }
  }
  const whole = read.store === undefined && (read.kind === 'tips' || read.kind === 'history')
  const store = whole ? [] : [STORES, toKey(checkStoreName(read.store))]
  switch (read.kind) {
    case 'tips':
      return { path: [...store, TIPS], spans: [EVERY_KEY], decode: (items) => items.map(toTipRow) }
    case 'history': {
      const decode = (items: Item[]): unknown[] => items.map((item) => toHistoryRow(item, !whole))
      return { path: [...store, LOG], spans: [heightSpan(read.heights ?? {})], decode }
    }
    case 'values': {
      const { keys = [{}] } = read
      if (!isArray(keys)) invalid('keys must be an array')
      return { path: [...store, STATE], spans: [...keys].map(keySpan), decode: (items) => items.map(toValueRow) }
    }
    case 'index':
      return indexTarget(read, [...store, INDEX, toKey(checkName(read.index, 'the name of an index'))])
  }
}

type Ends<T> = { low: T | undefined; lowOpen: boolean; high: T | undefined; highOpen: boolean }

function endsOf<T, U>(bounds: Bounds<T>, convert: (bound: T) => U): Ends<U> {
  checkFields(bounds, 'a range', ['gt', 'gte', 'lt', 'lte'])
  const { gt, gte, lt, lte } = bounds
  const end = (open: T | undefined, closed: T | undefined): U | undefined => {
    if (open === undefined) return closed === undefined ? undefined : convert(closed)
    return closed === undefined ? convert(open) : invalid('a range has two bounds on one side')
  }
  return { low: end(gt, gte), lowOpen: gt !== undefined, high: end(lt, lte), highOpen: lt !== undefined }
}

function keySpan(given: string | Bounds<string>): Span {
  const convert = (key: string): Key => toKey(checkName(key, 'a key'))
  return typeof given === 'string' ? singleSpan(convert(given)) : { ...endsOf(given, convert), single: false }
}

function heightSpan(heights: Bounds<number>): Span {
  const { low, lowOpen, high, highOpen } = endsOf(heights, (height) =>
    Number.isSafeInteger(height) && height >= 0 ? height : invalid('a height must be an integer, 0 or more'),
  )
  return {
    ...EVERY_KEY,
    low: low === undefined ? undefined : heightKey(low + +lowOpen),
    high: high === undefined ? undefined : heightKey(high + +!highOpen),
    highOpen: true,
  }
}

function indexTarget({ index, equals, range, reverse }: Read & { kind: 'index' }, path: Key[]): Target {
  if (equals !== undefined && range !== undefined) invalid('give equals or range, not both')
  const { low, lowOpen, high, highOpen } = endsOf(
    equals === undefined ? (range ?? {}) : { gte: equals, lte: equals },
    (value) =>
      isScalar(value) ? sortable(valueToCbor(value, [index]))! : invalid('an index holds no objects or arrays'),
  )
  // Long values that begin alike lie in no order, so a range that ends among them takes them all, to be sorted out below.
  const edge = (value: Uint8Array, beyond: boolean, upper: boolean): Key => {
    const { exact, ordered } = valuePrefix(value)
    if (equals === undefined && exact !== ordered) return upper ? keyAfter(ordered) : ordered
    return beyond ? keyAfter(exact) : exact
  }
  const span = {
    ...EVERY_KEY,
    low: low && edge(low, lowOpen, false),
    high: high && edge(high, !highOpen, true),
    highOpen: true,
  }
  const within = (value: Uint8Array): boolean =>
    (!low || Math.sign(compareBytes(value, low)) >= +lowOpen) &&
    (!high || Math.sign(compareBytes(high, value)) >= +highOpen)
  return { path, spans: [span], decode: (items) => toIndexRows(items, index, within, reverse === true) }
}
