// Unkeyed BLAKE3, made for short inputs. A library's would be a third of the verifier's size, and slower on these.

/** 32 bytes as eight little-endian words. Engines make and read these several times faster than typed arrays. */
export type Hash = readonly number[]

export const CHUNK_BYTES = 1024
export const IV: Hash = [
  0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19,
].map((word) => word | 0)
export const CHUNK_START = 1
export const CHUNK_END = 2
export const PARENT = 4
export const ROOT = 8

// prettier-ignore
export function hashAt(view: DataView, at: number): Hash {
  return [
    view.getInt32(at, true), view.getInt32(at + 4, true), view.getInt32(at + 8, true), view.getInt32(at + 12, true),
    view.getInt32(at + 16, true), view.getInt32(at + 20, true), view.getInt32(at + 24, true), view.getInt32(at + 28, true),
  ]
}

/** The 32 bytes from `at`. Those from `end` on count as zeros. */
export function wordsAt(bytes: Uint8Array, at: number, end = at + 32): Hash {
  const words = [0, 0, 0, 0, 0, 0, 0, 0]
  let i = 0
  for (; i < 8 && at + 4 <= end; i++, at += 4) {
    words[i] = bytes[at]! | (bytes[at + 1]! << 8) | (bytes[at + 2]! << 16) | (bytes[at + 3]! << 24)
  }
  for (let shift = 0; i < 8 && at < end; shift += 8) words[i]! |= bytes[at++]! << shift
  return words
}

/** The hash of `bytes[0..end)`. */
export function blake3(bytes: Uint8Array, end = bytes.length): Hash {
  return hashChunks(bytes, 0, end, ROOT)
}

/** The hash of two hashes, and of up to 64 bytes after them, without going through bytes. */
export function blake3OfHashes(a: Hash, b: Hash, restLength = 0, c = a, d = a): Hash {
  if (restLength === 0) return compress(IV, a, b, 0, 64, CHUNK_START | CHUNK_END | ROOT)
  return compress(compress(IV, a, b, 0, 64, CHUNK_START), c, d, 0, restLength, CHUNK_END | ROOT)
}

function hashChunks(bytes: Uint8Array, start: number, end: number, root: number): Hash {
  if (end - start > CHUNK_BYTES) {
    // BLAKE3's own tree: the left side takes the largest power of two of chunks that leaves some for the right.
    const split = start + CHUNK_BYTES * 2 ** (31 - Math.clz32((end - start - 1) / CHUNK_BYTES))
    return compress(IV, hashChunks(bytes, start, split, 0), hashChunks(bytes, split, end, 0), 0, 64, PARENT | root)
  }
  let chain = IV
  for (let at = start; at === start || at < end; at += 64) {
    const flags = (at === start ? CHUNK_START : 0) | (at + 64 >= end ? CHUNK_END | root : 0)
    chain = compress(
      chain,
      wordsAt(bytes, at, end),
      wordsAt(bytes, at + 32, end),
      start >> 10,
      Math.min(64, end - at),
      flags,
    )
  }
  return chain
}

