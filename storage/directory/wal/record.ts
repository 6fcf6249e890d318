import { GroveError } from '../../../src/errors.js'
import type { RowChange } from '../../storage.js'
import { CHECKSUM_BYTES, checksumOf } from '../row-version.js'

// One write, as the WAL holds it. The memtable points into the same bytes. docs/formats.md has the layout.

export const HEADER_BYTES = 20
const ROW_HEADER_BYTES = 8
const DELETED = 0xffffffff
/** A segment of the WAL is read into one buffer, which holds less than 4 GiB. */
export const MAX_WRITE_BYTES = 3 * 2 ** 30

const SLAB_BYTES = 2 ** 20

export interface WalRecord {
  directoryId: number
  /** The number of the write, from 1. */
  position: number
  /** Of its rows. `rows` is shorter where the file ends too soon. */
  length: number
  rows: Buffer
}

/** Makes records side by side in large blocks, since a buffer of its own would cost a small one more than its bytes. */
export class RecordEncoder {
  private slab = Buffer.alloc(0)
  private used = 0

  encode(directoryId: number, position: number, changes: RowChange[]): Buffer {
    let size = HEADER_BYTES
    for (const [key, value] of changes) size += ROW_HEADER_BYTES + key.length + (value?.length ?? 0) + CHECKSUM_BYTES
    if (size > MAX_WRITE_BYTES) {
      throw new GroveError('LIMIT_EXCEEDED', `one write has ${size} bytes; the limit is ${MAX_WRITE_BYTES}`)
    }
    const record = this.allocate(size)
    record.writeUInt32BE(directoryId, 0)
    record.writeUIntBE(position, 4, 6)
    record.writeUIntBE(size - HEADER_BYTES, 10, 6)
    record.writeUInt32BE(checksumOf(record.subarray(0, 16)), 16)
    let at = HEADER_BYTES
    for (const [key, value] of changes) {
      record.writeUInt32BE(key.length, at)
      const keyAt = record.writeUInt32BE(value ? value.length : DELETED, at + 4)
      record.set(key, keyAt)
      if (value) record.set(value, keyAt + key.length)
      const length = key.length + (value?.length ?? 0)
      at = record.writeUInt32BE(checksumOf(viewOf(record, keyAt, keyAt + length)), keyAt + length)
    }
    return record
  }

  private allocate(size: number): Buffer {
    if (size > SLAB_BYTES / 8) return Buffer.allocUnsafeSlow(size)
    if (this.used + size > this.slab.length) [this.slab, this.used] = [Buffer.allocUnsafeSlow(SLAB_BYTES), 0]
    return this.slab.subarray(this.used, (this.used += size))
  }
}

/** Several times quicker than a Buffer's own `subarray`. */
export function viewOf(bytes: Uint8Array, start: number, end: number): Uint8Array {
  return new Uint8Array(bytes.buffer, bytes.byteOffset + start, end - start)
}

/** The record that begins at a place, if its header is sound. */
export function recordAt(bytes: Buffer, at: number): WalRecord | undefined {
  const start = at + HEADER_BYTES
  if (start > bytes.length || checksumOf(viewOf(bytes, at, at + 16)) !== bytes.readUInt32BE(at + 16)) return undefined
  const length = bytes.readUIntBE(at + 10, 6)
  const rows = bytes.subarray(start, start + length)
  return { directoryId: bytes.readUInt32BE(at), position: bytes.readUIntBE(at + 4, 6), length, rows }
}

// The parts of the row that begins at `at`.

export const keyStart = (at: number): number => at + ROW_HEADER_BYTES
export const keyEnd = (rows: Buffer, at: number): number => keyStart(at) + rows.readUInt32BE(at)
export const isDeletion = (rows: Buffer, at: number): boolean => rows.readUInt32BE(at + 4) === DELETED

export function rowEnd(rows: Buffer, at: number): number {
  return keyEnd(rows, at) + (isDeletion(rows, at) ? 0 : rows.readUInt32BE(at + 4)) + CHECKSUM_BYTES
}

export function isSoundRow(rows: Buffer, at: number): boolean {
  const checksumAt = keyStart(at) <= rows.length ? rowEnd(rows, at) - CHECKSUM_BYTES : Infinity
  if (checksumAt + CHECKSUM_BYTES > rows.length) return false
  return checksumOf(viewOf(rows, keyStart(at), checksumAt)) === rows.readUInt32BE(checksumAt)
}

/** Where the sound rows that follow each other from `at` come to an end. */
export function endOfSoundRows(rows: Buffer, at = 0): number {
  while (isSoundRow(rows, at)) at = rowEnd(rows, at)
  return at
}
