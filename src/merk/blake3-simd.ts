import { CHUNK_END, CHUNK_START, IV, PARENT } from '../../proofs/blake3.js'
import { rounds } from './blake3-rounds.js'
import { IDLE, JOB_BYTES, JOB_WORDS, type Kernel, LANES } from './hash-jobs.js'
import { type Code, I32, V128, assemble, doWhile, get, i32, ifElse, set, v128 } from './wasm.js'

// BLAKE3 of four inputs at once, one in each SIMD lane. This file is the source of the WebAssembly: it is assembled on
// first use. A job is one chunk, zero-padded to whole blocks, or one pair of chaining values.

/** The parameters. */
const [JOBS, END] = [0, 1]

/** Declares locals of a type. */
type Declare = (type: number, count: number) => number[]

const range = (length: number): number[] => Array.from({ length }, (_, i) => i)
const each = (length: number, make: (i: number) => Code): Code => range(length).flatMap(make)
const constant = (n: number): Code => v128.splat(i32.of(n))

const jobWord = (lane: number, word: number): Code => i32.load(get(JOBS), 4 * (lane * JOB_WORDS + word))
const isAtWork = (lane: number): Code => i32.greater(jobWord(lane, 1), i32.of(IDLE))

function source(): Uint8Array<ArrayBuffer> {
  const types: number[] = []
  const declare: Declare = (type, count) => range(count).map(() => END + types.push(type))
  const group = [
    ifElse(isAtWork(1), allLanes(declare), firstLane(declare)),
    set(JOBS, i32.add(get(JOBS), i32.of(LANES * JOB_BYTES))),
  ]
  return assemble('hash', 2, types, doWhile(group, i32.below(get(JOBS), get(END))))
}

/** On the way up from a single key each hash needs the one before, and one alone is done sooner without vectors. */
function firstLane(declare: Declare): Code[] {
  const [state, message] = [declare(I32, 16), declare(I32, 16)]
  const [input, left, startFlag] = declare(I32, 3) as [number, number, number]
  const arithmetic = { ...i32, rotateRight: (word: number, bits: number) => i32.rotateRight(get(word), i32.of(bits)) }
  const inChunk = (flag: number): Code => i32.select(i32.of(0), i32.of(flag), i32.and(jobWord(0, 4), i32.of(PARENT)))
  const goesOn = i32.greater(get(left), i32.of(64))
  const lowerState = [
    ...IV.slice(0, 4).map(i32.of),
    jobWord(0, 3),
    i32.of(0),
    i32.select(i32.of(64), get(left), goesOn),
    i32.or(get(startFlag), i32.select(i32.of(0), i32.or(jobWord(0, 4), inChunk(CHUNK_END)), goesOn)),
  ]
  const block = [
    each(16, (i) => set(message[i]!, i32.load(get(input), 4 * i))),
    each(8, (i) => set(state[8 + i]!, lowerState[i]!)),
    rounds(arithmetic, state, message),
    each(8, (i) => set(state[i]!, i32.xor(get(state[i]!), get(state[i + 8]!)))),
    set(input, i32.add(get(input), i32.of(64))),
    set(left, i32.subtract(get(left), i32.of(64))),
    set(startFlag, i32.of(0)),
  ]
  return [
    each(8, (i) => set(state[i]!, i32.of(IV[i]!))),
    set(input, jobWord(0, 0)),
    set(left, jobWord(0, 1)),
    set(startFlag, inChunk(CHUNK_START)),
    doWhile(block, i32.greater(get(left), i32.of(0))),
    each(8, (i) => i32.store(jobWord(0, 2), 4 * i, get(state[i]!))),
  ]
}

