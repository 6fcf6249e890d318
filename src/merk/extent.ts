/** The bytes `[start..end)` of a block. Making a view for each would cost more than most of them take to read. */
export interface Extent {
  readonly bytes: Buffer
  /** The same block. */
  readonly words: DataView
  readonly start: number
  readonly end: number
}

export function wordsOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
}

export function extentOf(bytes: Buffer): Extent {
  return { bytes, words: wordsOf(bytes), start: 0, end: bytes.length }
}
