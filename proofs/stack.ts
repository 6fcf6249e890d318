import { type Hash, blake3, copyHash, hashAt, putHash } from './blake3.js'
import type { Reader } from './codec.js'
import { HASH_BYTES, NULL_HASH, combineHash, equalHashes, kvHash, linkedValueHash, valueHash } from './hashes.js'
import { MAX_STACK_SIZE, MAX_TREE_HEIGHT } from './limits.js'
import { NODES, type OpCode, type ProofNode, isInverted, readCode, readOp } from './ops.js'

// The proof of one tree is a program for a stack machine. Its ops push nodes in key order, and join the top two
// nodes: `Parent` hangs the lower under the top one, and `Child` hangs the top one under the lower. A subtree that
// the query does not need is pushed as one hash. A node is hashed as soon as it becomes a child, so the tree is never
// held whole. One node must be left at the end, and its hash is the root.

// Offsets in the input of `nodeHash`: kv hash ‖ left ‖ right ‖ count ‖ sum.
const LEFT = HASH_BYTES
const RIGHT = 2 * HASH_BYTES
const TOTALS = 3 * HASH_BYTES
const INPUT_BYTES = 4 * HASH_BYTES

const { hash: HASH_NODE, kvHash: KV_HASH_NODE } = NODES

/** A node with the children that it has been given so far. The input of its hash is filled in place. */
class StackNode {
  readonly input = new DataView(new ArrayBuffer(INPUT_BYTES))
  /** How many bytes of the input are hashed. 0 for a Hash node, whose hash the proof gives. */
  length = 0
  /** `LEFT` and `RIGHT`, or-ed together, for the children that it has. */
  sides = 0
  height = 1
  /** Where its op begins in the layer. */
  at = 0

  /** Most nodes are a bare hash, and for those it makes no object. */
  read(reader: Reader, code: OpCode): ProofNode | undefined {
    this.at = reader.at - 1
    this.sides = 0
    this.height = 1
    this.length = code.kind === HASH_NODE ? 0 : TOTALS
    if (code.kind === HASH_NODE) return void reader.skip(32)
    if (code.kind === KV_HASH_NODE) return void copyHash(reader.words, reader.skip(32), this.input, 0)
    return this.#take(readOp(reader, code) as ProofNode)
  }

  #take(node: ProofNode): ProofNode {
    putHash(this.input, 0, node.kind.hash === 'kv' ? node.hash! : kvHash(node.key!, hashOfValue(node)))
    if (node.children) {
      putHash(this.input, LEFT, node.children[0])
      putHash(this.input, RIGHT, node.children[1])
      // With both sides taken, no child can be hung under it.
      this.sides = LEFT | RIGHT
    }
    if (node.count !== undefined) this.input.setBigUint64((this.length += 8) - 8, node.count)
    if (node.sum !== undefined) this.input.setBigInt64((this.length += 8) - 8, node.sum)
    return node
  }

  hashInto(output: DataView, at: number, reader: Reader): void {
    const { input, length, sides } = this
    if (length === 0) return copyHash(reader.words, this.at + 1, output, at)
    if (!(sides & LEFT)) putHash(input, LEFT, NULL_HASH)
    if (!(sides & RIGHT)) putHash(input, RIGHT, NULL_HASH)
    // BLAKE3 needs zeros after the input, and an earlier node may have left its totals there.
    for (let end = length; end < TOTALS + 16; end += 8) input.setFloat64(end, 0)
    blake3(input, length, output, at)
  }
}

export interface Observer {
  /** Sees each node in key order, with the place of its op. A bare hash comes without a node. */
  push(node: ProofNode | undefined, at: number): void
  attach?(parentAt: number, side: 'left' | 'right', childAt: number, childHash: Hash): void
}

/** Its nodes are used again to save allocations, so an observer must not call `runOps`. */
const stack: StackNode[] = []
const root = /* @__PURE__ */ new StackNode()

/** Runs a layer's ops, and answers with the root hash of the tree that they build. */
export function runOps(reader: Reader, observer: Observer): Hash {
  const inverted = isInverted(reader.bytes[0]!)
  let size = 0
  while (!reader.done) {
    const code = readCode(reader)
    const op = code.kind
    // The order of pushes is the order of keys only while every op runs the same way.
    if (code.inverted !== inverted) reader.fail('mixes ops of both directions')
    if (typeof op !== 'string') {
      if (size === MAX_STACK_SIZE) reader.fail(`stacks up over ${MAX_STACK_SIZE} nodes`)
      const pushed = (stack[size++] ??= new StackNode())
      observer.push(pushed.read(reader, code), pushed.at)
      continue
    }
    if (size < 2) reader.fail('joins nodes that it has not pushed')
    const parent = stack[op === 'Parent' ? size - 1 : size - 2]!
    const child = stack[op === 'Parent' ? size - 2 : size - 1]!
    const side = (op === 'Parent') === inverted ? RIGHT : LEFT
    if (parent.length === 0) reader.fail('puts a child under a Hash node, which does not cover it')
    if (parent.sides & side) reader.fail('gives a node the same child twice')
    parent.sides |= side
    parent.height = Math.max(parent.height, child.height + 1)
    if (parent.height > MAX_TREE_HEIGHT) reader.fail(`builds a tree higher than ${MAX_TREE_HEIGHT}`)
    child.hashInto(parent.input, side, reader)
    observer.attach?.(parent.at, side === LEFT ? 'left' : 'right', child.at, hashAt(parent.input, side))
    stack[--size] = child
    stack[size - 1] = parent
  }
  if (size !== 1) reader.fail('does not build exactly one tree')
  stack[0]!.hashInto(root.input, 0, reader)
  return hashAt(root.input, 0)
}

/** Where the node gives this hash itself, its value is not covered: the verifier must tie the two together. */
function hashOfValue({ kind, hash, value }: ProofNode): Hash {
  if (kind.hash === 'value') return hash!
  return kind.hash === 'reference' ? combineHash(hash!, valueHash(value!)) : valueHash(value!)
}

/** Whether a node's value hash is that of its tree element over this root. */
export function holdsRoot(node: ProofNode, root: Hash): boolean {
  return equalHashes(linkedValueHash(node.value!, root), node.hash!)
}
