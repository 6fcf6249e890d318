import { crc32 } from 'node:zlib'
import type { KeyText } from './keys.js'

/** What one write left under a key. */
export interface RowVersion {
  key: KeyText
  /** The highest is the newest. In a table it is LevelDB's sequence number, and a memtable's are above all those. */
  sequence: number
  /** The value and then its checksum. Undefined where the write deleted the row. */
  stored: Uint8Array | undefined
}

export const LAST_TABLE_SEQUENCE = 2 ** 48

// A row's checksum is made once, when it is written, and travels with it. LevelDB rewrites its tables without checking
// their blocks, so damage would otherwise come out of a compaction under a fresh, valid block checksum.

export const CHECKSUM_BYTES = 4
/** With a seed, zeroed bytes never pass for an empty row. */
const SEED = 0x67726f76

// zlib answers 0, and not the running value, for bytes that have no memory behind them.
export const checksumOf = (bytes: Uint8Array, before = SEED): number =>
  bytes.length > 0 ? crc32(bytes, before) : before

export function withChecksum(key: Uint8Array, value: Uint8Array): Buffer {
  const stored = Buffer.allocUnsafe(value.length + CHECKSUM_BYTES)
  stored.set(value)
  stored.writeUInt32BE(checksumOf(value, checksumOf(key)), value.length)
  return stored
}

/** Undefined if the checksum is wrong. */
export function withoutChecksum(key: Uint8Array, stored: Uint8Array): Uint8Array | undefined {
  const end = stored.length - CHECKSUM_BYTES
  if (end < 0) return undefined
  const value = stored.subarray(0, end)
  const expected = ((stored[end]! << 24) | (stored[end + 1]! << 16) | (stored[end + 2]! << 8) | stored[end + 3]!) >>> 0
  return checksumOf(value, checksumOf(key)) === expected ? value : undefined
}

/** Merges runs that are each in key order, and keeps the newest version of each key. */
export function* newestVersions(runs: Iterator<RowVersion>[], reverse: boolean): Generator<RowVersion> {
  const advance = (run: Iterator<RowVersion>): RowVersion | undefined => run.next().value as RowVersion | undefined
  const heads = runs.map(advance)
  for (;;) {
    let first: RowVersion | undefined
    for (const head of heads)
      if (head && (!first || (reverse ? head.key > first.key : head.key < first.key))) first = head
    if (!first) return
    for (let i = 0; i < heads.length; i++) {
      for (let head = heads[i]; head?.key === first.key; head = heads[i] = advance(runs[i]!)) {
        if (head.sequence > first.sequence) first = head
      }
    }
    yield first
  }
}
