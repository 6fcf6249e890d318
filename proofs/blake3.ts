// Unkeyed BLAKE3, made for short inputs. A library's would be a third of the verifier's size, and slower on these.

/** 32 bytes as eight little-endian words. Engines make and read these several times faster than typed arrays. */
export type Hash = readonly number[]

export const CHUNK_BYTES = 1024
export const IV: Hash = [
  0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19,
].map((word) => word | 0)
const [IV0, IV1, IV2, IV3] = IV as [number, number, number, number]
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

export function putHash(view: DataView, at: number, hash: Hash): void {
  for (let i = 0; i < 8; i++) view.setInt32(at + 4 * i, hash[i]!, true)
}

export function copyHash(from: DataView, start: number, to: DataView, at: number): void {
  for (let i = 0; i < 32; i += 4) to.setInt32(at + i, from.getInt32(start + i, true), true)
}

/** The IV, and after it a pair of chaining values for each level of BLAKE3's own tree. */
const chains = new DataView(new ArrayBuffer(64 * 32))
putHash(chains, 0, IV)

/** Writes the hash of `input[0..length)` into `output` at `at`. Zeros must follow the input, up to a whole block of 64. */
export function blake3(input: DataView, length: number, output: DataView, at: number): void {
  hashChunks(input, 0, length, output, at, ROOT, 64)
}

// prettier-ignore
function hashChunks(input: DataView, start: number, end: number, output: DataView, at: number, root: number, pair: number): void {
  if (end - start > CHUNK_BYTES) {
    // The left side takes the largest power of two of chunks that leaves some for the right.
    const split = start + CHUNK_BYTES * 2 ** (31 - Math.clz32((end - start - 1) / CHUNK_BYTES))
    hashChunks(input, start, split, chains, pair, 0, pair + 64)
    hashChunks(input, split, end, chains, pair + 32, 0, pair + 64)
    return compress(output, at, chains, pair, 0, 64, PARENT | root)
  }
  for (let block = start; block === start || block < end; block += 64) {
    const flags = (block === start ? CHUNK_START : 0) | (block + 64 >= end ? CHUNK_END | root : 0)
    compress(output, at, input, block, start >> 10, Math.min(64, end - block), flags)
  }
}

/** Mixes a block into the chaining value at `at`. State and message are local variables, which engines keep in registers. */
// prettier-ignore
function compress(output: DataView, at: number, input: DataView, block: number, counter: number, length: number, flags: number): void {
  const isFirst = flags & (CHUNK_START | PARENT), chain = isFirst ? chains : output, from = isFirst ? 0 : at
  let m0 = input.getInt32(block, true), m1 = input.getInt32(block + 4, true)
  let m2 = input.getInt32(block + 8, true), m3 = input.getInt32(block + 12, true)
  let m4 = input.getInt32(block + 16, true), m5 = input.getInt32(block + 20, true)
  let m6 = input.getInt32(block + 24, true), m7 = input.getInt32(block + 28, true)
  let m8 = input.getInt32(block + 32, true), m9 = input.getInt32(block + 36, true)
  let m10 = input.getInt32(block + 40, true), m11 = input.getInt32(block + 44, true)
  let m12 = input.getInt32(block + 48, true), m13 = input.getInt32(block + 52, true)
  let m14 = input.getInt32(block + 56, true), m15 = input.getInt32(block + 60, true)
  let a0 = chain.getInt32(from, true), a1 = chain.getInt32(from + 4, true)
  let a2 = chain.getInt32(from + 8, true), a3 = chain.getInt32(from + 12, true)
  let b0 = chain.getInt32(from + 16, true), b1 = chain.getInt32(from + 20, true)
  let b2 = chain.getInt32(from + 24, true), b3 = chain.getInt32(from + 28, true)
  let c0 = IV0, c1 = IV1, c2 = IV2, c3 = IV3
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

  output.setInt32(at, a0 ^ c0, true); output.setInt32(at + 4, a1 ^ c1, true)
  output.setInt32(at + 8, a2 ^ c2, true); output.setInt32(at + 12, a3 ^ c3, true)
  output.setInt32(at + 16, b0 ^ d0, true); output.setInt32(at + 20, b1 ^ d1, true)
  output.setInt32(at + 24, b2 ^ d2, true); output.setInt32(at + 28, b3 ^ d3, true)
}

/** The same for plain bytes, which it copies. */
export function blake3Of(bytes: Uint8Array): Uint8Array {
  const [input, output] = [new Uint8Array((bytes.length | 63) + 1), new Uint8Array(32)]
  input.set(bytes)
  blake3(new DataView(input.buffer), bytes.length, new DataView(output.buffer), 0)
  return output
}
