import { createHashKernel } from '#platform'
import { CHUNK_BYTES, PARENT, ROOT, blake3, copyHash } from '../../proofs/blake3.js'
import type { Key } from '../../proofs/bytes.js'
import { putText } from '../../proofs/codec.js'
import { IDLE, JOB_BYTES, JOB_WORDS, type Kernel, LANES } from './hash-jobs.js'

// The SIMD kernel computes four hashes at once, but only if none needs the result of another. So a write does not hash
// as it walks. It lays all inputs out in one block of memory, and plans a job for each hash, whose output is a hole in
// a later input. A job's wave is one more than the latest that it waits for. `run` then goes wave by wave.

const WASM_PAGE = 2 ** 16
/** WebAssembly memory never shrinks, so a plan that grew past this is not used again. */
const KEPT_BYTES = 16 * 2 ** 20

/** The hashes of one write. An address is an offset in its memory. */
export class HashPlan {
  private static idle: HashPlan | undefined

  private memory: Uint8Array
  private words: DataView
  private used = 0
  /** For each job its wave, and then its words: input, length, output, chunk counter, and the flags of the last block. */
  private jobs = new Int32Array(1024)
  private jobsEnd = 0
  private waveSizes: number[] = []

  /** Without a kernel, it computes one hash at a time. */
  constructor(private readonly kernel: Kernel | undefined) {
    this.memory = new Uint8Array(kernel?.memory.buffer ?? new ArrayBuffer(WASM_PAGE))
    this.words = new DataView(this.memory.buffer)
  }

  /** An empty plan. It takes over the memory of the one before it. */
  static start(): HashPlan {
    const plan = HashPlan.idle
    if (!plan || plan.memory.length > KEPT_BYTES) return (HashPlan.idle = new HashPlan(createHashKernel()))
    plan.memory.fill(0, 0, plan.used)
    plan.used = 0
    plan.jobsEnd = 0
    plan.waveSizes = []
    return plan
  }

  /** The address of `length` zero bytes, padded with zeros to whole blocks. */
  reserve(length: number): number {
    const address = this.used
    this.used += (length + 63) & ~63 || 64
    // A SIMD lane whose input has ended reads on while the others work, for up to a chunk.
    if (this.used + CHUNK_BYTES > this.memory.length) this.#grow()
    return address
  }

  #grow(): void {
    const pages = Math.ceil((this.used * 1.25 + CHUNK_BYTES - this.memory.length) / WASM_PAGE)
    if (this.kernel) {
      this.kernel.memory.grow(pages)
      this.memory = new Uint8Array(this.kernel.memory.buffer)
    } else {
      const smaller = this.memory
      this.memory = new Uint8Array(smaller.length + pages * WASM_PAGE)
      this.memory.set(smaller)
    }
    this.words = new DataView(this.memory.buffer)
  }

  put(bytes: Uint8Array, address: number): void {
    this.memory.set(bytes, address)
  }

  copyHash(source: DataView, start: number, address: number): void {
    copyHash(source, start, this.words, address)
  }

  /** Answers with the address after the key. */
  putKey(key: Key, address: number): number {
    putText(this.words, address, key)
    return address + key.length
  }

  /** Answers with the address after the varint. */
  putLeb(n: number, address: number): number {
    for (; n > 127; n >>>= 7) this.memory[address++] = n | 128
    this.memory[address] = n
    return address + 1
  }

  putUint64(n: number, address: number): void {
    for (let at = address + 7; n > 0; n = Math.floor(n / 256)) this.memory[at--] = n % 256
  }

  putInt64(n: bigint, address: number): void {
    this.words.setBigInt64(address, n)
  }

  /** Plans a hash of reserved memory for `wave`, and answers with the first wave that can use it. */
  hash(wave: number, input: number, length: number, output: number): number {
    if (length <= CHUNK_BYTES || !this.kernel) return this.#addJob(wave, input, length, output, 0, ROOT)
    return this.#hashChunks(wave, input, length, output, 0, ROOT)
  }

  /** BLAKE3's own tree: the left side takes the largest power of two of chunks that leaves some for the right. */
  #hashChunks(wave: number, input: number, length: number, output: number, chunk: number, root: number): number {
    if (length <= CHUNK_BYTES) return this.#addJob(wave, input, length, output, chunk, root)
    const leftChunks = 2 ** (31 - Math.clz32((length - 1) / CHUNK_BYTES))
    const split = leftChunks * CHUNK_BYTES
    const pair = this.reserve(64)
    const ready = Math.max(
      this.#hashChunks(wave, input, split, pair, chunk, 0),
      this.#hashChunks(wave, input + split, length - split, pair + 32, chunk + leftChunks, 0),
    )
    return this.#addJob(ready, pair, 64, output, 0, PARENT | root)
  }

  #addJob(wave: number, input: number, length: number, output: number, chunk: number, flags: number): number {
    const at = this.jobsEnd
    this.jobsEnd += 1 + JOB_WORDS
    if (this.jobsEnd > this.jobs.length) {
      const fewer = this.jobs
      this.jobs = new Int32Array(2 * fewer.length)
      this.jobs.set(fewer)
    }
    const { jobs, waveSizes } = this
    jobs[at] = wave
    jobs[at + 1] = input
    jobs[at + 2] = length
    jobs[at + 3] = output
    jobs[at + 4] = chunk
    jobs[at + 5] = flags
    if (wave === waveSizes.length) waveSizes.push(0)
    waveSizes[wave]!++
    return wave + 1
  }

  /** Computes every hash, and answers with the memory, which is good until the next plan starts. */
  run(): DataView {
    const [start, end] = this.#writeTable()
    const { kernel, words, memory } = this
    if (kernel && start < end) kernel.hash(start, end)
    for (let job = start; !kernel && job < end; job += JOB_BYTES) {
      const [input, length, output] = [0, 4, 8].map((at) => words.getInt32(job + at, true)) as [number, number, number]
      if (length !== IDLE) blake3(new DataView(memory.buffer, input), length, words, output)
    }
    return words
  }

  /** Lays the jobs out wave by wave, each wave in whole groups of lanes. Answers with where they begin and end. */
  #writeTable(): [start: number, end: number] {
    const { jobs, jobsEnd, waveSizes } = this
    const groupBytes = LANES * JOB_BYTES
    const start = this.reserve(waveSizes.reduce((sum, size) => sum + size * JOB_BYTES + groupBytes, 0))
    const { words } = this
    let end = start
    const next = waveSizes.map((size) => {
      const first = end
      end += Math.ceil(size / LANES) * groupBytes
      for (let spare = first + size * JOB_BYTES; spare < end; spare += JOB_BYTES) words.setInt32(spare + 4, IDLE, true)
      return first
    })
    for (let at = 0; at < jobsEnd; at += 1 + JOB_WORDS) {
      const job = (next[jobs[at]!]! += JOB_BYTES) - JOB_BYTES
      for (let i = 0; i < JOB_WORDS; i++) words.setInt32(job + 4 * i, jobs[at + 1 + i]!, true)
    }
    return [start, end]
  }
}
