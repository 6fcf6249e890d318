import { latin1Of, sha256 } from '#platform'
import { type Key, bytesOf, isBytes, joinBytes, keyOf, utf8Of } from '../../proofs/bytes.js'
import { MAX_KEY_BYTES } from '../../proofs/limits.js'
import type { Cbor } from '../entry/cbor-reader.js'
import { Commitment } from '../entry/opaque.js'
import type { Groups } from './long-values.js'

// A key of an index is the field's value and then the row's key, written so that byte order is the order of values.

export const [NULL, BOOLEAN, NUMBER, STRING, BYTES, DATE] = [1, 2, 3, 4, 5, 6]
export const hasFixedSize = (type: number): boolean => type !== STRING && type !== BYTES
/** A longer value keeps this many bytes in the key, and its hash tells it from others that begin alike. */
const KEPT_BYTES = 126
const HASH_BYTES = 32
/** In the key of a long value: its type, what is kept and a mark. */
const LONG_START_BYTES = 1 + KEPT_BYTES + 1

export const LONG_VALUES: Groups = {
  startBytes: LONG_START_BYTES,
  orderedBytes: LONG_START_BYTES + HASH_BYTES,
  // A zero ends a string or bytes that are kept whole.
  isLong: (key) =>
    !hasFixedSize(key.charCodeAt(0)) &&
    key.length >= LONG_START_BYTES + HASH_BYTES &&
    !key.slice(0, LONG_START_BYTES).includes('\0'),
}

/** Bytes that sort as values do: by type, then by value. Undefined for an object or an array. */
export function sortable(value: Cbor): Uint8Array | undefined {
  if (value === null || value instanceof Commitment) return Uint8Array.of(NULL)
  if (typeof value === 'boolean') return Uint8Array.of(BOOLEAN, +value)
  if (typeof value === 'string') return joinBytes([Uint8Array.of(STRING), utf8Of(value)])
  if (isBytes(value)) return joinBytes([Uint8Array.of(BYTES), value])
  if (value instanceof Date) return sortableNumber(DATE, value.getTime())
  return typeof value === 'object' ? undefined : sortableNumber(NUMBER, value ?? 0)
}

/** A view of each result would make the engine give it a buffer of its own. */
const scratch = /* @__PURE__ */ new DataView(/* @__PURE__ */ new ArrayBuffer(11))

/** The nearest float, and then how far a bigint is from it, so that numbers and bigints sort among each other. */
function sortableNumber(type: number, n: number | bigint): Uint8Array {
  const bytes = new Uint8Array(11)
  const nearest = Number(n)
  scratch.setFloat64(1, nearest)
  scratch.setUint16(9, 0x8000 + (typeof n === 'bigint' ? Number(n - BigInt(nearest)) : 0))
  for (let i = 1; i < 11; i++) bytes[i] = scratch.getUint8(i)
  for (let i = 1; i < 9; i++) bytes[i]! ^= nearest < 0 ? 0xff : i === 1 ? 0x80 : 0
  bytes[0] = type
  return bytes
}

/** The sortable value of a row's field. Undefined if the row is left out of that index. */
export function sortableField(row: Cbor, field: string): Uint8Array | undefined {
  return row instanceof Map && row.has(field) ? sortable(row.get(field)) : undefined
}

/** Zero ends a value, so the bytes 0 and 1 within it become 1 1 and 1 2. */
export function escaped(value: Uint8Array): Key {
  return latin1Of(value).replaceAll('\x01', '\x01\x02').replaceAll('\0', '\x01\x01')
}

/** What the keys of a value begin with. `ordered` is the part that sorts, and is all of it unless the value is long. */
export function valuePrefix(value: Uint8Array): { exact: Key; ordered: Key } {
  const whole = hasFixedSize(value[0]!) && keyOf(value)
  if (whole) return { exact: whole, ordered: whole }
  const start = escaped(value.subarray(0, KEPT_BYTES + 2))
  const isLong = start.length > 1 + KEPT_BYTES
  const ordered = start.slice(0, 1 + KEPT_BYTES) + String.fromCharCode(+isLong)
  return { exact: isLong ? ordered + keyOf(sha256(value)) : ordered, ordered }
}

export function indexKey(value: Uint8Array, rowKey: Key): Key {
  const { exact } = valuePrefix(value)
  const room = MAX_KEY_BYTES - exact.length
  return exact + (rowKey.length < room ? rowKey : rowKey.slice(0, room - HASH_BYTES) + keyOf(sha256(bytesOf(rowKey))))
}

export function compareBytes(a: Uint8Array, b: Uint8Array): number {
  for (let i = 0; i < a.length && i < b.length; i++) if (a[i] !== b[i]) return a[i]! - b[i]!
  return a.length - b.length
}
