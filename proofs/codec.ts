import { type ErrorCode, GroveError } from '../src/errors.js'
import { type Hash, hashAt, putHash } from './blake3.js'
import { type Key, keyOf } from './bytes.js'

// Two varints occur: bincode's big-endian one (`varint`) and LEB128 (`leb`). Both are read in their shortest form only.

export const zigzag = (n: bigint): bigint => (n < 0n ? -2n * n - 1n : 2n * n)
export const unzigzag = (n: bigint): bigint => (n & 1n ? -(n + 1n) / 2n : n / 2n)

export function putText(words: DataView, at: number, key: Key): void {
  let i = 0
  for (; i + 4 <= key.length; i += 4) {
    const high = (key.charCodeAt(i + 2) << 16) | (key.charCodeAt(i + 3) << 24)
    words.setInt32(at + i, key.charCodeAt(i) | (key.charCodeAt(i + 1) << 8) | high, true)
  }
  for (; i < key.length; i++) words.setUint8(at + i, key.charCodeAt(i))
}

/** Reads `bytes` from `at` onwards. Whatever is wrong with them becomes a GroveError of one code. */
export class Reader {
  private view: DataView | undefined = undefined

  constructor(
    readonly bytes: Uint8Array,
    private readonly code: ErrorCode,
    protected readonly what: string,
    public at = 0,
  ) {}

  get done(): boolean {
    return this.at >= this.bytes.length
  }

  fail(problem: string): never {
    throw new GroveError(this.code, `${this.what} ${problem} (at byte ${this.at})`)
  }

  end(): void {
    if (!this.done) this.fail('has bytes after its end')
  }

  byte(): number {
    return this.bytes[this.at++] ?? this.fail('is cut short')
  }

  /** Answers with where the skipped bytes begin. */
  skip(length: number): number {
    if (length > this.bytes.length - this.at) this.fail('is cut short')
    return (this.at += length) - length
  }

  /** A view, not a copy. */
  take(length: number): Uint8Array {
    return this.bytes.subarray(this.skip(length), this.at)
  }

  get words(): DataView {
    return (this.view ??= new DataView(this.bytes.buffer, this.bytes.byteOffset, this.bytes.length))
  }

  hash(): Hash {
    return hashAt(this.words, this.skip(32))
  }

  /** A big-endian integer of up to six bytes. */
  uint(size: number): number {
    let n = 0
    while (size-- > 0) n = n * 256 + this.byte()
    return n
  }

  bigUint(size: number): bigint {
    let n = 0n
    for (; size > 0; size -= 2) n = (n << 16n) | BigInt(this.uint(2))
    return n
  }

  varint(): bigint {
    const first = this.byte()
    if (first <= 250) return BigInt(first)
    const size = 2 << (first - 251)
    const n = first === 255 ? 0n : this.bigUint(size)
    if (n <= 250n || (size > 2 && n >> BigInt(size * 4) === 0n)) this.fail('has a varint that is not the shortest')
    return n
  }

  /** A varint that counts bytes or members, so it cannot exceed the bytes that are left. */
  length(): number {
    const { bytes, at } = this
    const short = bytes[at] === 251 ? (bytes[at + 1]! << 8) | bytes[at + 2]! : 0
    const n = bytes[at]! <= 250 ? this.byte() : short > 250 ? (this.skip(3), short) : Number(this.varint())
    return n > this.bytes.length - this.at ? this.fail('is cut short') : n
  }

  sized(): Uint8Array {
    return this.take(this.length())
  }

  /** One byte of length, then the key. */
  key(): Key {
    return keyOf(this.bytes, this.skip(this.byte()), this.at)
  }

  leb(bits = 64n): bigint {
    let n = 0n
    for (let shift = 0n; shift < bits; shift += 7n) {
      const byte = this.byte()
      n |= BigInt(byte & 127) << shift
      if (byte < 128 && (byte > 0 || shift === 0n) && n >> bits === 0n) return n
      if (byte < 128) break
    }
    return this.fail('has a varint that is too long')
  }

  optional<T>(read: () => T): T | undefined {
    const present = this.byte()
    return present === 0 ? undefined : present === 1 ? read() : this.fail('has an option that is neither 0 nor 1')
  }
}

