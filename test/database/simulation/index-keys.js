// The keys of indexes, from the format alone.
import { fromHex } from '../../support/bytes.js'
import { idOf } from '../../support/entries.js'
import { bytes } from '../../support/forge.js'
import { isIndexed } from './model.js'
import { isNull, isScalar, rankOf } from './values.js'

export const UNCUT_BYTES = 223

export const u64 = (n) => fromHex(n.toString(16).padStart(16, '0'))
const isText = (value) => typeof value === 'string' || value instanceof Uint8Array

/** As a named index has it. */
function fieldBytes(value) {
  const type = rankOf(value)
  if (isNull(value) || !isScalar(value)) return bytes(type)
  if (typeof value === 'boolean') return bytes(type, +value)
  if (isText(value))
    return bytes(
      type,
      [...bytes(value)].flatMap((byte) => (byte < 2 ? [1, byte + 1] : [byte])),
      0,
    )
  const [bits] = new BigUint64Array(Float64Array.of(Number(value) + 0).buffer)
  const rest = typeof value === 'bigint' ? Number(value - BigInt(Number(value))) : 0
  return bytes(type, u64(bits ^ (value < 0 ? 2n ** 64n - 1n : 2n ** 63n)), u64(0x8000 + rest).subarray(6))
}

export const fieldsBytes = (values) => bytes(...values.map(fieldBytes))

export function plainKey(row, field, key) {
  if (!isIndexed(row, field)) return undefined
  const value = row.get(field)
  let start = fieldBytes(value)
  if (start.length > 128) start = bytes(start.subarray(0, 127), 1, fromHex(idOf(bytes(rankOf(value), value))))
  const whole = bytes(start, key)
  return whole.length < 255 ? whole : bytes(whole.subarray(0, UNCUT_BYTES), fromHex(idOf(key)))
}

export function namedKey(index, row, key) {
  if (row === undefined) return undefined
  const whole = fieldsBytes(index.placeOf(key, row))
  return whole.length <= UNCUT_BYTES ? whole : bytes(whole.subarray(0, UNCUT_BYTES), fromHex(idOf(whole)))
}
