import { asBuffer, bytesOf, compareKey } from '../keys.js'
import { BLOCK_TRAILER_BYTES, contentsOf, endOfEntries, versionsIn } from './block.js'
import { Cursor, KEY_TRAILER_BYTES, extendChecksum, isStoredChecksum } from './bytes.js'

export interface BlockPlace {
  offset: number
  /** Without the trailer. */
  size: number
}

/** Where the data blocks of a table lie. Each has a limit: no key in it is higher, and none in a later block is lower. */
export class BlockIndex {
  private lastFound = 0

  private constructor(
    private readonly limits: Buffer,
    /** Four for each block: the start and the end of its limit, its offset and its size. */
    private readonly numbers: Float64Array,
  ) {}

  /** From a table's index block, whose keys are stored whole. */
  static parse(block: Buffer): BlockIndex {
    const numbers: number[] = []
    for (const entry = new Cursor(block, 0, endOfEntries(block)); !entry.done;) {
      const [, keyLength] = [entry.varint(), entry.varint(), entry.varint()]
      numbers.push(entry.skip(keyLength), entry.at - KEY_TRAILER_BYTES, entry.varint(), entry.varint())
    }
    return new BlockIndex(block, Float64Array.from(numbers))
  }

  /** For a table that has lost its index: finds the blocks from its start on, each by the checksum that ends it. */
  static search(file: Uint8Array): BlockIndex {
    const bytes = asBuffer(file)
    const limits: Buffer[] = []
    const numbers: number[] = []
    for (let [offset, checked, checksum, at] = [0, 0, 0, 0]; at + BLOCK_TRAILER_BYTES <= bytes.length; at++) {
      if (bytes[at]! > 1) continue
      checksum = extendChecksum(bytes.subarray(checked, (checked = at + 1)), checksum)
      if (!isStoredChecksum(checksum, bytes, at + 1)) continue
      const block = contentsOf(bytes.subarray(offset), at - offset)
      // The filters follow the last data block.
      if (endOfEntries(block) <= 0) break
      const start = numbers.at(-3) ?? 0
      limits.push(bytesOf(versionsIn(block).at(-1)!.key))
      numbers.push(start, start + limits.at(-1)!.length, offset, at - offset)
      ;[offset, checked, checksum] = [at + BLOCK_TRAILER_BYTES, at + BLOCK_TRAILER_BYTES, 0]
      at = offset
    }
    return new BlockIndex(Buffer.concat(limits), Float64Array.from(numbers))
  }

  get length(): number {
    return this.numbers.length / 4
  }

  limit(n: number): Uint8Array {
    return this.limits.subarray(this.numbers[4 * n], this.numbers[4 * n + 1])
  }

  place(n: number): BlockPlace {
    return { offset: this.numbers[4 * n + 2]!, size: this.numbers[4 * n + 3]! }
  }

  /** The first block that can hold this key or a higher one; `length` if there is none. */
  find(key: Uint8Array): number {
    const { limits, numbers, lastFound, length } = this
    const isBelow = (n: number): boolean => compareKey(limits, numbers[4 * n]!, numbers[4 * n + 1]!, key) < 0
    // Keys are often asked for in order.
    if (lastFound < length && !isBelow(lastFound) && (lastFound === 0 || isBelow(lastFound - 1))) return lastFound
    // The keys of a tree begin alike. What both ends of the search share with the key, all between them do too.
    let [low, high, sharedLow, sharedHigh] = [0, length, 0, 0]
    while (low < high) {
      const middle = (low + high) >>> 1
      const start = numbers[4 * middle]!
      const size = numbers[4 * middle + 1]! - start
      let shared = Math.min(sharedLow, sharedHigh)
      while (shared < size && shared < key.length && limits[start + shared] === key[shared]) shared++
      if (shared < key.length && (shared === size || limits[start + shared]! < key[shared]!)) {
        low = middle + 1
        sharedLow = shared
      } else {
        high = middle
        sharedHigh = shared
      }
    }
    return (this.lastFound = low)
  }
}
