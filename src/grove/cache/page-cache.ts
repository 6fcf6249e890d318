import { nativeBytes } from '#platform'
import { type Extent, extentOf, pooledCopy, wordsOf } from '../../merk/extent.js'
import { BAND_HEIGHT, STAMP_BYTES } from '../../merk/page-reader.js'

const BLOCK_BITS = 18
const MAX_BLOCK_BYTES = 2 ** BLOCK_BITS
const MIN_BLOCK_BYTES = 4096
/** Keeps the number of pages within what a Map can hold. */
const MAX_BYTES = 2 ** 30
const MAX_PAGE_BYTES = 2 ** 16 - 1
/** The fuller the blocks, the more pages must be moved to gain the room for one. */
const FILL = 0.9
const MAX_BLOCKS_TRIED = 64

// A page follows a header: u16 length ‖ u8 chances ‖ f64 ID. Chances stand in for a list of the least recently used: a
// read renews them, each compaction of a full cache takes one, and a page with none left is evicted.
const CHANCES = 2
const ID = 3
const HEADER_BYTES = 11
/** Pages take whole steps, so that the hole which one leaves fits many others. */
const SIZE_STEP = 32
/** In place of the chances of a page that was dropped. */
const GONE = 0xff
/** Leaves are many, and must not push the pages above them out. */
const chancesOf = (bytes: Uint8Array, page: number): number => (bytes[page + STAMP_BYTES]! > BAND_HEIGHT ? 3 : 1)
const lengthAt = (bytes: Uint8Array, header: number): number => (bytes[header]! << 8) | bytes[header + 1]!
const sizeOf = (length: number): number => (HEADER_BYTES + length + SIZE_STEP - 1) & -SIZE_STEP

interface Block {
  bytes: Uint8Array
  words: DataView
  used: number
}

/**
 * Pages by ID, packed into a few large blocks, because a buffer for each page of each write costs more than hashing it.
 * A new page goes where one of its size was dropped. Otherwise room is made by compacting the blocks in turn.
 */
export class PageCache {
  /** Pages from this ID on are in no storage yet. They stay, even beyond the budget. */
  firstPinnedId = Infinity
  pinnedBytes = 0
  /** For each page, its block and the place of its header there. */
  private readonly addresses = new Map<number, number>()
  private readonly blocks: Block[] = []
  /** By size, in steps: where pages were dropped since the last compaction. */
  private holes: number[][] = []
  private readonly budget: number
  private allocatedBytes = 0
  private liveBytes = 0
  private filling = 0
  private lastCompacted = -1

  constructor(
    budget: number,
    /** Called while the page can still be read. */
    private readonly beforeDrop: (id: number) => void,
  ) {
    this.budget = Math.min(budget, MAX_BYTES)
  }

  /** A borrowed page is not copied, and is good until the next `set`. */
  get(id: number, borrow: boolean): Extent | undefined {
    const address = this.addresses.get(id)
    if (address === undefined) return undefined
    const { bytes, words } = this.blocks[address >> BLOCK_BITS]!
    const header = address & (MAX_BLOCK_BYTES - 1)
    const [start, length] = [header + HEADER_BYTES, lengthAt(bytes, header)]
    bytes[header + CHANCES] = chancesOf(bytes, start)
    return borrow
      ? { bytes, words, start, end: start + length }
      : extentOf(pooledCopy(bytes.subarray(start, start + length)))
  }

  /** Drops the former page of this ID. The new one, if any, is kept if it is pinned or there is room. */
  set(id: number, page: Uint8Array | undefined): void {
    const address = this.addresses.get(id)
    if (address !== undefined) {
      const { bytes } = this.blocks[address >> BLOCK_BITS]!
      const header = address & (MAX_BLOCK_BYTES - 1)
      this.beforeDrop(id)
      this.#remove(id, bytes, header)
      const size = sizeOf(lengthAt(bytes, header))
      if (page && sizeOf(page.length) === size) return this.#put(id, page, address)
      ;(this.holes[size / SIZE_STEP] ??= []).push(address)
    }
    const free =
      page && page.length <= MAX_PAGE_BYTES ? this.#allocate(sizeOf(page.length), id >= this.firstPinnedId) : undefined
    if (free !== undefined) this.#put(id, page!, free)
    else this.addresses.delete(id)
  }

