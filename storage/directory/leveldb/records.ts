import { type OnDamage, readNeeded, reportDamage } from '../files.js'
import { extendChecksum, isStoredChecksum } from './bytes.js'

// LevelDB's manifest and its logs are runs of records. The file is cut into blocks of 32 KiB, and a record into
// fragments that each lie within one block: u32 checksum ‖ u16 length ‖ u8 type ‖ bytes.

const BLOCK_BYTES = 32_768
const HEADER_BYTES = 7
const [WHOLE, FIRST, LAST] = [1, 2, 4]

/** A last record that was cut off is left out. Any other damage throws, or is reported and costs the rest of its block. */
export function* readRecords(file: string, onDamage?: OnDamage): Generator<Buffer> {
  const bytes = readNeeded(file)
  let fragments: Buffer[] | undefined
  for (let at = 0; at + HEADER_BYTES <= bytes.length;) {
    const blockEnd = at - (at % BLOCK_BYTES) + BLOCK_BYTES
    if (at + HEADER_BYTES > blockEnd) {
      at = blockEnd
      continue
    }
    const [length, type] = [bytes.readUInt16LE(at + 4), bytes[at + 6]!]
    if (!isFragment(bytes, at, length)) {
      if (isTornEnd(bytes, at, length, blockEnd)) return
      reportDamage(file, `is damaged at byte ${at}`, onDamage)
      ;[fragments, at] = [undefined, blockEnd]
      continue
    }
    if (type === WHOLE || type === FIRST) fragments = []
    fragments?.push(bytes.subarray(at + HEADER_BYTES, at + HEADER_BYTES + length))
    at += HEADER_BYTES + length
    if (type !== WHOLE && type !== LAST) continue
    if (fragments) yield Buffer.concat(fragments)
    fragments = undefined
  }
}

function isFragment(bytes: Buffer, at: number, length: number): boolean {
  const end = at + HEADER_BYTES + length
  return end <= bytes.length && isStoredChecksum(extendChecksum(bytes.subarray(at + 6, end)), bytes, at)
}

/** The file ends within the fragment, or in the zeros that a power cut leaves. A flipped bit in a length is neither. */
function isTornEnd(bytes: Buffer, at: number, length: number, blockEnd: number): boolean {
  const end = at + HEADER_BYTES + length
  if (end <= bytes.length || end > blockEnd) return bytes.subarray(at).every((byte) => byte === 0)
  for (let bit = 0; bit < 16; bit++) if (isFragment(bytes, at, length ^ (1 << bit))) return false
  return true
}
