import type { Key } from '../../proofs/bytes.js'
import type { Node, Tree } from './node.js'
import { isLink } from './page-reader.js'

/** What a stored tree has, and the tree that was hashed last does not. */
export interface Unused {
  /** The links to pages. */
  links: Node[]
  /** For each tree, the keys whose cells are deleted or replaced. */
  cells: { path: Key[]; keys: Key[] }[]
}

/** Call it after `hashTree`, which gives an address to each node and cell that the new tree has kept. */
export function findUnused(former: Tree): Unused {
  const unused: Unused = { links: [], cells: [] }

  function visit(node: Tree, tree: Unused['cells'][number]): void {
    if (!node || node.hashAddress >= 0) return
    if (isLink(node)) unused.links.push(node)
    // A node that is gone without being opened was in a deleted tree, and its pages went with that.
    if (!node.isOpen) return
    const { cell } = node
    if (cell.kvAddress < 0) {
      if (tree.keys.push(cell.key) === 1) unused.cells.push(tree)
      if (cell.inner) visit(cell.inner.root, { path: [...tree.path, cell.key], keys: [] })
    }
    visit(node.left, tree)
    visit(node.right, tree)
  }

  visit(former, { path: [], keys: [] })
  return unused
}
