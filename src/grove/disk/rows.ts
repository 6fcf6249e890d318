import { allocate, crc32, latin1Bytes } from '#platform'
import type { Key } from '../../../proofs/bytes.js'
import type { Writer } from '../../../proofs/codec.js'
import { keyAfter } from '../../../proofs/spans.js'
import type { RowRange } from '../../../storage/storage.js'
import { pooledCopy } from '../../merk/extent.js'
import type { TreePath } from '../tree-path.js'

// The rows of a grove. The first byte keeps the columns apart, so that busy pages are not compacted with quiet values.

export const COPY_LISTS = 'a'
export const COPIES = 'b'
export const KEPT = 'c'
export const LAST_GENERATION_ROW = 'd'
export const CONTENTS = 'e'
export const HEAD_ROW = 'h'
export const JOURNAL = 'j'
export const ORPHAN_LISTS = 'l'
export const BOOKKEEPING = 'n'
export const PAGES = 'p'
export const RESTORING_ROW = 'r'
export const VALUES = 'v'
export const SPILLED = '}'
export const SPILL_COMMITTED_ROW = '~'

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

/** A row of bookkeeping belongs to the database at `path`, but no hash covers it. */
export function bookkeepingKey(path: TreePath, key: Key): Key {
  return BOOKKEEPING + path.prefix + key
}

/** Bytes of the database at `path` that no hash covers, and that no kept state has a copy of. */
export function contentRow(path: TreePath, name: Key): Key {
  return CONTENTS + path.prefix + name
}

/** The name of the row that counts a database's other bookkeeping rows, so that a check notices if one is lost. */
export const BOOKKEEPING_COUNT = ''

/** Six bytes, big-endian. */
export function numberKey(n: number): Key {
  const [high, low] = [Math.floor(n / 2 ** 24), n & 0xffffff]
  return String.fromCharCode(high >> 16, (high >> 8) & 255, high & 255, low >> 16, (low >> 8) & 255, low & 255)
}

/** `writer.finish()`, but as a `pooledCopy`. */
export function finishPooled(writer: Writer): Uint8Array {
  const bytes = pooledCopy(writer.view())
  writer.clear()
  return bytes
}

/** The rows that begin with `prefix`, whose first byte is a column's. */
export function rowsUnder(prefix: Key): RowRange {
  return { gte: latin1Bytes(prefix), lt: latin1Bytes(keyAfter(prefix)) }
}

/** For rows that no hash covers. */
export function withChecksum(bytes: Uint8Array): Uint8Array {
  const row = allocate(bytes.length + 4)
  row.set(bytes)
  for (let [crc, at] = [crc32(bytes), row.length - 1]; at >= bytes.length; crc >>>= 8) row[at--] = crc
  return row
}

/** Undefined if the checksum is wrong. */
export function withoutChecksum(row: Uint8Array): Uint8Array | undefined {
  const end = row.length - 4
  if (end < 0) return undefined
  const bytes = new Uint8Array(row.buffer, row.byteOffset, end)
  const stored = (row[end]! << 24) | (row[end + 1]! << 16) | (row[end + 2]! << 8) | row[end + 3]!
  return crc32(bytes) === stored >>> 0 ? bytes : undefined
}