  #put(id: number, page: Uint8Array, address: number): void {
    const { bytes, words } = this.blocks[address >> BLOCK_BITS]!
    const header = address & (MAX_BLOCK_BYTES - 1)
    words.setUint16(header, page.length)
    bytes[header + CHANCES] = chancesOf(page, 0) - 1
    words.setFloat64(header + ID, id, true)
    bytes.set(page, header + HEADER_BYTES)
    this.addresses.set(id, address)
    this.#count(id, sizeOf(page.length))
  }

  /** After a save: unpins all pages, and shrinks to the budget. `id` is the next that will be given out. */
  pinFrom(id: number): void {
    this.firstPinnedId = id
    this.pinnedBytes = 0
    while (this.allocatedBytes > this.budget) {
      this.#compact(this.blocks.length - 1, () => true)
      this.allocatedBytes -= this.blocks.pop()!.bytes.length
      this.filling = 0
    }
  }

  #count(id: number, bytes: number): void {
    this.liveBytes += bytes
    if (id >= this.firstPinnedId) this.pinnedBytes += bytes
  }

  #remove(id: number, bytes: Uint8Array, header: number): void {
    bytes[header + CHANCES] = GONE
    this.#count(id, -sizeOf(lengthAt(bytes, header)))
  }

  #allocate(size: number, isPinned: boolean): number | undefined {
    const hole = this.holes[size / SIZE_STEP]?.pop()
    if (hole !== undefined) return hole
    for (let tried = 0; ; tried++) {
      const block = this.blocks[this.filling]
      if (block && block.used + size <= block.bytes.length)
        return (this.filling << BLOCK_BITS) + (block.used += size) - size
      const capacity = FILL * this.allocatedBytes - size
      const isFull = this.liveBytes > capacity
      const cannotMakeRoom = this.pinnedBytes > capacity || tried === Math.min(this.blocks.length, MAX_BLOCKS_TRIED)
      const growth = Math.max(size, MIN_BLOCK_BYTES, Math.min(this.allocatedBytes >> 2, MAX_BLOCK_BYTES))
      const isWithinBudget = this.allocatedBytes + growth <= this.budget
      // Only a pinned page may take the cache beyond its budget, since memory has its only copy.
      const shouldGrow = isWithinBudget ? isFull || cannotMakeRoom : cannotMakeRoom && isPinned
      if (shouldGrow) {
        const bytes = nativeBytes(new Uint8Array(growth))
        this.filling = this.blocks.push({ bytes, words: wordsOf(bytes), used: 0 }) - 1
        this.allocatedBytes += growth
      } else if (cannotMakeRoom) return undefined
      else {
        this.filling = this.lastCompacted = (this.lastCompacted + 1) % this.blocks.length
        this.#compact(this.filling, (chances) => isFull && (chances === 0 || (isPinned && tried > 0)), isFull)
      }
    }
  }

  /** Moves the pages of a block together. Those that are not pinned may be evicted, or lose a chance. */
  #compact(index: number, evicts: (chances: number) => boolean, ages = false): void {
    const block = this.blocks[index]!
    const { bytes, words } = block
    this.holes = []
    let kept = 0
    for (let header = 0, end; header < block.used; header = end) {
      end = header + sizeOf(lengthAt(bytes, header))
      const chances = bytes[header + CHANCES]!
      if (chances === GONE) continue
      const id = words.getFloat64(header + ID, true)
      if (id < this.firstPinnedId && evicts(chances)) {
        this.beforeDrop(id)
        this.#remove(id, bytes, header)
        this.addresses.delete(id)
        continue
      }
      if (ages && chances > 0) bytes[header + CHANCES] = chances - 1
      if (kept < header) {
        bytes.copyWithin(kept, header, end)
        this.addresses.set(id, (index << BLOCK_BITS) + kept)
      }
      kept += end - header
    }
    block.used = kept
  }
}
