import type { Key } from '../../proofs/bytes.js'
import { type Span, anyContains, endOfBelow, startOfAbove } from '../../proofs/spans.js'
import type { Cell, Tree } from './node.js'

export function findCell(tree: Tree, key: Key): Cell | undefined {
  while (tree && tree.key !== key) tree = key < tree.key ? tree.left : tree.right
  return tree?.cell
}

/** `findCell`, except that a page which must be waited for is asked for, and ends the search. */
export function peekCell(tree: Tree, key: Key): Cell | undefined {
  for (; tree?.tryOpen(); tree = key < tree.key ? tree.left : tree.right) if (tree.key === key) return tree.cell
  return undefined
}

/** Asks for what deleting a key may touch besides the way to it: the way to its heir, and the nodes that may rotate. */
export function peekAround(tree: Tree, key: Key): void {
  const openTwoLevels = (node: Tree): unknown => node?.tryOpen() && [node.left?.tryOpen(), node.right?.tryOpen()]
  const descend = (node: Tree): void => {
    if (!node?.tryOpen()) return
    if (key <= node.key) descend(node.left)
    if (key >= node.key) descend(node.right)
    openTwoLevels(node.left)
    openTwoLevels(node.right)
  }
  descend(tree)
}

/**
 * The first `limit` cells within merged spans. It asks at once for all the pages that must be waited for, as far as
 * their heights suggest that the limit reaches; the cells are right only if it asked for none.
 */
export function peekCells(root: Tree, spans: Span[], reverse: boolean, limit: number): Cell[] {
  const cells: Cell[] = []

  function visit(node: Tree, from: number, to: number): void {
    if (!node || from >= to || limit <= 0) return
    // A subtree that is not loaded counts as about the fewest nodes that its height allows.
    if (!node.tryOpen()) return void (limit -= spans[from]!.single ? to - from : 1.6 ** (node.height - 1))
    const { key } = node
    const leftEnd = endOfBelow(spans, key, from, to)
    const rightStart = startOfAbove(spans, key, leftEnd, from, to)
    if (reverse) visit(node.right, rightStart, to)
    else visit(node.left, from, leftEnd)
    if (limit > 0 && anyContains(spans, key, leftEnd)) {
      cells.push(node.cell)
      limit--
    }
    if (reverse) visit(node.left, from, leftEnd)
    else visit(node.right, rightStart, to)
  }

  visit(root, 0, spans.length)
  return cells
}

/** Undefined if the tree is empty. */
export function findLastKey(tree: Tree): Key | undefined {
  while (tree?.right) tree = tree.right
  return tree?.key
}
