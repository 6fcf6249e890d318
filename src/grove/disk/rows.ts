import { crc32 } from 'node:zlib'
import type { Key } from '../../../proofs/bytes.js'
import type { Writer } from '../../../proofs/codec.js'
import { keyAfter } from '../../../proofs/spans.js'
import type { RowRange } from '../../../storage/storage.js'
import type { TreePath } from '../tree-path.js'

// The rows of a grove. The first byte keeps the columns apart, so that busy pages are not compacted with quiet values.

export const HEAD_ROW = 'h'
export const JOURNAL = 'j'
export const ORPHAN_LISTS = 'l'
export const BOOKKEEPING = 'n'
export const PAGES = 'p'
export const RESTORING_ROW = 'r'
export const VALUES = 'v'

export function journalRow(n: number): Key {
  return JOURNAL + numberKey(n)
}

export function orphanListRow(n: number): Key {
  return ORPHAN_LISTS + numberKey(n)
}

export function valueRow(path: TreePath, key: Key): Key {
  return VALUES + path.prefix + key
}

/** A column, a prefix and an ID. */
export const PAGE_KEY_BYTES = 1 + 32 + 6

export function pageRow(path: TreePath, id: number): Key {
  return PAGES + path.prefix + numberKey(id)
}

/** A note is a row that belongs to a reserved tree but is outside the hashes. */
export function bookkeepingKey(path: TreePath, key: Key): Key {
  return BOOKKEEPING + path.prefix + key
}

/** The note that says how many others its tree has, so that a check can miss one. */
export const BOOKKEEPING_COUNT = ''

/** Six bytes, big-endian. */
export function numberKey(n: number): Key {
  const [high, low] = [Math.floor(n / 2 ** 24), n & 0xffffff]
  return String.fromCharCode(high >> 16, (high >> 8) & 255, high & 255, low >> 16, (low >> 8) & 255, low & 255)
}

export function toBuffer(key: Key): Buffer {
  return Buffer.from(key, 'latin1')
}

/** A copy in Node's pool of small buffers, which is much quicker to allocate from. */
export function pooledCopy(bytes: Uint8Array): Buffer {
  const copy = Buffer.allocUnsafe(bytes.length)
  copy.set(bytes)
  return copy
}

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
}

export function fromBuffer(bytes: Uint8Array): Key {
  return asBuffer(bytes).toString('latin1')
}

/** `writer.finish()`, but in that pool. */
export function finishPooled(writer: Writer): Buffer {
  const bytes = pooledCopy(writer.view())
  writer.clear()
  return bytes
}

/** The rows that begin with `prefix`, whose first byte is a column's. */
export function rowsUnder(prefix: Key): RowRange {
  return { gte: toBuffer(prefix), lt: toBuffer(keyAfter(prefix)) }
}

/** For rows that no hash covers. */
export function withChecksum(bytes: Uint8Array): Uint8Array {
  const row = Buffer.allocUnsafe(bytes.length + 4)
  row.set(bytes)
  row.writeUInt32BE(crc32(bytes), bytes.length)
  return row
}

/** Undefined if the checksum is wrong. */
export function withoutChecksum(row: Uint8Array): Uint8Array | undefined {
  if (row.length < 4) return undefined
  const bytes = new Uint8Array(row.buffer, row.byteOffset, row.length - 4)
  return crc32(bytes) === asBuffer(row).readUInt32BE(bytes.length) ? bytes : undefined
}
