import { allocate, sha256 } from '#platform'
import { type Key, bytesOf, keyOf } from '../../proofs/bytes.js'
import { Reader } from '../../proofs/codec.js'
import { type Cbor, decodeCbor, decodeText } from '../entry/cbor-reader.js'
import { ID_BYTES, idFromBytes, idToBytes } from '../entry/ids.js'

// Where a database lies beneath its path:
//   entries/            ID → the entry's bytes, flagged if it is void
//   log/                height ‖ ID → nothing
//   tips/               ID → height
//   stores/NAME/log/    store height ‖ ID → store parents
//               tips/   ID → store height
//               state/  key → ID of the last writer ‖ value
//               index/FIELD/   field's value ‖ key → length of the key ‖ key ‖ as in state/
//               index/NAME     for a named index: the sum of its amounts without their signs
//               named/NAME/    fields ‖ key → as in index/FIELD/, with the amount. Its flags are the definition
//               skipped/NAME/  the keys in named/NAME/ whose amounts are not added → nothing
//               revisions/     hash of the key ‖ store height ‖ ID → value, or nothing. Its flags say since when

export const ENTRIES = 'entries'
export const LOG = 'log'
export const TIPS = 'tips'
export const STORES = 'stores'
export const STATE = 'state'
export const INDEX = 'index'
export const REVISIONS = 'revisions'
export const NAMED = 'named'
export const SKIPPED = 'skipped'

export const VOID_FLAGS: Uint8Array = Uint8Array.of(1)
export const HEIGHT_BYTES = 8

/** An entry in the order of the tree, or of one store. */
export interface Position {
  height: number
  id: string
}

/** The last writer of a value that is only staged. */
export const NO_ENTRY = '0'.repeat(64)
/** Before every entry. */
export const START: Position = { height: 0, id: NO_ENTRY }

export function idKey(id: string): Key {
  return keyOf(idToBytes(id))
}

export function heightKey(height: number): Key {
  const [high, low] = [Math.floor(height / 2 ** 32), height >>> 0]
  return wordKey(high) + wordKey(low)
}

const wordKey = (n: number): Key => String.fromCharCode(n >>> 24, (n >>> 16) & 255, (n >>> 8) & 255, n & 255)

export function heightFrom(bytes: Uint8Array): number {
  return bytes.slice(0, HEIGHT_BYTES).reduce((height, byte) => height * 256 + byte, 0)
}

export function positionKey({ height, id }: Position): Key {
  return heightKey(height) + idKey(id)
}

export function positionFrom(key: Uint8Array): Position {
  return { height: heightFrom(key), id: idFromBytes(key.subarray(HEIGHT_BYTES)) }
}

export function byPosition(a: Position, b: Position): number {
  return a.height - b.height || (a.id < b.id ? -1 : a.id > b.id ? 1 : 0)
}

export const revisionPrefix = (key: Key): Key => keyOf(sha256(bytesOf(key)))

export function joinIds(ids: string[]): Uint8Array {
  const bytes = new Uint8Array(ids.length * ID_BYTES)
  ids.forEach((id, i) => bytes.set(idToBytes(id), i * ID_BYTES))
  return bytes
}

export function splitIds(bytes: Uint8Array): string[] {
  return Array.from({ length: bytes.length / ID_BYTES }, (_, i) =>
    idFromBytes(bytes.subarray(i * ID_BYTES, (i + 1) * ID_BYTES)),
  )
}

export function readStateRow(row: Uint8Array): { entryId: string; value: Cbor } {
  return { entryId: idFromBytes(row.subarray(0, ID_BYTES)), value: readValue(row.subarray(ID_BYTES)) }
}

/** Many entries can build up one value, so the limit of one payload does not hold here. */
export const readValue = (bytes: Uint8Array): Cbor =>
  decodeCbor(bytes, 'CORRUPT', 'a stored value', { items: Infinity })

/** An index holds whole rows, so that a lookup and its proof stay within one tree. */
export function indexRow(key: Key, state: Uint8Array): Uint8Array {
  const row = allocate(1 + key.length + state.length)
  row[0] = key.length
  for (let i = 0; i < key.length; i++) row[1 + i] = key.charCodeAt(i)
  row.set(state, 1 + key.length)
  return row
}

export function readIndexRow(row: Uint8Array): { key: Uint8Array; state: Uint8Array } {
  const reader = new Reader(row, 'CORRUPT', 'a row of an index')
  return { key: reader.take(reader.byte()), state: row.subarray(reader.at) }
}

export function textOfKey(key: Uint8Array): string {
  try {
    return decodeText(key)
  } catch {
    return new Reader(key, 'CORRUPT', 'a key of a store').fail('is not UTF-8')
  }
}
