import { Reader, type Writer } from '../../../proofs/codec.js'

// A patch makes a target from a base that is much like it: runs of literal bytes ‖ length to copy ‖ offset in the base.

/** The base is indexed in blocks of this size, and a shorter match is not worth a copy. */
const BLOCK = 32
/** After this many bytes without a match, the search takes longer steps. They are odd, so they still meet a block's start. */
const PATIENCE = 256
const LONG_STEP = BLOCK + 1

const wordsOf = ({ buffer, byteOffset, length }: Uint8Array): DataView => new DataView(buffer, byteOffset, length)

function hashOfBlock(words: DataView, at: number): number {
  let hash = 0
  for (let i = 0; i < BLOCK; i += 4) hash = Math.imul(hash ^ words.getInt32(at + i), 0x9e3779b1) ^ (hash >>> 15)
  return hash >>> 8
}

export function writePatch(writer: Writer, base: Uint8Array, target: Uint8Array): void {
  const [baseWords, targetWords] = [wordsOf(base), wordsOf(target)]
  const blocks = new Int32Array(1 + Math.floor(base.length / (BLOCK / 2)))
  for (let at = 0; at + BLOCK <= base.length; at += BLOCK) blocks[hashOfBlock(baseWords, at) % blocks.length] = at

  function matchLength(from: number, at: number): number {
    const most = from < 0 ? 0 : Math.min(base.length - from, target.length - at)
    let length = 0
    while (length + 4 <= most && baseWords.getInt32(from + length) === targetWords.getInt32(at + length)) length += 4
    while (length < most && base[from + length] === target[at + length]) length++
    return length
  }

  let [done, shift] = [0, 0]
  for (let at = 0; at + BLOCK <= target.length;) {
    let [from, length] = [0, 0]
    // Repetitive data misleads the index, so the last match's alignment and that of the ends are tried too.
    const indexed = blocks[hashOfBlock(targetWords, at) % blocks.length]!
    for (const candidate of [at + shift, at + base.length - target.length, indexed]) {
      const found = length > 0 && candidate === from ? 0 : matchLength(candidate, at)
      if (found > length) [from, length] = [candidate, found]
    }
    if (length < BLOCK) {
      at += at - done < PATIENCE ? 1 : LONG_STEP
      continue
    }
    for (; at > done && from > 0 && base[from - 1] === target[at - 1]; length++) [from, at] = [from - 1, at - 1]
    writer.sized(target.subarray(done, at)).varint(length).varint(from)
    shift = from - at
    done = at += length
  }
  writer.sized(target.subarray(done))
}

export function applyPatch(patch: Uint8Array, base: Uint8Array, size: number): Uint8Array {
  const [reader, target] = [new Reader(patch, 'CORRUPT', 'an undo record'), new Uint8Array(size)]
  let at = 0
  const add = (part: Uint8Array): void => {
    if (at + part.length > size) reader.fail('does not fit its value')
    target.set(part, at)
    at += part.length
  }
  for (add(reader.sized()); !reader.done; add(reader.sized())) {
    const [length, from] = [Number(reader.varint()), Number(reader.varint())]
    add(base.subarray(from, from + length))
  }
  return at === size ? target : reader.fail('does not fit its value')
}
