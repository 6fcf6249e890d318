import { GroveError } from '../src/errors.js'
import { type Hash, blake3, hashAt } from './blake3.js'
import { type Key, fromHex, isBytes } from './bytes.js'
import { Writer } from './codec.js'

export const HASH_BYTES = 32

/** The hash of a missing child, and of an empty tree. */
export const NULL_HASH: Hash = [0, 0, 0, 0, 0, 0, 0, 0]

const scratch = /* @__PURE__ */ new Writer(1024)
const result = /* @__PURE__ */ new DataView(/* @__PURE__ */ new ArrayBuffer(HASH_BYTES))

function hashScratch(): Hash {
  const [input, length] = [scratch.wordsFor(68), scratch.at]
  // BLAKE3 reads whole blocks of 64 bytes, so the rest of the last one is zeroed.
  for (let at = length; at <= (length | 63); at += 4) input.setInt32(at, 0)
  blake3(input, length, result, 0)
  scratch.clear()
  return hashAt(result, 0)
}

/** H(leb(length) ‖ value) */
export function valueHash(value: Uint8Array): Hash {
  scratch.leb(value.length).put(value)
  return hashScratch()
}

/** H(leb(length) ‖ key ‖ value hash) */
export function kvHash(key: Key, hashOfValue: Hash): Hash {
  scratch.leb(key.length).text(key).hash(hashOfValue)
  return hashScratch()
}

/** H(kv hash ‖ left ‖ right ‖ u64be(count) ‖ i64be(sum)), with each total only in a tree that proves it */
export function nodeHash(kv: Hash, left: Hash, right: Hash, count?: bigint, sum?: bigint): Hash {
  scratch.hash(kv).hash(left).hash(right)
  if (count !== undefined) scratch.bigUint(count, 8)
  if (sum !== undefined) scratch.bigUint(sum, 8)
  return hashScratch()
}

/** H(value hash of the element ‖ hash): ties a tree to its root, and a reference to its target. */
export function linkedValueHash(element: Uint8Array, hash: Hash): Hash {
  return combineHash(valueHash(element), hash)
}

/** H(a ‖ b) */
export function combineHash(a: Hash, b: Hash): Hash {
  scratch.hash(a).hash(b)
  return hashScratch()
}

export function equalHashes(a: Hash, b: Hash): boolean {
  for (let i = 0; i < 8; i++) if (a[i] !== b[i]) return false
  return true
}

export function hashOfBytes(bytes: Uint8Array): Hash {
  const hash = hashAt(scratch.put(bytes).wordsFor(0), 0)
  scratch.clear()
  return hash
}

export function bytesOfHash(hash: Hash): Uint8Array {
  const bytes = new Uint8Array(HASH_BYTES)
  for (let i = 0; i < HASH_BYTES; i++) bytes[i] = hash[i >> 2]! >> (i << 3)
  return bytes
}

export function toHash(hash: Uint8Array | string): Uint8Array {
  if (isBytes(hash) && hash.length === HASH_BYTES) return hash
  if (typeof hash === 'string' && /^[\da-f]{64}$/i.test(hash)) {
    return fromHex(hash)
  }
  throw new GroveError('INVALID_ARGUMENT', 'a root hash must be 32 bytes, or exactly 64 hex digits')
}
