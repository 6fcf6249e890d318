import { isBytes, utf8Of } from '../../proofs/bytes.js'
import { Reader } from '../../proofs/codec.js'
import { MAX_KEY_BYTES } from '../../proofs/limits.js'
import { type ErrorCode, GroveError } from '../errors.js'
import { DATE_TAG, dateFromSeconds } from './dates.js'
import { MAX_ITEMS, MAX_KEY_PATH_LENGTH, MAX_VALUE_DEPTH } from './limits.js'
import { CIPHERTEXT_TAG, COMMITMENT_TAG, Ciphertext, Commitment, TWO_BYTE_TAG } from './opaque.js'

/**
 * The CBOR that this package reads and writes. An integer of 8 bytes is a bigint and a shorter one is a number; other
 * numbers are 64-bit floats; `undefined` stands for -0. The only tags are those of dates.ts and opaque.ts.
 */
export type Cbor =
  | null
  | undefined
  | boolean
  | number
  | bigint
  | string
  | Uint8Array
  | Date
  | Commitment
  | Ciphertext
  | Cbor[]
  | Map<string, Cbor>

/** A value at the end of a key path, inside an operation, inside a payload. */
const MAX_DEPTH = MAX_VALUE_DEPTH + MAX_KEY_PATH_LENGTH + 2
export const [UNSIGNED, NEGATIVE, BYTES, TEXT, ARRAY, MAP] = [0, 1, 2, 3, 4, 5]
export const SIMPLE = 0xf4
export const SIMPLE_VALUES = [false, true, null, undefined]
export const FLOAT = 0xfb

const utf8 = /* @__PURE__ */ new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })

export function decodeText(bytes: Uint8Array): string {
  return utf8.decode(bytes)
}

/** How many more items may be read. Documents that are limited together share one. */
export interface Allowance {
  items: number
  /** If it is given, it gets those that are read. */
  commitments?: Commitment[]
}

/**
 * Reads bytes that nobody vouches for, so it takes each value in one form only, and no repeated
 * keys. Byte strings come back as views.
 */
export function decodeCbor(bytes: Uint8Array, code: ErrorCode, what: string, allowance?: Allowance): Cbor {
  const reader = new CborReader(new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length), code, what)
  reader.allowance = allowance ?? { items: MAX_ITEMS }
  reader.mayGrow = code === 'MALFORMED_PAYLOAD'
  const value = reader.item(0)
  reader.end()
  return value
}

class CborReader extends Reader {
  allowance!: Allowance
  mayGrow = false

  item(depth: number): Cbor {
    if (--this.allowance.items < 0) throw new GroveError('LIMIT_EXCEEDED', `${this.what} holds over ${MAX_ITEMS} items`)
    if (depth > MAX_DEPTH) this.fail('is nested too deeply')
    const first = this.byte()
    const [major, size] = [first >> 5, first & 31]
    if (first === DATE_TAG) return this.#date(this.item(depth + 1))
    if (first === TWO_BYTE_TAG) return this.#opaque(this.uint(2), depth + 1)
    if (major > MAP) return this.#simple(first)
    if (major <= NEGATIVE && size === 27) {
      const n = major === UNSIGNED ? this.bigUint(8) : -1n - this.bigUint(8)
      return n < -(2n ** 63n) ? this.fail('has an integer of over 64 bits') : n
    }
    const n = this.#argument(size)
    if (major <= NEGATIVE) return major === UNSIGNED ? n : -1 - n
    if (n > this.bytes.length - this.at) this.fail('is cut short')
    if (major === BYTES) return this.take(n)
    if (major === TEXT) return this.#text(n)
    return major === ARRAY ? this.#array(n, depth + 1) : this.#map(n, depth + 1)
  }

  #argument(size: number): number {
    if (size < 24) return size
    if (size > 26) this.fail('has a length that is indefinite or too long')
    const n = this.uint(1 << (size - 24))
    return n < [24, 2 ** 8, 2 ** 16][size - 24]! ? this.fail('has an integer that is not in its shortest form') : n
  }

  #date(seconds: Cbor): Date {
    return (typeof seconds === 'number' && dateFromSeconds(seconds)) || this.fail('has a date that is not valid')
  }

  #opaque(tag: number, depth: number): Cbor {
    if (tag !== COMMITMENT_TAG && tag !== CIPHERTEXT_TAG) return this.#simple(TWO_BYTE_TAG)
    const [subject, bytes] = [
      tag === COMMITMENT_TAG && this.byte() === (ARRAY << 5) + 2 && this.item(depth),
      this.item(depth),
    ]
    if (tag === CIPHERTEXT_TAG && isBytes(bytes)) return new Ciphertext(bytes)
    if (typeof subject !== 'string' || utf8Of(subject).length > MAX_KEY_BYTES || !isBytes(bytes) || bytes.length !== 32)
      this.fail('has an encrypted or erasable value that is not valid')
    const commitment = new Commitment(subject, bytes)
    this.allowance.commitments?.push(commitment)
    return commitment
  }

  #simple(first: number): Cbor {
    if (first >= SIMPLE && first < SIMPLE + SIMPLE_VALUES.length) return SIMPLE_VALUES[first - SIMPLE]
    // A later release may give a meaning to a tag, or to another simple value, in a payload.
    if (first <= 0xf8 && this.mayGrow)
      throw new GroveError('UPGRADE_NEEDED', `${this.what} has a kind of value that this release does not know`)
    if (first !== FLOAT) this.fail('has a tag, or a kind of value, that is not allowed')
    const { buffer, byteOffset } = this.take(8)
    const n = new DataView(buffer, byteOffset).getFloat64(0)
    if (!Number.isFinite(n)) this.fail('has a number that is not finite')
    return Number.isInteger(n) && n >= -(2 ** 32) && n < 2 ** 32 ? this.fail('has a small integer as a float') : n
  }

  #text(length: number): string {
    // Short ASCII, which most keys are, is quicker by hand than through the decoder.
    let text = ''
    for (let at = this.at; length <= 12 && text.length < length && this.bytes[at]! < 128; at++) {
      text += String.fromCharCode(this.bytes[at]!)
    }
    if (text.length === length) {
      this.at += length
      return text
    }
    try {
      return decodeText(this.take(length))
    } catch {
      return this.fail('has text that is not UTF-8')
    }
  }

  #array(length: number, depth: number): Cbor[] {
    const array: Cbor[] = []
    while (array.length < length) array.push(this.item(depth))
    return array
  }

  #map(size: number, depth: number): Map<string, Cbor> {
    const map = new Map<string, Cbor>()
    while (map.size < size) {
      const key = this.item(depth)
      if (typeof key !== 'string' || map.has(key)) this.fail('has a map key that is repeated, or is not text')
      map.set(key, this.item(depth))
    }
    return map
  }
}