/** Mixes one block, given as its halves. State and message are local variables, which engines keep in registers. */
// prettier-ignore
function compress(chain: Hash, x: Hash, y: Hash, counter: number, length: number, flags: number): Hash {
  let m0 = x[0]! | 0, m1 = x[1]! | 0, m2 = x[2]! | 0, m3 = x[3]! | 0
  let m4 = x[4]! | 0, m5 = x[5]! | 0, m6 = x[6]! | 0, m7 = x[7]! | 0
  let m8 = y[0]! | 0, m9 = y[1]! | 0, m10 = y[2]! | 0, m11 = y[3]! | 0
  let m12 = y[4]! | 0, m13 = y[5]! | 0, m14 = y[6]! | 0, m15 = y[7]! | 0
  let a0 = chain[0]! | 0, a1 = chain[1]! | 0, a2 = chain[2]! | 0, a3 = chain[3]! | 0
  let b0 = chain[4]! | 0, b1 = chain[5]! | 0, b2 = chain[6]! | 0, b3 = chain[7]! | 0
  let c0 = IV[0]! | 0, c1 = IV[1]! | 0, c2 = IV[2]! | 0, c3 = IV[3]! | 0
  let d0 = counter | 0, d1 = 0, d2 = length | 0, d3 = flags | 0

  for (let round = 0; round < 7; round++) {
    // The columns
    a0 = (a0 + b0 + m0) | 0; d0 ^= a0; d0 = (d0 >>> 16) | (d0 << 16); c0 = (c0 + d0) | 0; b0 ^= c0; b0 = (b0 >>> 12) | (b0 << 20)
    a0 = (a0 + b0 + m1) | 0; d0 ^= a0; d0 = (d0 >>> 8) | (d0 << 24); c0 = (c0 + d0) | 0; b0 ^= c0; b0 = (b0 >>> 7) | (b0 << 25)
    a1 = (a1 + b1 + m2) | 0; d1 ^= a1; d1 = (d1 >>> 16) | (d1 << 16); c1 = (c1 + d1) | 0; b1 ^= c1; b1 = (b1 >>> 12) | (b1 << 20)
    a1 = (a1 + b1 + m3) | 0; d1 ^= a1; d1 = (d1 >>> 8) | (d1 << 24); c1 = (c1 + d1) | 0; b1 ^= c1; b1 = (b1 >>> 7) | (b1 << 25)
    a2 = (a2 + b2 + m4) | 0; d2 ^= a2; d2 = (d2 >>> 16) | (d2 << 16); c2 = (c2 + d2) | 0; b2 ^= c2; b2 = (b2 >>> 12) | (b2 << 20)
    a2 = (a2 + b2 + m5) | 0; d2 ^= a2; d2 = (d2 >>> 8) | (d2 << 24); c2 = (c2 + d2) | 0; b2 ^= c2; b2 = (b2 >>> 7) | (b2 << 25)
    a3 = (a3 + b3 + m6) | 0; d3 ^= a3; d3 = (d3 >>> 16) | (d3 << 16); c3 = (c3 + d3) | 0; b3 ^= c3; b3 = (b3 >>> 12) | (b3 << 20)
    a3 = (a3 + b3 + m7) | 0; d3 ^= a3; d3 = (d3 >>> 8) | (d3 << 24); c3 = (c3 + d3) | 0; b3 ^= c3; b3 = (b3 >>> 7) | (b3 << 25)
    // The diagonals
    a0 = (a0 + b1 + m8) | 0; d3 ^= a0; d3 = (d3 >>> 16) | (d3 << 16); c2 = (c2 + d3) | 0; b1 ^= c2; b1 = (b1 >>> 12) | (b1 << 20)
    a0 = (a0 + b1 + m9) | 0; d3 ^= a0; d3 = (d3 >>> 8) | (d3 << 24); c2 = (c2 + d3) | 0; b1 ^= c2; b1 = (b1 >>> 7) | (b1 << 25)
    a1 = (a1 + b2 + m10) | 0; d0 ^= a1; d0 = (d0 >>> 16) | (d0 << 16); c3 = (c3 + d0) | 0; b2 ^= c3; b2 = (b2 >>> 12) | (b2 << 20)
    a1 = (a1 + b2 + m11) | 0; d0 ^= a1; d0 = (d0 >>> 8) | (d0 << 24); c3 = (c3 + d0) | 0; b2 ^= c3; b2 = (b2 >>> 7) | (b2 << 25)
    a2 = (a2 + b3 + m12) | 0; d1 ^= a2; d1 = (d1 >>> 16) | (d1 << 16); c0 = (c0 + d1) | 0; b3 ^= c0; b3 = (b3 >>> 12) | (b3 << 20)
    a2 = (a2 + b3 + m13) | 0; d1 ^= a2; d1 = (d1 >>> 8) | (d1 << 24); c0 = (c0 + d1) | 0; b3 ^= c0; b3 = (b3 >>> 7) | (b3 << 25)
    a3 = (a3 + b0 + m14) | 0; d2 ^= a3; d2 = (d2 >>> 16) | (d2 << 16); c1 = (c1 + d2) | 0; b0 ^= c1; b0 = (b0 >>> 12) | (b0 << 20)
    a3 = (a3 + b0 + m15) | 0; d2 ^= a3; d2 = (d2 >>> 8) | (d2 << 24); c1 = (c1 + d2) | 0; b0 ^= c1; b0 = (b0 >>> 7) | (b0 << 25)
    // The message permutation, as its two cycles
    const first = m0; m0 = m2; m2 = m3; m3 = m10; m10 = m12; m12 = m9; m9 = m11; m11 = m5; m5 = first
    const second = m1; m1 = m6; m6 = m4; m4 = m7; m7 = m13; m13 = m14; m14 = m15; m15 = m8; m8 = second
  }

  return [a0 ^ c0, a1 ^ c1, a2 ^ c2, a3 ^ c3, b0 ^ d0, b1 ^ d1, b2 ^ d2, b3 ^ d3]
}
