// Proofs written and taken apart by hand, from the format alone: nothing here comes from the package.
import { blake3 } from '@noble/hashes/blake3.js'

/** Joins numbers (one byte each), strings and byte arrays. */
export function bytes(...parts) {
  const toBytes = (part) => (part instanceof Uint8Array ? part : Buffer.from(typeof part === 'number' ? [part] : part))
  const joined = Buffer.concat(parts.map(toBytes))
  return new Uint8Array(joined.buffer, joined.byteOffset, joined.length)
}

const bigEndian = (n, size) => Buffer.from(n.toString(16).padStart(2 * size, '0'), 'hex')
const leb = (n) => (n < 128 ? bytes(n) : bytes((n & 127) | 128, leb(n >> 7)))
export const varint = (n) => (n <= 250 ? n : n < 2 ** 16 ? bytes(251, bigEndian(n, 2)) : bytes(252, bigEndian(n, 4)))
const sized = (content) => bytes(varint(bytes(content).length), content)

const totalBytes = (...totals) =>
  bytes(...totals.filter((n) => n !== undefined).map((n) => bigEndian(BigInt.asUintN(64, BigInt(n)), 8)))

export const NULL = new Uint8Array(32)
export const combine = (a, b) => blake3(bytes(a, b))
export const valueHash = (value) => blake3(bytes(leb(value.length), value))
export const kvHash = (key, hash) => blake3(bytes(leb(key.length), key, hash))
export const nodeHash = (kv, left = NULL, right = NULL, count = undefined, sum = undefined) =>
  blake3(bytes(kv, left, right, totalBytes(count, sum)))

export const itemBytes = (value) => bytes(0, sized(value), 0)

const keyAndValue = (code, key, value, ...rest) =>
  bytes(code, key.length, key, bigEndian(value.length, 2), value, ...rest)

export const op = {
  hash: (hash) => bytes(0x01, hash),
  kvHash: (kv) => bytes(0x02, kv),
  kv: (key, value) => keyAndValue(0x03, key, value),
  kvValueHash: (key, value, hash) => keyAndValue(0x04, key, value, hash),
  kvValueHashBig: (key, value, hash) => bytes(0x21, key.length, key, bigEndian(value.length, 4), value, hash),
  digest: (key, hash) => bytes(0x05, key.length, key, hash),
  reference: (key, value, hash) => keyAndValue(0x06, key, value, hash),
  feature: (key, value, hash, feature = 0) => keyAndValue(0x07, key, value, hash, feature),
  withChild: (key, value, hash, child) => keyAndValue(0x1c, key, value, hash, 0, child),
  parent: bytes(0x10),
  child: bytes(0x11),
}

/** The ops of a provable tree. Their codes go by which totals `{ count, sum }` has. */
function withTotals({ count, sum }, codes, plain) {
  return bytes(codes[sum === undefined ? 0 : count === undefined ? 1 : 2], plain.subarray(1), totalBytes(count, sum))
}

export const totalled = {
  collapsed: (totals, kv, left = NULL, right = NULL) =>
    withTotals(totals, [0x1e, 0x36, 0x46], bytes(0, kv, left, right)),
  kvHash: (totals, kv) => withTotals(totals, [0x15, 0x32, 0x42], op.kvHash(kv)),
  digest: (totals, key, hash) => withTotals(totals, [0x1a, 0x35, 0x45], op.digest(key, hash)),
  kv: (totals, key, value) => withTotals(totals, [0x14, 0x30, 0x40], op.kv(key, value)),
}

// Each plain code with its inverted code and its fields: Key, Value, Hash, Count or sum, Feature.
const CODES = [
  [0x01, 0x08, 'H'],
  [0x02, 0x09, 'H'],
  [0x03, 0x0a, 'KV'],
  [0x04, 0x0b, 'KVH'],
  [0x05, 0x0c, 'KH'],
  [0x06, 0x0d, 'KVH'],
  [0x07, 0x0e, 'KVHF'],
  [0x10, 0x12, ''],
  [0x11, 0x13, ''],
  [0x14, 0x16, 'KVC'],
  [0x15, 0x17, 'HC'],
  [0x18, 0x19, 'KVHC'],
  [0x1a, 0x1b, 'KHC'],
  [0x1c, 0x1d, 'KVHFH'],
  [0x1e, 0x1f, 'HHHC'],
  [0x30, 0x37, 'KVC'],
  [0x32, 0x39, 'HC'],
  [0x33, 0x3a, 'KVHC'],
  [0x35, 0x3c, 'KHC'],
  [0x36, 0x3d, 'HHHC'],
  [0x40, 0x47, 'KVCC'],
  [0x42, 0x49, 'HCC'],
  [0x43, 0x4a, 'KVHCC'],
  [0x45, 0x4c, 'KHCC'],
  [0x46, 0x4d, 'HHHCC'],
]
const rowOf = (code) => CODES.find((row) => row.includes(code))

/** The same op, of the other direction. */
export function invert(given) {
  const [plain, inverted] = rowOf(given[0])
  return given.with(0, given[0] === plain ? inverted : plain)
}

/** `children` are [key, layer] pairs, and are written in the order given. */
export const layer = (ops, children = [], kind = 0) => ({ ops, children, kind })

function layerBytes({ ops, children, kind }, version) {
  const below = children.map(([key, child]) => bytes(sized(key), layerBytes(child, version)))
  return bytes(version === 0 ? [] : kind, sized(Buffer.concat(ops)), varint(children.length), Buffer.concat(below))
}

export const v1 = (top) => bytes(1, layerBytes(top, 1))
export const v0 = (top, charge = 1) => bytes(0, layerBytes(top, 0), charge)

/** The inverse of `v1`, for honest proofs whose values are below 64 KiB. */
export function parseProof(proof) {
  let at = 1
  const take = (length) => proof.slice(at, (at += length))
  const uint = (size) => take(size).reduce((n, byte) => n * 256 + byte, 0)
  const length = (first = uint(1)) => (first <= 250 ? first : uint(first === 251 ? 2 : 4))
  const skipLeb = () => uint(1) > 127 && skipLeb()
  const fields = {
    K: () => take(uint(1)),
    V: () => take(uint(2)),
    H: () => take(32),
    C: () => take(8),
    F: () => Array.from({ length: { 0: 0, 5: 1, 6: 2, 7: 1, 8: 2 }[uint(1)] }, skipLeb),
  }
  function readLayer() {
    const [kind, size, ops] = [uint(1), length(), []]
    for (const end = at + size; at < end;) {
      const start = at
      for (const field of rowOf(uint(1))[2]) fields[field]()
      ops.push(proof.slice(start, at))
    }
    const children = Array.from({ length: length() }, () => [take(length()), readLayer()])
    return layer(ops, children, kind)
  }
  return readLayer()
}

export const layersOf = (top) => [top, ...top.children.flatMap(([, child]) => layersOf(child))]
