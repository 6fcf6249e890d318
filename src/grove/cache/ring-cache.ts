import { nativeBytes, writeLatin1 } from '#platform'
import type { Key } from '../../../proofs/bytes.js'

/** Slots in a bucket. */
const WAYS = 4
const FIRST_WORDS = 2 ** 12
const WORDS_PER_SLOT = 24
const MAX_WORDS = 2 ** 28
/** A slot holds this many bits of its key's hash, so that a miss seldom has to look into the ring. */
const TAG_BITS = 10
const TAG_MASK = 2 ** TAG_BITS - 1
const MAX_LAP = 2 ** (31 - TAG_BITS) - 1

/** The key at hand, as it lies in the ring: its length, and then its bytes, padded with zeros to whole words. */
const sought = new Int32Array(128)
const soughtBytes = nativeBytes(new Uint8Array(sought.buffer))

function seek(key: Key): number {
  const words = 1 + ((key.length + 3) >> 2)
  sought[words - 1] = 0
  sought[0] = key.length
  writeLatin1(key, soughtBytes, 4)
  return words
}

function hashOfWords(source: Int32Array, at: number, words: number): number {
  let hash = 0
  for (let i = at; i < at + words; i++) hash = Math.imul(hash ^ (hash >>> 15) ^ source[i]!, 0x9e3779b1)
  return (hash ^ (hash >>> 15)) >>> 1
}

/**
 * A cache of short byte strings in one block of memory, which is written round and round, so the oldest go first. A cache
 * with an object for each entry takes several times the memory, and keeps the garbage collector busy.
 */
export class RingCache {
  /** Entries, each a key, the length of its value, and the value. It grows until it has its full size. */
  private ring = new Int32Array()
  private bytes = new Uint8Array()
  private memory = this.ring.buffer
  /**
   * Buckets of pairs: the lap in which an entry was written, 0 for none, with its tag; and where it lies. Keys that collide
   * push each other out.
   */
  private slots = new Int32Array(2 * WAYS)
  private lap = 1
  private at = 0
  private readonly size: number

  constructor(
    bytes: number,
    private readonly maxValueBytes: number,
  ) {
    this.size = Math.min(MAX_WORDS, Math.floor(((bytes / 4) * WORDS_PER_SLOT) / (WORDS_PER_SLOT + 2)))
  }

  /** Whether each new entry takes the place of old ones. */
  get isFull(): boolean {
    return this.lap > 1
  }

  /** A view, good until the next `set`. */
  get(key: Key): Uint8Array | undefined {
    const words = seek(key)
    const slot = this.#find(words, hashOfWords(sought, 0, words))
    if (slot < 0) return undefined
    const at = this.slots[slot + 1]! + words
    return new Uint8Array(this.memory, 4 * (at + 1), this.ring[at])
  }

  /** Without a value, or with one that is too long, it only forgets the key. */
  set(key: Key, value: Uint8Array | undefined): void {
    const words = seek(key)
    const length = words + 1 + (((value?.length ?? 0) + 3) >> 2)
    const fits = value !== undefined && value.length <= this.maxValueBytes && length <= this.size
    if (fits && this.at + length > this.ring.length) this.#makeRoom(length)
    const hash = hashOfWords(sought, 0, words)
    const former = this.#find(words, hash)
    if (former >= 0) this.slots[former] = 0
    if (!fits) return

    const { ring, at } = this
    this.#claim(hash, at)
    for (let i = 0; i < words; i++) ring[at + i] = sought[i]!
    ring[at + words] = value.length
    this.bytes.set(value, 4 * (at + words + 1))
    this.at += length
  }

  clear(): void {
    this.ring = new Int32Array()
    this.bytes = new Uint8Array()
    this.memory = this.ring.buffer
    this.slots = new Int32Array(2 * WAYS)
    this.lap = 1
    this.at = 0
  }

  #makeRoom(length: number): void {
    if (this.lap === MAX_LAP) this.clear()
    const { ring, slots } = this
    if (ring.length < this.size) {
      this.ring = new Int32Array(Math.min(this.size, Math.max(FIRST_WORDS, 16 * ring.length, this.at + length)))
      this.ring.set(ring)
      this.memory = this.ring.buffer
      this.bytes = new Uint8Array(this.memory)
      this.slots = new Int32Array(2 * WAYS * Math.ceil(this.ring.length / WORDS_PER_SLOT / WAYS))
      for (let slot = 0; slot < slots.length; slot += 2) {
        const at = slots[slot + 1]!
        if (slots[slot] !== 0) this.#claim(hashOfWords(ring, at, 1 + ((ring[at]! + 3) >> 2)), at)
      }
    }
    if (this.at + length <= this.ring.length) return
    this.lap++
    this.at = 0
  }

  #bucketOf(hash: number): number {
    return Math.floor((hash / 2 ** 31) * (this.slots.length >> 3)) * 2 * WAYS
  }

  /** Takes the oldest slot of a bucket. */
  #claim(hash: number, at: number): void {
    const { slots } = this
    const bucket = this.#bucketOf(hash)
    let oldest = bucket
    for (let slot = bucket + 2; slot < bucket + 2 * WAYS; slot += 2) {
      const lapsLater = (slots[slot]! >> TAG_BITS) - (slots[oldest]! >> TAG_BITS)
      const isOlder = lapsLater === 0 ? slots[slot + 1]! < slots[oldest + 1]! : lapsLater < 0
      if (isOlder) oldest = slot
    }
    slots[oldest] = (this.lap << TAG_BITS) | (hash & TAG_MASK)
    slots[oldest + 1] = at
  }

  #find(words: number, hash: number): number {
    const { slots, ring, lap } = this
    const bucket = this.#bucketOf(hash)
    for (let slot = bucket; slot < bucket + 2 * WAYS; slot += 2) {
      if ((slots[slot]! ^ hash) & TAG_MASK) continue
      const [written, at] = [slots[slot]! >> TAG_BITS, slots[slot + 1]!]
      const isIntact = written === lap || (written > 0 && written === lap - 1 && at >= this.at)
      if (!isIntact) continue
      let same = 0
      while (same < words && ring[at + same] === sought[same]) same++
      if (same === words) return slot
    }
    return -1
  }
}
