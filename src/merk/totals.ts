import { bytesOf } from '../../proofs/bytes.js'
import type { TreeElement } from '../../proofs/element.js'
import { PLAIN_TREE, type TreeKind } from './kinds.js'
import type { InnerTree, Node, Tree } from './node.js'

/** Sets the totals of the new nodes of a tree. Answers with a node where the sum overflows, if there is one. */
export function addUp(tree: Tree, kind: TreeKind): Node | undefined {
  if (!tree || tree.page || tree.isAddedUp || kind === PLAIN_TREE) return undefined
  const { cell, left, right } = tree
  const overflowing = addUp(left, kind) ?? addUp(right, kind)
  if (overflowing) return overflowing
  const bound = kind.sumBound
  if (bound !== undefined) {
    // Each addition is checked, in this order, so that a write fails exactly where GroveDB's does.
    const partial = cell.sum + (left?.sum ?? 0n)
    tree.sum = partial + (right?.sum ?? 0n)
    if (partial >= bound || partial < -bound || tree.sum >= bound || tree.sum < -bound) return tree
  }
  tree.isAddedUp = true
  tree.count = cell.count + (left?.count ?? 0) + (right?.count ?? 0)
  return undefined
}

/** The element that stands for a tree in its parent. */
export function elementOfTree({ kind, flags, root }: InnerTree): TreeElement {
  const element: { type: string; rootKey?: Uint8Array; count?: bigint; sum?: bigint; flags?: Uint8Array } = {
    type: kind.type,
  }
  if (root) element.rootKey = bytesOf(root.key)
  if (kind.counts) element.count = BigInt(root?.count ?? 0)
  if (kind.sumBound !== undefined) element.sum = root?.sum ?? 0n
  if (flags) element.flags = flags
  return element as TreeElement
}
