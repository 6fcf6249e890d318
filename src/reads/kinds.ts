import { type Key, isArray, quote, toKey } from '../../proofs/bytes.js'
import { checkFields } from '../../proofs/options.js'
import { EVERY_KEY, type Span, keyAfter, singleSpan } from '../../proofs/spans.js'
import { checkStoreName } from '../entry/fields.js'
import { checkId } from '../entry/ids.js'
import { checkName } from '../entry/names.js'
import { isScalar, valueToCbor } from '../entry/values.js'
import { GroveError } from '../errors.js'
import { compareBytes, sortable, valuePrefix } from './index-keys.js'
import { ENTRIES, INDEX, LOG, STATE, STORES, TIPS, heightKey, idKey } from './layout.js'
import { BOUNDS, type Bounds, type Read } from './read.js'
import { type Item, toEntryRow, toHistoryRow, toIndexRows, toTipRow, toValueRow } from './rows.js'

/** Where the answer to a read lies: keys of one tree beneath the database. */
export interface Target {
  path: Key[]
  spans: Span[]
  decode(items: Item[]): unknown[]
  /** For where all of the path is there but that tree. Without this, there are then no rows. */
  whenMissing?(): GroveError
}

interface ReadKind<R extends Read> {
  fields: string[]
  /** It checks the values of the fields too. */
  target(read: R): Target
}

const PAGE_FIELDS = ['reverse', 'limit', 'after']

const pathOf = (store: string): Key[] => [STORES, toKey(checkStoreName(store))]
const storeOrWhole = (store: string | undefined): Key[] => (store === undefined ? [] : pathOf(store))

/** Local reads, proofs, verification and the server all go by this table. */
export const READ_KINDS: { [Kind in Read['kind']]: ReadKind<Read & { kind: Kind }> } = {
  entry: {
    fields: ['id'],
    target: ({ id }) => ({
      path: [ENTRIES],
      spans: [singleSpan(idKey(checkId(id, 'the ID of a read')))],
      decode: (items) => items.map(toEntryRow),
    }),
  },
  tips: {
    fields: ['store'],
    target: ({ store }) => ({
      path: [...storeOrWhole(store), TIPS],
      spans: [EVERY_KEY],
      decode: (items) => items.map(toTipRow),
    }),
  },
  history: {
    fields: ['store', 'heights', ...PAGE_FIELDS],
    target: ({ store, heights }) => ({
      path: [...storeOrWhole(store), LOG],
      spans: [heightSpan(heights ?? {})],
      decode: (items) => items.map((item) => toHistoryRow(item, store !== undefined)),
    }),
  },
  values: {
    fields: ['store', 'keys', ...PAGE_FIELDS],
    target: ({ store, keys = [{}] }) => ({
      path: [...pathOf(store), STATE],
      spans: isArray(keys) ? [...keys].map(keySpan) : invalid('keys must be an array'),
      decode: (items) => items.map(toValueRow),
    }),
  },
  index: {
    fields: ['store', 'index', 'equals', 'range', ...PAGE_FIELDS],
    target: (read) => ({
      ...indexTarget(read, [...pathOf(read.store), INDEX, toKey(checkName(read.index, 'the name of an index'))]),
      // A misspelt index must not look like a lookup that found nothing.
      whenMissing: () =>
        new GroveError('INDEX_NOT_FOUND', `the store ${quote(read.store)} has no index ${quote(read.index)}`),
    }),
  },
}

export function invalid(problem: string): never {
  throw new GroveError('INVALID_READ', `invalid read: ${problem}`)
}

type Ends<T> = { low: T | undefined; lowOpen: boolean; high: T | undefined; highOpen: boolean }

function endsOf<T, U>(bounds: Bounds<T>, convert: (bound: T) => U): Ends<U> {
  checkFields(bounds, 'a range', BOUNDS, invalid)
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
