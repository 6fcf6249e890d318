import { snappyUncompressor } from 'hysnappy'
import { asBuffer, compareKey, firstWhere } from '../keys.js'
import type { RowVersion } from '../row-version.js'
import { viewOf } from '../wal/record.js'
import { Cursor, KEY_TRAILER_BYTES, extendChecksum, isStoredChecksum } from './bytes.js'

// A table is made of blocks. Each holds keys in order, the newest version first, and ends in a list of restart points.
//   entry = varint bytes shared with the key before ‖ varint other bytes ‖ varint length of value ‖ those bytes ‖ value

/** One byte that says whether the block is compressed, and its checksum. */
export const BLOCK_TRAILER_BYTES = 5
const SNAPPY = 1
const PUT = 1
/** WebAssembly memory never shrinks, so a larger block gets a decompressor that is thrown away. */
const MAX_SHARED_BYTES = 2 ** 22

let sharedDecompressor: ReturnType<typeof snappyUncompressor> | undefined

/** Whether the first `size` bytes are what the trailer after them vouches for. */
export function isSoundBlock(bytes: Buffer, size: number): boolean {
  return isStoredChecksum(extendChecksum(viewOf(bytes, 0, size + 1)), bytes, size + 1)
}

export function contentsOf(bytes: Buffer, size: number): Buffer {
  if (bytes[size] !== SNAPPY) return bytes.subarray(0, size)
  const length = new Cursor(bytes).varint()
  const decompress = length > MAX_SHARED_BYTES ? snappyUncompressor() : (sharedDecompressor ??= snappyUncompressor())
  return asBuffer(decompress(viewOf(bytes, 0, size), length))
}

/** Where the entries end and the restart points begin. Negative if these bytes are not a block of entries. */
export function endOfEntries(block: Buffer): number {
  return block.length < 4 ? -1 : block.length - 4 * (block.readUInt32LE(block.length - 4) + 1)
}

let lastKey = Buffer.alloc(512)

/** Steps through the entries of a block. Its key is good until any block is stepped through again. */
export class Entries extends Cursor {
  keyLength = 0
  valueAt = 0

  constructor(block: Buffer, at = 0) {
    super(block, at, endOfEntries(block))
  }

  next(): boolean {
    if (this.done) return false
    const { bytes } = this
    const [shared, others, valueLength] = [this.varint(), this.varint(), this.varint()]
    const from = this.skip(others)
    if (shared + others > lastKey.length) lastKey = Buffer.concat([lastKey], 2 * (shared + others))
    const key = lastKey
    for (let i = 0; i < others; i++) key[shared + i] = bytes[from + i]!
    this.keyLength = shared + others
    this.valueAt = this.skip(valueLength)
    return true
  }

  get key(): Buffer {
    return lastKey
  }

  get sequence(): number {
    return lastKey.readUIntLE(this.keyLength - 7, 6)
  }

  get stored(): Uint8Array | undefined {
    return lastKey[this.keyLength - KEY_TRAILER_BYTES] === PUT ? viewOf(this.bytes, this.valueAt, this.at) : undefined
  }
}

export function versionsIn(block: Buffer): RowVersion[] {
  const versions: RowVersion[] = []
  for (const entries = new Entries(block); entries.next();) {
    const key = entries.key.toString('latin1', 0, entries.keyLength - KEY_TRAILER_BYTES)
    versions.push({ key, sequence: entries.sequence, stored: entries.stored })
  }
  return versions
}

/** The newest version of a key. Its bytes are the block's own. */
export function findIn(block: Buffer, key: Uint8Array): Omit<RowVersion, 'key'> | undefined {
  const restartsAt = endOfEntries(block)
  const restart = (n: number): number => block.readUInt32LE(restartsAt + 4 * n)
  const compare = (entries: Entries): number => compareKey(entries.key, 0, entries.keyLength - KEY_TRAILER_BYTES, key)
  const entries = new Entries(block)
  // An entry at a restart point shares nothing with the one before, so a search can begin there.
  const laterRestarts = (block.length - restartsAt) / 4 - 2
  entries.at = restart(
    firstWhere(laterRestarts, (n) => {
      entries.at = restart(n + 1)
      return !entries.next() || compare(entries) >= 0
    }),
  )
  while (entries.next()) {
    const order = compare(entries)
    if (order >= 0) return order === 0 ? { sequence: entries.sequence, stored: entries.stored } : undefined
  }
  return undefined
}
