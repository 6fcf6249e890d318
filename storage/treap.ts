import type { Bounds } from './storage.js'

// An immutable sorted map: a search tree by key that is a heap by a random rank, which keeps it balanced. A change copies
// the path to its key. A library's tree would take 3% of a browser's bundle.

export type Treap = Readonly<{ key: string; row: Uint8Array; rank: number; left: Treap; right: Treap }> | undefined
type Node = NonNullable<Treap>

const withChildren = ({ key, row, rank }: Node, left: Treap, right: Treap): Node => ({ key, row, rank, left, right })

export function find(node: Treap, key: string): Uint8Array | undefined {
  while (node && node.key !== key) node = key < node.key ? node.left : node.right
  return node?.row
}

export function insert(node: Treap, key: string, row: Uint8Array): Node {
  if (!node || node.key === key)
    return { key, row, rank: node?.rank ?? (Math.random() * 2 ** 30) | 0, left: node?.left, right: node?.right }
  if (key < node.key) {
    const left = insert(node.left, key, row)
    if (left.rank <= node.rank) return withChildren(node, left, node.right)
    return withChildren(left, left.left, withChildren(node, left.right, node.right))
  }
  const right = insert(node.right, key, row)
  if (right.rank <= node.rank) return withChildren(node, node.left, right)
  return withChildren(right, withChildren(node, node.left, right.left), right.right)
}

export function remove(node: Treap, key: string): Treap {
  if (!node) return node
  if (node.key === key) return join(node.left, node.right)
  return key < node.key
    ? withChildren(node, remove(node.left, key), node.right)
    : withChildren(node, node.left, remove(node.right, key))
}

function join(left: Treap, right: Treap): Treap {
  if (!left || !right) return left ?? right
  return left.rank > right.rank
    ? withChildren(left, left.left, join(left.right, right))
    : withChildren(right, join(left, right.left), right.right)
}

/** Adds the first nodes within the bounds to `found`, until it has `limit`. */
export function collect(node: Treap, bounds: Bounds, limit: number, found: Node[]): Node[] {
  if (!node || found.length >= limit) return found
  const [isFromLow, isBelowHigh] = [node.key >= bounds.low, bounds.high === undefined || node.key < bounds.high]
  const [lower, higher] = [isFromLow ? node.left : undefined, isBelowHigh ? node.right : undefined]
  collect(bounds.reverse ? higher : lower, bounds, limit, found)
  if (isFromLow && isBelowHigh && found.length < limit) found.push(node)
  return collect(bounds.reverse ? lower : higher, bounds, limit, found)
}
