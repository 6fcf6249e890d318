// SHA-256 and SHA-512 (FIPS 180-4) for runtimes whose own are only asynchronous. A library's are five times the size.

/** The first 64 bits of the fraction of a root of each of the first primes, as high and low words. */
function rootsOfPrimes(count: number, degree: bigint): Int32Array {
  const primes: bigint[] = []
  for (let n = 2n; primes.length < count; n++) if (primes.every((prime) => n % prime)) primes.push(n)
  const words = primes.flatMap((prime) => {
    let root = 0n
    for (let bit = 1n << 67n; bit; bit >>= 1n) if ((root | bit) ** degree <= prime << (64n * degree)) root |= bit
    return [root >> 32n, root].map((word) => Number(BigInt.asIntN(32, word)))
  })
  return Int32Array.from(words)
}

let constants: [start: Int32Array, rounds: Int32Array] | undefined
const schedule = /* @__PURE__ */ new Int32Array(160)

/** Pads the message, and gives `compress` each block at the start of `schedule`. SHA-256 takes the high words alone. */
function digest(
  bytes: Uint8Array,
  blockBytes: 64 | 128,
  compress: (state: Int32Array, rounds: Int32Array) => void,
): Uint8Array<ArrayBuffer> {
  const [start, rounds] = (constants ??= [rootsOfPrimes(8, 2n), rootsOfPrimes(80, 3n)])
  const state = start.filter((_, i) => blockBytes === 128 || i % 2 === 0)
  const padded = new Uint8Array(Math.ceil((bytes.length + 1 + blockBytes / 8) / blockBytes) * blockBytes)
  const words = new DataView(padded.buffer)
  padded.set(bytes)
  padded[bytes.length] = 0x80
  words.setBigUint64(padded.length - 8, BigInt(8 * bytes.length))
  for (let at = 0; at < padded.length; at += blockBytes) {
    for (let i = 0; i < blockBytes / 4; i++) schedule[i] = words.getInt32(at + 4 * i)
    compress(state, rounds)
  }
  state.forEach((word, i) => words.setInt32(4 * i, word))
  schedule.fill(0)
  return padded.slice(0, 4 * state.length)
}

const rotate = (word: number, bits: number): number => (word >>> bits) | (word << (32 - bits))

function compress256(state: Int32Array, rounds: Int32Array): void {
  // prettier-ignore
  let a = state[0]!, b = state[1]!, c = state[2]!, d = state[3]!, e = state[4]!, f = state[5]!, g = state[6]!, h = state[7]!
  for (let i = 0; i < 64; i++) {
    if (i >= 16) {
      const x = schedule[i - 15]!
      const y = schedule[i - 2]!
      const mixed = (rotate(x, 7) ^ rotate(x, 18) ^ (x >>> 3)) + (rotate(y, 17) ^ rotate(y, 19) ^ (y >>> 10))
      schedule[i] = schedule[i - 16]! + schedule[i - 7]! + mixed
    }
    const sum =
      (h + (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)) + ((e & f) ^ (~e & g)) + rounds[2 * i]! + schedule[i]!) | 0
    h = g
    g = f
    f = e
    e = (d + sum) | 0
    d = c
    c = b
    b = a
    a = (sum + (rotate(b, 2) ^ rotate(b, 13) ^ rotate(b, 22)) + ((b & c) ^ (b & d) ^ (c & d))) | 0
  }
  ;[a, b, c, d, e, f, g, h].forEach((word, i) => (state[i]! += word))
}

// A 64-bit word is two neighbours of an array, the high half first. A half of its rotation is made from that half, at
// `at`, and from the other, at `at ^ 1`.

const rotateHalf = (words: Int32Array, at: number, bits: number): number =>
  (words[bits < 32 ? at : at ^ 1]! >>> bits) | (words[bits < 32 ? at ^ 1 : at]! << -bits)

const sigma = (words: Int32Array, at: number, x: number, y: number, z: number): number =>
  (rotateHalf(words, at, x) ^ rotateHalf(words, at, y) ^ rotateHalf(words, at, z)) >>> 0

const smallSigma = (at: number, x: number, y: number, shift: number): number =>
  (rotateHalf(schedule, at, x) ^
    rotateHalf(schedule, at, y) ^
    (at & 1 ? rotateHalf(schedule, at, shift) : schedule[at]! >>> shift)) >>>
  0

/** The halves are sums that have not been carried yet. */
function put(words: Int32Array, at: number, high: number, low: number): void {
  words[at] = high + Math.floor(low / 2 ** 32)
  words[at + 1] = low
}

function compress512(state: Int32Array, rounds: Int32Array): void {
  const expanded = (at: number): number =>
    (schedule[at - 32]! >>> 0) +
    smallSigma(at - 30, 1, 8, 7) +
    (schedule[at - 14]! >>> 0) +
    smallSigma(at - 4, 19, 61, 6)
  for (let at = 32; at < 160; at += 2) put(schedule, at, expanded(at), expanded(at + 1))

  // The working words a to h slide down this array, one place a round, so that none has to be moved.
  const v = new Int32Array(176)
  v.set(state, 160)
  const half = (at: number): number => v[at]! >>> 0
  const first = (a: number, round: number): number =>
    half(a + 14) +
    sigma(v, a + 8, 14, 18, 41) +
    (((v[a + 8]! & v[a + 10]!) ^ (~v[a + 8]! & v[a + 12]!)) >>> 0) +
    (rounds[round]! >>> 0) +
    (schedule[round]! >>> 0)
  const second = (a: number): number =>
    sigma(v, a, 28, 34, 39) + (((v[a]! & v[a + 2]!) ^ (v[a]! & v[a + 4]!) ^ (v[a + 2]! & v[a + 4]!)) >>> 0)
  for (let a = 160; a > 0; a -= 2) {
    const high = first(a, 160 - a)
    const low = first(a + 1, 161 - a)
    put(v, a - 2, high + second(a), low + second(a + 1))
    put(v, a + 6, high + half(a + 6), low + half(a + 7))
  }
  for (let at = 0; at < 16; at += 2) put(state, at, state[at]! + v[at]!, (state[at + 1]! >>> 0) + half(at + 1))
}

export const sha256 = (bytes: Uint8Array): Uint8Array<ArrayBuffer> => digest(bytes, 64, compress256)
export const sha512 = (bytes: Uint8Array): Uint8Array<ArrayBuffer> => digest(bytes, 128, compress512)
