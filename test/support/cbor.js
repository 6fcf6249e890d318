// The CBOR of entries and payloads, written from the format alone. Maps stay Maps, so that they keep their order.
import { bytes } from './forge.js'

/** Bytes that go into an encoding as they are. */
export class Raw {
  constructor(hex) {
    this.bytes = Buffer.from(hex, 'hex')
  }
}

/** What an entry has of an erasable value. */
export class Commitment {
  constructor(subject, hash) {
    Object.assign(this, { subject, hash })
  }
}

/** A value of an encrypted store. */
export class Ciphertext {
  constructor(bytes) {
    this.bytes = bytes
  }
}

const [COMMITMENT_TAG, CIPHERTEXT_TAG] = [0x6d65, 0x6d63]

const bigEndian = (n, size) => Buffer.from(n.toString(16).padStart(2 * size, '0'), 'hex')

function head(major, n) {
  if (typeof n === 'number' && n < 24) return bytes((major << 5) | n)
  const step = typeof n === 'bigint' ? 3 : [2 ** 8, 2 ** 16, 2 ** 32].findIndex((limit) => n < limit)
  return bytes((major << 5) | (24 + step), bigEndian(n, 2 ** step))
}

export function encode(value) {
  const simple = [false, true, null, -0].findIndex((each) => Object.is(each, value))
  if (simple >= 0) return bytes(0xf4 + simple)
  if (value instanceof Raw) return bytes(value.bytes)
  if (value instanceof Date) return bytes(0xc1, encode(value / 1000))
  if (value instanceof Commitment) return bytes(head(6, COMMITMENT_TAG), encode([value.subject, value.hash]))
  if (value instanceof Ciphertext) return bytes(head(6, CIPHERTEXT_TAG), encode(value.bytes))
  if (typeof value === 'bigint') return value < 0n ? head(1, -1n - value) : head(0, value)
  if (Number.isInteger(value) && value >= -(2 ** 32) && value < 2 ** 32) {
    return value < 0 ? head(1, -1 - value) : head(0, value)
  }
  if (typeof value === 'number') return bytes(0xfb, Buffer.from(Float64Array.of(value).buffer).reverse())
  if (typeof value === 'string') return bytes(head(3, Buffer.byteLength(value)), value)
  if (value instanceof Uint8Array) return bytes(head(2, value.length), value)
  if (Array.isArray(value)) return bytes(head(4, value.length), Buffer.concat(value.map(encode)))
  const pairs = [...(value instanceof Map ? value : Object.entries(value))].filter(([, each]) => each !== undefined)
  return bytes(head(5, pairs.length), Buffer.concat(pairs.flat().map(encode)))
}

/** For well-formed input. */
export function decode(encoded) {
  const buffer = Buffer.from(encoded)
  let at = 0
  const take = (length) => buffer.subarray(at, (at += length))
  function next() {
    const [first] = take(1)
    const [major, size] = [first >> 5, first & 31]
    if (first === 0xc1) return new Date(Number(next().toFixed(3).replace('.', '')))
    if (major === 7) return first === 0xfb ? take(8).readDoubleBE() : [false, true, null, -0][first - 0xf4]
    if (size === 27) return major === 0 ? take(8).readBigUInt64BE() : -1n - take(8).readBigUInt64BE()
    const n = size < 24 ? size : take(2 ** (size - 24)).readUIntBE(0, 2 ** (size - 24))
    if (major === 6) return n === COMMITMENT_TAG ? new Commitment(...next()) : new Ciphertext(next())
    if (major < 2) return major === 0 ? n : -1 - n
    if (major < 4) return major === 2 ? new Uint8Array(take(n)) : take(n).toString()
    const members = Array.from({ length: n }, major === 4 ? next : () => [next(), next()])
    return major === 4 ? members : new Map(members)
  }
  return next()
}

/** With objects in place of Maps. */
export function plain(value) {
  if (value instanceof Map) return Object.fromEntries([...value].map(([key, each]) => [key, plain(each)]))
  return Array.isArray(value) ? value.map(plain) : value
}
