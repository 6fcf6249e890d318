import type { Key } from './bytes.js'
import { type Layer, readEnvelope } from './envelope.js'
import { bytesOfHash } from './hashes.js'
import { type ProofNode, readOp } from './ops.js'
import { runOps } from './stack.js'
import { LayerReader } from './verify-layer.js'

/** A node of a proof in its place, for showing to people. Nothing in it is verified. */
export interface DrawnNode {
  node: ProofNode
  hash: Uint8Array
  left?: DrawnNode
  right?: DrawnNode
  /** The root of the layer beneath this node's key. */
  inside?: DrawnNode
}

/** A proof as one tree through all its layers. `root` is undefined for an empty grove. */
export function proofTree(proof: Uint8Array): { version: number; root: DrawnNode | undefined } {
  const { version, top } = readEnvelope(proof)
  return { version, root: drawLayer(top, []) }
}

function drawLayer(layer: Layer, path: Key[]): DrawnNode | undefined {
  if (layer.kind !== 0 || layer.ops.length === 0) return undefined
  const nodes = new Map<number, DrawnNode>()
  const attached = new Set<DrawnNode>()
  const reader = new LayerReader(layer.ops, path)
  const hash = runOps(new LayerReader(layer.ops, path), {
    push(_, at) {
      reader.at = at
      nodes.set(at, { node: readOp(reader) as ProofNode, hash: new Uint8Array() })
    },
    attach(parentAt, side, childAt, childHash) {
      const drawn = (nodes.get(parentAt)![side] = nodes.get(childAt)!)
      drawn.hash = bytesOfHash(childHash)
      attached.add(drawn)
    },
  })
  for (const drawn of nodes.values()) {
    const { key } = drawn.node
    const child = key === undefined ? undefined : layer.children?.get(key)
    // Each layer is drawn once, however often a forged proof repeats its key.
    if (child && layer.children!.delete(key!)) drawn.inside = drawLayer(child, [...path, key!])
  }
  return { ...[...nodes.values()].find((drawn) => !attached.has(drawn))!, hash: bytesOfHash(hash) }
}
