import { type Key, isArray, quote, toKey } from '../../proofs/bytes.js'
import { EVERY_KEY, type Span, singleSpan } from '../../proofs/spans.js'
import { checkStoreName } from '../entry/fields.js'
import { checkId } from '../entry/ids.js'
import { checkName } from '../entry/names.js'
import { GroveError } from '../errors.js'
import { indexTarget } from './index-targets.js'
import {
  ENTRIES,
  INDEX,
  LOG,
  REVISIONS,
  STATE,
  STORES,
  TIPS,
  heightKey,
  idKey,
  positionFrom,
  revisionPrefix,
  textOfKey,
} from './layout.js'
import type { Bounds, Read } from './read.js'
import { notADatabase, toEntryRow, toHistoryRow, toRevisionRow, toTipRow, toValueRow } from './rows.js'
import { type Target, endsOf, invalid } from './target.js'

export interface ReadKind<R extends Read> {
  fields: string[]
  /** It checks the values of the fields too. */
  target(read: R): Target
}

const PAGE_FIELDS = ['reverse', 'limit', 'after']
const INDEX_FIELDS = ['store', 'index', 'equals', 'range', 'definition']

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
    fields: [...INDEX_FIELDS, 'offset', ...PAGE_FIELDS],
    target: (read) => indexTarget(read, pathOf(read.store)),
  },
  revisions: {
    fields: ['store', 'key', ...PAGE_FIELDS],
    target({ store, key }) {
      const prefix = revisionPrefix(toKey(checkName(key, 'a key')))
      return {
        path: [...pathOf(store), REVISIONS],
        spans: [{ ...EVERY_KEY, low: prefix, high: `${prefix}\xff` }],
        decode: (items) => items.map(toRevisionRow),
        describe({ trees, treesFound, depth }) {
          const since = treesFound === depth && positionFrom(trees.at(-1)!.flags ?? notADatabase())
          return since ? { since: { entryId: since.id, height: since.height } } : {}
        },
        whenMissing: (missing) => (missing === 1 ? noHistory(store) : undefined),
      }
    },
  },
  indexes: {
    fields: ['store'],
    target: ({ store }) => ({
      path: [...pathOf(store), INDEX],
      spans: [EVERY_KEY],
      keysOnly: true,
      decode: (items) => items.map(({ key }) => ({ name: textOfKey(key) })),
    }),
  },
  total: { fields: INDEX_FIELDS, target: (read) => indexTarget(read, pathOf(read.store)) },
}

export function noHistory(store: string): GroveError {
  const remedy = `declare it with tx.table(${quote(store)}, { history: true }), or tx.doc`
  return new GroveError('NO_HISTORY', `the store keeps no history, so its revisions cannot be proved; ${remedy}`)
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