export class Writer {
  /** Holds what was written, up to `at`. */
  buffer: Uint8Array
  at = 0
  private words: DataView | undefined = undefined

  constructor(
    capacity = 64,
    private readonly keptBytes = 2 ** 21,
  ) {
    this.buffer = new Uint8Array(capacity)
  }

  /** What was written, as a view that the next write may disturb. */
  view(): Uint8Array {
    return this.buffer.subarray(0, this.at)
  }

  /** A copy of what was written. The writer is empty again, so that one can serve many calls. */
  finish(): Uint8Array {
    const bytes = this.buffer.slice(0, this.at)
    this.clear()
    return bytes
  }

  /** Lets go of a large buffer too, since writers are kept for good. */
  clear(): this {
    this.at = 0
    if (this.buffer.length > this.keptBytes) this.#resize(64)
    return this
  }

  #grow(length: number): void {
    if (this.at + length > this.buffer.length) this.#resize(Math.max(this.at + length + 64, this.buffer.length * 2))
  }

  #resize(capacity: number): void {
    const written = this.view()
    this.buffer = new Uint8Array(capacity)
    this.buffer.set(written)
    this.words = undefined
  }

  byte(byte: number): this {
    this.#grow(1)
    this.buffer[this.at++] = byte
    return this
  }

  put(bytes: Uint8Array): this {
    this.#grow(bytes.length)
    this.buffer.set(bytes, this.at)
    this.at += bytes.length
    return this
  }

  /** Short runs are copied a word at a time: a view costs more than they do, and so do single bytes. */
  copy(source: DataView, start: number, end: number): this {
    const length = end - start
    if (length < 4 || length > 160) return this.put(new Uint8Array(source.buffer, source.byteOffset + start, length))
    const words = this.wordsFor(length)
    const { at } = this
    for (let i = 0; i < length - 4; i += 4) words.setInt32(at + i, source.getInt32(start + i, true), true)
    words.setInt32(at + length - 4, source.getInt32(end - 4, true), true)
    this.at += length
    return this
  }

  hash(hash: Hash): this {
    putHash(this.wordsFor(32), this.at, hash)
    this.at += 32
    return this
  }

  /** The buffer, with room for `length` more bytes. */
  wordsFor(length: number): DataView {
    this.#grow(length)
    return (this.words ??= new DataView(this.buffer.buffer))
  }

  /** The bytes of a key, without a length. */
  text(key: Key): this {
    putText(this.wordsFor(key.length), this.at, key)
    this.at += key.length
    return this
  }

  key(key: Key): this {
    return this.byte(key.length).text(key)
  }

  uint(n: number, size: number): this {
    this.#grow(size)
    this.at += size
    return this.patch(this.at - size, n, size)
  }

  /** Overwrites an integer that was written before its value was known. */
  patch(at: number, n: number, size: number): this {
    for (; size > 0; n = n < 2 ** 31 ? n >> 8 : Math.floor(n / 256)) this.buffer[at + --size] = n & 255
    return this
  }

  bigUint(n: bigint, size: number): this {
    while (size > 0) this.uint(Number((n >> BigInt((size -= 2) * 8)) & 0xffffn), 2)
    return this
  }

  varint(n: bigint | number): this {
    if (n <= 250) return this.byte(Number(n))
    if (n < 2 ** 16) return this.byte(251).uint(Number(n), 2)
    if (n < 2 ** 32) return this.byte(252).uint(Number(n), 4)
    return n < 2 ** 64 ? this.byte(253).bigUint(BigInt(n), 8) : this.byte(254).bigUint(BigInt(n), 16)
  }

  sized(bytes: Uint8Array): this {
    return this.varint(bytes.length).put(bytes)
  }

  leb(n: bigint | number): this {
    if (typeof n === 'number' && n < 128) return this.byte(n)
    for (; n > Number.MAX_SAFE_INTEGER; n = BigInt(n) >> 7n) this.byte(Number(BigInt(n) & 127n) | 128)
    for (n = Number(n); n > 127; n = Math.floor(n / 128)) this.byte((n % 128) | 128)
    return this.byte(n)
  }
}
