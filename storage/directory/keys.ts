/** A key's bytes, one to a character, which `<` orders as the bytes are. */
export type KeyText = string

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
}

export const textOf = (key: Uint8Array): KeyText => asBuffer(key).toString('latin1')
export const bytesOf = (key: KeyText): Buffer => Buffer.from(key, 'latin1')

/** Orders `bytes[start..end)` against a key. */
export function compareKey(bytes: Uint8Array, start: number, end: number, key: Uint8Array): number {
  const length = Math.min(end - start, key.length)
  for (let i = 0; i < length; i++) {
    const order = bytes[start + i]! - key[i]!
    if (order !== 0) return order
  }
  return end - start - key.length
}

export const compareKeys = (a: Uint8Array, b: Uint8Array): number => compareKey(a, 0, a.length, b)

/** The first of `count` places where `isReached` holds, given that it holds from there on. */
export function firstWhere(count: number, isReached: (place: number) => boolean): number {
  let [low, high] = [0, count]
  while (low < high) {
    const middle = (low + high) >>> 1
    if (isReached(middle)) high = middle
    else low = middle + 1
  }
  return low
}