function allLanes(declare: Declare): Code[] {
  const [state, message, chain, spare] = [declare(V128, 16), declare(V128, 16), declare(V128, 8), declare(V128, 4)]
  const [left, flags, isChunk, running] = declare(V128, 4) as [number, number, number, number]
  const offset = declare(I32, 1)[0]!

  const ofAllJobs = (word: number): Code =>
    [1, 2, 3].reduce((lanes, lane) => v128.replaceLane(lanes, lane, jobWord(lane, word)), v128.splat(jobWord(0, word)))

  /** Turns four vectors of one input each into four vectors of one word each, or back. */
  function transpose(rows: number[]): Code {
    const pick = (a: number, b: number, words: number[]): Code =>
      v128.shuffleBytes(
        get(a),
        get(b),
        words.flatMap((word) => range(4).map((byte) => 4 * word + byte)),
      )
    return [
      ...each(4, (i) => set(spare[i]!, pick(rows[i & 2]!, rows[(i & 2) + 1]!, i & 1 ? [2, 6, 3, 7] : [0, 4, 1, 5]))),
      ...each(4, (i) => set(rows[i]!, pick(spare[i >> 1]!, spare[(i >> 1) + 2]!, i & 1 ? [2, 3, 6, 7] : [0, 1, 4, 5]))),
    ]
  }

  function rotateRight(word: number, bits: number): Code {
    const wholeBytes = range(16).map((byte) => (byte & 12) + ((byte + bits / 8) & 3))
    return bits % 8 === 0
      ? v128.shuffleBytes(get(word), get(word), wholeBytes)
      : v128.or(v128.shiftRight(get(word), i32.of(bits)), v128.shiftLeft(get(word), i32.of(32 - bits)))
  }

  const loadBlock = each(4, (quarter) => {
    const rows = message.slice(4 * quarter, 4 * quarter + 4)
    const load = (lane: number): Code =>
      set(rows[lane]!, v128.load(i32.add(jobWord(lane, 0), get(offset)), 16 * quarter))
    return [...each(LANES, load), ...transpose(rows)]
  })
  const startFlag = v128.and(
    v128.equal(v128.splat(get(offset)), constant(0)),
    v128.and(get(isChunk), constant(CHUNK_START)),
  )
  const endFlags = v128.andNot(get(flags), v128.greater(get(left), constant(64)))
  const initialState = [
    ...chain.map(get),
    ...IV.slice(0, 4).map(constant),
    ofAllJobs(3),
    constant(0),
    v128.min(get(left), constant(64)),
    v128.or(startFlag, endFlags),
  ]
  // A lane whose input has ended keeps its chaining value while the others go on.
  const keep = (i: number): Code =>
    set(chain[i]!, v128.select(v128.xor(get(state[i]!), get(state[i + 8]!)), get(chain[i]!), get(running)))
  const storeHashes = each(2, (half) => {
    const rows = chain.slice(4 * half, 4 * half + 4)
    const store = (lane: number): Code =>
      ifElse(isAtWork(lane), [v128.store(jobWord(lane, 2), 16 * half, get(rows[lane]!))])
    return [...transpose(rows), ...each(LANES, store)]
  })

  const block = [
    loadBlock,
    each(16, (i) => set(state[i]!, initialState[i]!)),
    rounds({ ...v128, rotateRight }, state, message),
    each(8, keep),
    set(offset, i32.add(get(offset), i32.of(64))),
    set(left, v128.subtract(get(left), constant(64))),
    set(running, v128.greater(get(left), constant(0))),
  ]
  return [
    each(8, (i) => set(chain[i]!, constant(IV[i]!))),
    set(offset, i32.of(0)),
    set(left, ofAllJobs(1)),
    set(running, constant(-1)),
    set(isChunk, v128.equal(v128.and(ofAllJobs(4), constant(PARENT)), constant(0))),
    set(flags, v128.or(ofAllJobs(4), v128.and(get(isChunk), constant(CHUNK_END)))),
    doWhile(block, v128.any(get(running))),
    storeHashes,
  ]
}

let compiled: WebAssembly.Module | false | undefined

/** Undefined where the engine has no WebAssembly or no SIMD, or the machine is big-endian. */
export function createKernel(): Kernel | undefined {
  if (compiled === undefined) {
    const littleEndian = new Uint8Array(Int32Array.of(1).buffer)[0] === 1
    const bytes = typeof WebAssembly === 'object' && littleEndian && source()
    compiled = bytes && WebAssembly.validate(bytes) && new WebAssembly.Module(bytes)
  }
  return compiled ? (new WebAssembly.Instance(compiled).exports as unknown as Kernel) : undefined
}
