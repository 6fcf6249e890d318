import { checksums } from '../addons.js'

// What all of LevelDB's files share: little-endian numbers, LEB128 varints and CRC-32C.

export const extendChecksum = (bytes: Uint8Array, before = 0): number => checksums.crc32c(bytes, before)

/** LevelDB stores a checksum rotated and offset. */
export function isStoredChecksum(checksum: number, bytes: Buffer, at: number): boolean {
  return (((checksum >>> 15) | (checksum << 17)) + 0xa282ead8) >>> 0 === bytes.readUInt32LE(at)
}

/** A key in a table ends in one byte that says whether it was put or deleted, and seven of its sequence number. */
export const KEY_TRAILER_BYTES = 8

/** Reads bytes that a checksum has vouched for. If they end too soon all the same, it throws a RangeError. */
export class Cursor {
  constructor(
    readonly bytes: Buffer,
    public at = 0,
    readonly end = bytes.length,
  ) {}

  get done(): boolean {
    return this.at >= this.end
  }

  varint(): number {
    for (let number = 0, scale = 1; this.at < this.end; scale *= 128) {
      const byte = this.bytes[this.at++]!
      number += (byte & 127) * scale
      if (byte < 128) return number
    }
    throw new RangeError('a number is cut short')
  }

  /** Answers with where the skipped bytes begin. */
  skip(length: number): number {
    if (length > this.end - this.at) throw new RangeError('a field is cut short')
    return (this.at += length) - length
  }

  sized(): Buffer {
    return this.bytes.subarray(this.skip(this.varint()), this.at)
  }
}
