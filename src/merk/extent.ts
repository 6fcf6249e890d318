import { allocate, nativeBytes } from '#platform'

/** The bytes `[start..end)` of a block. Making a view for each would cost more than most of them take to read. */
export interface Extent {
  readonly bytes: Uint8Array
  /** The same block. */
  readonly words: DataView
  readonly start: number
  readonly end: number
}

export function wordsOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
}

export function extentOf(bytes: Uint8Array): Extent {
  return { bytes: nativeBytes(bytes), words: wordsOf(bytes), start: 0, end: bytes.length }
}

/** A copy that may share its memory with others, which is much quicker to allocate. */
export function pooledCopy(bytes: Uint8Array): Uint8Array {
  const copy = allocate(bytes.length)
  copy.set(bytes)
  return copy
}
