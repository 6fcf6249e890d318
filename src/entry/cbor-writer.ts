import { allocate } from '#platform'
import { isBytes } from '../../proofs/bytes.js'
import { Writer } from '../../proofs/codec.js'
import { ARRAY, BYTES, type Cbor, FLOAT, MAP, NEGATIVE, SIMPLE, SIMPLE_VALUES, TEXT, UNSIGNED } from './cbor-reader.js'
import { DATE_TAG, secondsOf } from './dates.js'
import { CIPHERTEXT_TAG, COMMITMENT_TAG, Ciphertext, Commitment, TWO_BYTE_TAG } from './opaque.js'

// Each value has one form, the one that cbor-reader.ts takes. A general encoder would add a sixth to a browser's bundle.

const shared = /* @__PURE__ */ new Writer(1024)
const utf8 = /* @__PURE__ */ new TextEncoder()
const float = /* @__PURE__ */ new DataView(/* @__PURE__ */ new ArrayBuffer(8))
/** Up to this length, looking at each character is quicker than a call to the encoder. */
const SHORT_TEXT = 512

/** `prefix` goes before it. */
export function encodeCbor(value: Cbor): Uint8Array {
  return write(shared.clear(), value).finish()
}

/** The same after a prefix and in pooled memory, for bytes that are soon copied or dropped. */
export function encodePooled(value: Cbor, prefix: Uint8Array): Uint8Array {
  const { at, buffer } = write(shared.clear().put(prefix), value)
  const bytes = allocate(at)
  bytes.set(buffer.subarray(0, at))
  shared.clear()
  return bytes
}

function head(writer: Writer, major: number, n: number): Writer {
  if (n < 24) return writer.byte((major << 5) | n)
  const size = n < 2 ** 8 ? 0 : n < 2 ** 16 ? 1 : 2
  return writer.byte((major << 5) | (24 + size)).uint(n, 1 << size)
}

function isShortAscii(text: string): boolean {
  if (text.length > SHORT_TEXT) return false
  for (let i = 0; i < text.length; i++) if (text.charCodeAt(i) > 127) return false
  return true
}

function write(writer: Writer, value: Cbor): Writer {
  if (typeof value === 'string') {
    if (isShortAscii(value)) return head(writer, TEXT, value.length).text(value)
    const bytes = utf8.encode(value)
    return head(writer, TEXT, bytes.length).put(bytes)
  }
  if (typeof value === 'number') {
    if (Number.isInteger(value) && value >= -(2 ** 32) && value < 2 ** 32)
      return value < 0 ? head(writer, NEGATIVE, -1 - value) : head(writer, UNSIGNED, value)
    float.setFloat64(0, value)
    return writer.byte(FLOAT).uint(float.getUint32(0), 4).uint(float.getUint32(4), 4)
  }
  if (typeof value === 'bigint')
    return writer.byte(((value < 0 ? NEGATIVE : UNSIGNED) << 5) | 27).bigUint(value < 0 ? -1n - value : value, 8)
  if (typeof value !== 'object' || value === null) return writer.byte(SIMPLE + SIMPLE_VALUES.indexOf(value))
  if (isBytes(value)) return head(writer, BYTES, value.length).put(value)
  if (Array.isArray(value)) {
    head(writer, ARRAY, value.length)
    for (const member of value) write(writer, member)
  } else if (value instanceof Date) write(writer.byte(DATE_TAG), secondsOf(value))
  else if (value instanceof Ciphertext) write(writer.byte(TWO_BYTE_TAG).uint(CIPHERTEXT_TAG, 2), value.bytes)
  else if (value instanceof Commitment)
    write(writer.byte(TWO_BYTE_TAG).uint(COMMITMENT_TAG, 2), [value.subject, value.hash])
  else {
    head(writer, MAP, value.size)
    for (const [key, member] of value) write(write(writer, key), member)
  }
  return writer
}

/** A map of the fields that are present, in the order given. */
export function mapOf(fields: Record<string, Cbor>): Map<string, Cbor> {
  const map = new Map<string, Cbor>()
  for (const name in fields) if (fields[name] !== undefined) map.set(name, fields[name])
  return map
}

/** A number of 2^32 or more would be written as a float, and a smaller bigint in more bytes than it needs. */
export function unsigned(n: number): number | bigint {
  return n < 2 ** 32 ? n : BigInt(n)
}
