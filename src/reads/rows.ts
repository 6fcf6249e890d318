import type { Row } from '../../proofs/query.js'
import type { Cbor } from '../entry/cbor-reader.js'
import { decodeEntry } from '../entry/encoding.js'
import { publicEntry } from '../entry/entry.js'
import { ID_BYTES, idFromBytes } from '../entry/ids.js'
import { valueFromCbor } from '../entry/values.js'
import { GroveError } from '../errors.js'
import { compareBytes } from './index-keys.js'
import { heightFrom, positionFrom, readIndexRow, readStateRow, readValue, splitIds, textOfKey } from './layout.js'
import type { EntryRow, HistoryRow, RevisionRow, ValueRow } from './read.js'

// Decoders from the rows of a database's trees to the rows of a read.

export interface Item {
  key: Uint8Array
  value: Uint8Array
  flags?: Uint8Array
}

export function notADatabase(): never {
  throw new GroveError('CORRUPT', 'a row is not what a database holds there')
}

export function itemOf({ key, element }: Row): Item {
  return 'value' in element ? { key, value: element.value, flags: element.flags } : notADatabase()
}

export function toEntryRow({ key, value, flags }: Item): EntryRow {
  const entry = publicEntry(decodeEntry(value))
  return entry.id === idFromBytes(key) ? { id: entry.id, entry, voided: flags !== undefined } : notADatabase()
}

export function toTipRow({ key, value }: Item): HistoryRow {
  return { id: idFromBytes(key), height: heightFrom(value) }
}

export function toHistoryRow({ key, value }: Item, ofStore: boolean): HistoryRow {
  const { id, height } = positionFrom(key)
  return ofStore ? { id, height, parents: splitIds(value) } : { id, height }
}

export function toValueRow({ key, value: row }: Item): ValueRow {
  const { entryId, value } = readStateRow(row)
  return { key: textOfKey(key), value: valueFromCbor(value), entryId }
}

export function toRevisionRow({ key, value }: Item): RevisionRow {
  const { id: entryId, height } = positionFrom(key.subarray(ID_BYTES))
  return value.length > 0
    ? { entryId, height, value: valueFromCbor(readValue(value)) }
    : { entryId, height, deleted: true }
}

/** How an index orders its rows, and which of them a read wants. */
export interface IndexOrder<T> {
  of(row: Cbor, key: Uint8Array): T
  within(place: T): boolean
  compare(a: T, b: T): number
}

/** Filtered and ordered by the whole of each value, of which a key of the index may hold only the start. */
export function toIndexRows<T>(items: Item[], order: IndexOrder<T>, reverse: boolean): ValueRow[] {
  return items
    .map((item) => {
      const { key, state } = readIndexRow(item.value)
      const { entryId, value } = readStateRow(state)
      return { key, entryId, value, place: order.of(value, key) }
    })
    .filter(({ place }) => order.within(place))
    .sort((a, b) => (order.compare(a.place, b.place) || compareBytes(a.key, b.key)) * (reverse ? -1 : 1))
    .map(({ key, value, entryId }) => ({ key: textOfKey(key), value: valueFromCbor(value), entryId }))
}
