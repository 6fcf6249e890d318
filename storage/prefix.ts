import { blake3Of } from '../proofs/blake3.js'
import { joinBytes } from '../proofs/bytes.js'

/** GroveDB's prefix of a path: H(keys ‖ u64le(count) ‖ lengths), both deepest first. The top tree has 32 zeros. */
export function pathPrefix(path: Uint8Array[]): Uint8Array {
  if (path.length === 0) return new Uint8Array(32)
  const deepestFirst = path.toReversed()
  const count = new Uint8Array(8)
  new DataView(count.buffer).setUint32(0, path.length, true)
  return blake3Of(joinBytes([...deepestFirst, count, Uint8Array.from(deepestFirst, (key) => key.length)]))
}
