import type { Hash } from './blake3.js'
import { readElement } from './element.js'
import { HASH_BYTES, bytesOfHash } from './hashes.js'

/**
 * A reference is hashed as H(hash of the reference ‖ hash of its target), and an element as H(length ‖ bytes). So if the
 * pair is the length 63 and then an element, the same hash stands for both. By chance that is about one pair in 2^30.
 */
export function readsAsElement(ofReference: Hash, ofTarget: Hash): boolean {
  if ((ofReference[0]! & 255) !== 2 * HASH_BYTES - 1) return false
  try {
    readElement(Uint8Array.of(...bytesOfHash(ofReference).subarray(1), ...bytesOfHash(ofTarget)), 'CORRUPT', '')
    return true
  } catch {
    return false
  }
}
