import { type Key, toKey } from '../../proofs/bytes.js'
import { decodeElement } from '../../proofs/element.js'
import { type DrawnNode, proofTree } from '../../proofs/proof-tree.js'
import { readEnclosures } from '../reads/enclosures.js'
import { LOG } from '../reads/layout.js'

// These read a proof that has been verified, and take from it only what the hashes cover.

/** The way through one tree of a proof. */
export interface Descent {
  /** From the tree's root to the key, or to the gap where it would be. Empty in an empty tree. */
  nodes: DrawnNode[]
  found: boolean
  /** Where the key is absent: the keys on either side of it. */
  lower?: Key
  upper?: Key
}

/** One descent for each key of the path, up to the first that is absent. */
export function descentsOf(proof: Uint8Array, path: string[]): Descent[] {
  const descents: Descent[] = []
  let { root } = proofTree(readEnclosures(proof).proof)
  for (const key of path) {
    const descent = descend(root, toKey(key))
    descents.push(descent)
    if (!descent.found) break
    root = descent.nodes.at(-1)!.inside
  }
  return descents
}

function descend(root: DrawnNode | undefined, wanted: Key): Descent {
  const trail: DrawnNode[] = []
  let atOrBelow: DrawnNode[] = []
  let above: DrawnNode[] = []
  // Most nodes hide their keys, so the tree is walked in order and not searched.
  function visit(drawn: DrawnNode | undefined): void {
    if (!drawn) return
    trail.push(drawn)
    visit(drawn.left)
    const { key } = drawn.node
    if (key !== undefined && key <= wanted) atOrBelow = [...trail]
    else if (key !== undefined && above.length === 0) above = [...trail]
    visit(drawn.right)
    trail.pop()
  }
  visit(root)
  const [lower, upper] = [atOrBelow.at(-1)?.node.key, above.at(-1)?.node.key]
  if (lower === wanted) return { nodes: atOrBelow, found: true }
  // Of two neighbours in a search tree, one lies on the way to the other.
  return { nodes: atOrBelow.length > above.length ? atOrBelow : above, found: false, lower, upper }
}

/** The number of entries, from a proof of the database's history: the log is a tree that counts its rows. */
export function entryCountOf(proof: Uint8Array): number {
  const log = decodeElement(descentsOf(proof, [LOG])[0]!.nodes.at(-1)!.node.value!)
  return 'count' in log ? Number(log.count) : 0
}
