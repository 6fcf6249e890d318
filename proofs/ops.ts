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
  /** Likewise. */
  sum?: bigint | undefined
  /** Part of a feature, and covered by no hash. */
  unhashedSum?: bigint | undefined
  /** Of a collapsed subtree: the hashes of its top node's children. */
  children?: [left: Hash, right: Hash] | undefined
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
  tail: 'count' | 'sum' | 'countAndSum' | 'feature' | 'featureAndChild' | undefined
  /** It stands for a whole subtree, like a Hash node, but shows its totals. */
  isCollapsed: boolean
}

export interface OpCode {
  kind: NodeKind | 'Parent' | 'Child'
  inverted: boolean
  big: boolean
}

const OPS = Array<OpCode | undefined>(256).fill(undefined)

function kind(name: string, codes: number[], has: string, hash?: NodeKind['hash'], tail?: NodeKind['tail']): NodeKind {
  const [key, value] = [has.includes('key'), has.includes('value')]
  const made = { name, codes, key, value, hash, tail, isCollapsed: has === 'children' }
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

/** The nodes of one kind of tree, by what they show. */
export type NodeFamily = Record<'collapsed' | 'kvHash' | 'digest' | 'item' | 'reference', NodeKind>

/** Their codes run on from `first`, and the inverted ones follow seven later. */
function summedFamily(suffix: string, first: number, tail: 'sum' | 'countAndSum'): NodeFamily {
  const codes = (...offsets: number[]): number[] => offsets.flatMap((offset) => [first + offset, first + offset + 7])
  return {
    item: kind(`KV${suffix}`, codes(0, 1), 'key value', undefined, tail),
    kvHash: kind(`KVHash${suffix}`, codes(2), '', 'kv', tail),
    reference: kind(`KVRefValueHash${suffix}`, codes(3, 4), 'key value', 'reference', tail),
    digest: kind(`KVDigest${suffix}`, codes(5), 'key', 'value', tail),
    collapsed: kind(`HashWith${suffix}`, codes(6), 'children', 'kv', tail),
  }
}

const FAMILIES: NodeFamily[] = [
  { ...NODES, collapsed: NODES.hash },
  {
    collapsed: kind('HashWithCount', [0x1e, 0x1f], 'children', 'kv', 'count'),
    kvHash: NODES.kvHashCount,
    digest: NODES.digestCount,
    item: NODES.itemCount,
    reference: NODES.referenceCount,
  },
  summedFamily('Sum', 0x30, 'sum'),
  summedFamily('CountSum', 0x40, 'countAndSum'),
]

export const familyOf = (proven: { count: boolean; sum: boolean }): NodeFamily =>
  FAMILIES[+proven.count + 2 * +proven.sum]!

export const JOIN_CODES = { Parent: [0x10, 0x12], Child: [0x11, 0x13] }
for (const join of ['Parent', 'Child'] as const)
  JOIN_CODES[join].forEach((code, i) => (OPS[code] = { kind: join, inverted: i > 0, big: false }))

export function isInverted(code: number): boolean {
  return OPS[code]?.inverted === true
}

export function readCode(reader: Reader): OpCode {
  return OPS[reader.byte()] ?? reader.fail('has an unknown op')
}

const hasCount = ({ tail }: NodeKind): boolean => tail === 'count' || tail === 'countAndSum'
const hasSum = ({ tail }: NodeKind): boolean => tail === 'sum' || tail === 'countAndSum'
const hasFeature = ({ tail }: NodeKind): boolean => tail === 'feature' || tail === 'featureAndChild'

export function readOp(reader: Reader, { kind, big } = readCode(reader)): Op {
  if (typeof kind === 'string') return kind
  const node: ProofNode = {
    kind,
    key: kind.key ? reader.key() : undefined,
    value: kind.value ? readValue(reader, big) : undefined,
    hash: kind.hash && reader.hash(),
    children: kind.isCollapsed ? [reader.hash(), reader.hash()] : undefined,
    count: hasCount(kind) ? reader.bigUint(8) : undefined,
    sum: hasSum(kind) ? BigInt.asIntN(64, reader.bigUint(8)) : undefined,
    childRoot: undefined,
  }
  if (hasFeature(kind)) readFeature(reader, node)
  if (kind.tail === 'featureAndChild') node.childRoot = reader.hash()
  return node
}

function readValue(reader: Reader, big: boolean): Uint8Array {
  const length = reader.uint(big ? 4 : 2)
  if (length > MAX_ELEMENT_BYTES) reader.fail(`has a value of over ${MAX_ELEMENT_BYTES} bytes`)
  return reader.take(length)
}

// Features: 0 basic, 1 sum, 2 big sum, 3 count, 4 count and sum, 5 provable count, 6 that and a sum, 7 provable sum,
// 8 provable count and provable sum.
function readFeature(reader: Reader, node: ProofNode): void {
  const feature = reader.byte()
  if (feature > 8) reader.fail('has an unknown feature')
  if (feature === 2) reader.take(16)
  const count = feature >= 3 && feature !== 7 ? reader.leb() : undefined
  if (feature >= 5) node.count = count
  if (feature >= 7) node.sum = unzigzag(reader.leb())
  else if (feature === 1 || feature === 4 || feature === 6) node.unhashedSum = unzigzag(reader.leb())
}

function writeFeature(writer: Writer, { count, sum, unhashedSum }: ProofNode): void {
  if (sum !== undefined) writer.byte(count === undefined ? 7 : 8)
  else writer.byte(count === undefined ? 0 : unhashedSum === undefined ? 5 : 6)
  if (count !== undefined) writer.leb(count)
  const shownSum = sum ?? (count === undefined ? undefined : unhashedSum)
  if (shownSum !== undefined) writer.leb(zigzag(shownSum))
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
  if (kind.isCollapsed) for (const child of op.children!) writer.hash(child)
  if (hasCount(kind)) writer.bigUint(count!, 8)
  if (hasSum(kind)) writer.bigUint(sum!, 8)
  if (hasFeature(kind)) writeFeature(writer, op)
  if (kind.tail === 'featureAndChild') writer.hash(op.childRoot!)
}
