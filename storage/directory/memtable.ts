import { randomInt } from 'node:crypto'
import { type Bounds, isWithin } from '../storage.js'
import { type KeyText, bytesOf, compareKey, firstWhere } from './keys.js'
import { LAST_TABLE_SEQUENCE, type RowVersion } from './row-version.js'
import { isDeletion, keyEnd, keyStart, rowEnd, viewOf } from './wal/record.js'

const NONE = -1
const HASH_SEED = randomInt(2 ** 31)

/** FNV-1a with a seed of this process, so that nobody can choose keys that collide. */
function hashOf(bytes: Uint8Array, start: number, end: number): number {
  let hash = HASH_SEED
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ bytes[at]!, 0x01000193)
  return Math.imul(hash ^ (hash >>> 15), 0x2c1b3c6d) >>> 2
}

/**
 * The writes that are in the WAL and not yet in LevelDB's tables. It keeps every version, so a snapshot is only a
 * position. Rows stay in the bytes of their records: a Map of them would take three times the memory.
 */
export class Memtable {
  bytes = 0
  private readonly blocks: Buffer[] = []
  // By the number of a row.
  private readonly blockOf: number[] = []
  private readonly placeOf: number[] = []
  private readonly positionOf: number[] = []
  private readonly olderOf: number[] = []
  // By the number of a key.
  private readonly hashes: number[] = []
  private readonly newest: number[] = []
  /** A hash table of the numbers of keys, with linear probing. */
  private slots = new Int32Array(64).fill(NONE)
  /** Keys are sorted only when a range asks for them, and only those with the same first byte. */
  private readonly groups = new Map<number, { sorted: KeyText[]; unsorted: number[] }>()
  private grouped = 0

  /** Takes the rows of a record, and goes on pointing into them. */
  add(rows: Buffer, position: number): void {
    if (this.blocks.at(-1)?.buffer !== rows.buffer) this.blocks.push(Buffer.from(rows.buffer))
    const block = this.blocks.at(-1)!
    for (let at = rows.byteOffset; at < rows.byteOffset + rows.length; at = rowEnd(block, at)) {
      const [start, end] = [keyStart(at), keyEnd(block, at)]
      const hash = hashOf(block, start, end)
      const slot = this.slotOf(hash, block, start, end)
      let key = this.slots[slot]!
      if (key === NONE) {
        key = this.slots[slot] = this.hashes.push(hash) - 1
        this.newest.push(NONE)
        if (2 * this.hashes.length > this.slots.length) this.growSlots()
      }
      this.olderOf.push(this.newest[key]!)
      this.blockOf.push(this.blocks.length - 1)
      this.placeOf.push(at)
      this.newest[key] = this.positionOf.push(position) - 1
    }
    this.bytes += rows.length
  }

  /** The slot of the key `bytes[start..end)`, or the free one that it would take. */
  private slotOf(hash: number, bytes: Uint8Array, start: number, end: number): number {
    const mask = this.slots.length - 1
    for (let slot = hash & mask; ; slot = (slot + 1) & mask) {
      const key = this.slots[slot]!
      if (key === NONE) return slot
      if (this.hashes[key] !== hash) continue
      if (compareKey(bytes, start, end, this.keyOf(this.newest[key]!)) === 0) return slot
    }
  }

  private growSlots(): void {
    const slots = (this.slots = new Int32Array(4 * this.slots.length).fill(NONE))
    this.hashes.forEach((hash, key) => {
      let slot = hash & (slots.length - 1)
      while (slots[slot] !== NONE) slot = (slot + 1) & (slots.length - 1)
      slots[slot] = key
    })
  }

  private keyOf(row: number): Uint8Array {
    const [block, at] = [this.blocks[this.blockOf[row]!]!, this.placeOf[row]!]
    return viewOf(block, keyStart(at), keyEnd(block, at))
  }

  private keyTextOf(row: number): KeyText {
    const [block, at] = [this.blocks[this.blockOf[row]!]!, this.placeOf[row]!]
    return block.toString('latin1', keyStart(at), keyEnd(block, at))
  }

  /** The value and then its checksum; undefined for a deletion. */
  stored(row: number): Uint8Array | undefined {
    const [block, at] = [this.blocks[this.blockOf[row]!]!, this.placeOf[row]!]
    return isDeletion(block, at) ? undefined : viewOf(block, keyEnd(block, at), rowEnd(block, at))
  }

  /** The number of the last row that was written under a key up to a position. */
  find(key: Uint8Array, position: number): number | undefined {
    if (this.bytes === 0) return undefined
    const found = this.slots[this.slotOf(hashOf(key, 0, key.length), key, 0, key.length)]!
    let row = found === NONE ? NONE : this.newest[found]!
    while (row !== NONE && this.positionOf[row]! > position) row = this.olderOf[row]!
    return row === NONE ? undefined : row
  }

  /** The newest version of each key, in no particular order. */
  *newestRows(): Generator<[key: Uint8Array, stored: Uint8Array | undefined]> {
    for (const row of this.newest) yield [this.keyOf(row), this.stored(row)]
  }

  /** The last version of each key up to a position, in key order. */
  *versions(bounds: Bounds, position: number): Generator<RowVersion> {
    const { low, high, reverse } = bounds
    this.groupNewKeys()
    const [least, most] = [low ? low.charCodeAt(0) : NONE, high ? high.charCodeAt(0) : 255]
    const firstBytes = [...this.groups.keys()].filter((byte) => byte >= least && byte <= most)
    for (const byte of firstBytes.sort((a, b) => (reverse ? b - a : a - b))) {
      const keys = this.sortedGroup(byte)
      let at = reverse
        ? firstWhere(keys.length, (place) => high !== undefined && keys[place]! >= high) - 1
        : firstWhere(keys.length, (place) => keys[place]! >= low)
      for (let key; (key = keys[at]) !== undefined && isWithin(key, bounds); at += reverse ? -1 : 1) {
        const row = this.find(bytesOf(key), position)
        if (row !== undefined)
          yield { key, sequence: LAST_TABLE_SEQUENCE + this.positionOf[row]!, stored: this.stored(row) }
      }
    }
  }

  private groupNewKeys(): void {
    for (; this.grouped < this.newest.length; this.grouped++) {
      const row = this.newest[this.grouped]!
      const byte = this.keyOf(row)[0] ?? NONE
      if (!this.groups.has(byte)) this.groups.set(byte, { sorted: [], unsorted: [] })
      this.groups.get(byte)!.unsorted.push(row)
    }
  }

  /** The array is replaced and never changed, so a range that is under way can go on with it. */
  private sortedGroup(byte: number): KeyText[] {
    const group = this.groups.get(byte)!
    if (group.unsorted.length > 0) {
      group.sorted = group.sorted.concat(group.unsorted.splice(0).map((row) => this.keyTextOf(row))).sort()
    }
    return group.sorted
  }
}
