import type { Hash } from './blake3.js'
import type { Key } from './bytes.js'
import { type Reader, type Writer, unzigzag, zigzag } from './codec.js'
import { MAX_ELEMENT_BYTES } from './limits.js'

/** A node as a proof shows it. Its kind says which fields it has. */
export interface ProofNode {
  kind: NodeKind
  key?: Key | undefined
  value?: Uint8Array | undefined
  /** The hash that the kind's `hash` names. */
  hash?: Hash | undefined
  /** Present exactly when it enters the node's hash. */
  count?: bigint | undefined
  /** Part of a feature, and covered by no hash. */
  sum?: bigint | undefined
  childRoot?: Hash | undefined
}

/** Pushes a node, or joins the top two nodes of the stack. Inverted ops walk the keys downwards. */
export type Op = ProofNode | 'Parent' | 'Child'

export interface NodeKind {
  name: string
  /** Plain, inverted, and the same two for a value of 64 KiB or more. */
  codes: number[]
  key: boolean
  value: boolean
  /** What the hash field is: of a whole subtree, of key and value, of the value, or of a reference's own bytes. */
  hash: 'subtree' | 'kv' | 'value' | 'reference' | undefined
  tail: 'count' | 'feature' | 'featureAndChild' | undefined
}

export interface OpCode {
  kind: NodeKind | 'Parent' | 'Child'
  inverted: boolean
  big: boolean
}

const OPS = Array<OpCode | undefined>(256).fill(undefined)

function kind(name: string, codes: number[], has: string, hash?: NodeKind['hash'], tail?: NodeKind['tail']): NodeKind {
  const made = { name, codes, key: has.includes('key'), value: has.includes('value'), hash, tail }
  codes.forEach((code, i) => (OPS[code] = { kind: made, inverted: i % 2 === 1, big: i > 1 }))
  return made
}

export const NODES = {
  hash: kind('Hash', [0x01, 0x08], '', 'subtree'),
  kvHash: kind('KVHash', [0x02, 0x09], '', 'kv'),
  kvHashCount: kind('KVHashCount', [0x15, 0x17], '', 'kv', 'count'),
  digest: kind('KVDigest', [0x05, 0x0c], 'key', 'value'),
  digestCount: kind('KVDigestCount', [0x1a, 0x1b], 'key', 'value', 'count'),
  item: kind('KV', [0x03, 0x0a, 0x20, 0x28], 'key value'),
  itemCount: kind('KVCount', [0x14, 0x16, 0x24, 0x2c], 'key value', undefined, 'count'),
  reference: kind('KVRefValueHash', [0x06, 0x0d, 0x22, 0x2a], 'key value', 'reference'),
  referenceCount: kind('KVRefValueHashCount', [0x18, 0x19, 0x25, 0x2d], 'key value', 'reference', 'count'),
  linked: kind('KVValueHash', [0x04, 0x0b, 0x21, 0x29], 'key value', 'value'),
  linkedCount: kind('KVValueHashFeatureType', [0x07, 0x0e, 0x23, 0x2b], 'key value', 'value', 'feature'),
  withChild: kind(
    'KVValueHashFeatureTypeWithChildHash',
    [0x1c, 0x1d, 0x2e, 0x2f],
    'key value',
    'value',
    'featureAndChild',
  ),
}

export const JOIN_CODES = { Parent: [0x10, 0x12], Child: [0x11, 0x13] }
for (const join of ['Parent', 'Child'] as const)
  JOIN_CODES[join].forEach((code, i) => (OPS[code] = { kind: join, inverted: i > 0, big: false }))

export function isInverted(code: number): boolean {
  return OPS[code]?.inverted === true
}

export function readCode(reader: Reader): OpCode {
  return OPS[reader.byte()] ?? reader.fail('has an unknown op')
}

export function readOp(reader: Reader, { kind, big } = readCode(reader)): Op {
  if (typeof kind === 'string') return kind
  const node: ProofNode = {
    kind,
    key: kind.key ? reader.key() : undefined,
    value: kind.value ? readValue(reader, big) : undefined,
    hash: kind.hash && reader.hash(),
    count: undefined,
    sum: undefined,
    childRoot: undefined,
  }
  if (kind.tail === 'count') node.count = reader.bigUint(8)
  else if (kind.tail) readFeature(reader, node)
  if (kind.tail === 'featureAndChild') node.childRoot = reader.hash()
  return node
}

function readValue(reader: Reader, big: boolean): Uint8Array {
  const length = reader.uint(big ? 4 : 2)
  if (length > MAX_ELEMENT_BYTES) reader.fail(`has a value of over ${MAX_ELEMENT_BYTES} bytes`)
  return reader.take(length)
}

// Features: 0 basic, 1 sum, 2 big sum, 3 count, 4 count and sum, 5 provable count, 6 provable count and sum.
function readFeature(reader: Reader, node: ProofNode): void {
  const feature = reader.byte()
  if (feature > 6) reader.fail('has an unknown feature')
  if (feature === 2) reader.take(16)
  const count = feature >= 3 ? reader.leb() : undefined
  if (feature >= 5) node.count = count
  if (feature === 1 || feature === 4 || feature === 6) node.sum = unzigzag(reader.leb())
}

export function writeOp(writer: Writer, op: Op, inverted: boolean): void {
  if (typeof op === 'string') return void writer.byte(JOIN_CODES[op][+inverted]!)
  const { kind, key, value, hash, count, sum } = op
  const big = kind.value && value!.length > 0xffff
  writer.byte(kind.codes[+inverted + 2 * +big]!)
  if (kind.key) writer.key(key!)
  if (kind.value) writer.uint(value!.length, big ? 4 : 2).put(value!)
  if (kind.hash) writer.hash(hash!)
  if (kind.tail === undefined) return
  if (kind.tail === 'count') writer.bigUint(count!, 8)
  else if (count === undefined) writer.byte(0)
  else if (sum === undefined) writer.byte(5).leb(count)
  else writer.byte(6).leb(count).leb(zigzag(sum))
  if (kind.tail === 'featureAndChild') writer.hash(op.childRoot!)
}
