import { latin1Of } from '#platform'
import type { Key } from '../../../proofs/bytes.js'
import { scanRows } from '../../../storage/storage.js'
import { isCorrupt } from '../../errors.js'
import { type InnerTree, type Node, type Tree, disposable } from '../../merk/node.js'
import { rowsUnder, valueRow } from '../disk/rows.js'
import type { View } from '../read/view.js'
import type { TreePath } from '../tree-path.js'
import { problemOfNode } from './check.js'

/** What is left of one key in a damaged tree: its node, its value row, or both. */
export interface Remnant {
  key: Key
  node: Node | undefined
  value: Uint8Array | undefined
  /** It has no node, but lies where nodes could not be read. */
  isInGap: boolean
}

/** Stands for nodes that could not be read. */
export const GAP = 'gap'

/** The nodes and the value rows of one tree side by side, in key order. */
export async function* survey(
  view: View,
  path: TreePath,
  tree: InnerTree | undefined,
): AsyncGenerator<Remnant | typeof GAP> {
  const values = valueRowsOf(view, path)
  let row = await values.next()
  let isInGap = !tree
  if (isInGap) yield GAP
  for await (const node of tree ? soundNodes(view, tree, tree.root) : []) {
    if (node === GAP) {
      isInGap = true
      yield GAP
      continue
    }
    for (; !row.done && row.value[0] < node.key; row = await values.next()) {
      yield { key: row.value[0], node: undefined, value: row.value[1], isInGap }
    }
    const value = !row.done && row.value[0] === node.key ? row.value[1] : undefined
    if (value) row = await values.next()
    yield { key: node.key, node, value, isInGap: (isInGap = false) }
  }
  for (; !row.done; row = await values.next())
    yield { key: row.value[0], node: undefined, value: row.value[1], isInGap }
}

/** By key, without going through any page. */
export async function* valueRowsOf({ version }: View, path: TreePath): AsyncGenerator<[Key, Uint8Array], void> {
  const prefix = valueRow(path, '')
  for await (const rows of scanRows(version.snapshot, rowsUnder(prefix))) {
    for (const [key, value] of rows) yield [latin1Of(key).slice(prefix.length), value]
  }
}

async function* soundNodes(view: View, tree: InnerTree, root: Tree): AsyncGenerator<Node | typeof GAP> {
  const above: Node[] = []
  let previous: Key | undefined
  for (let next = disposable(root); next || above.length > 0;) {
    if (!next) {
      const node = above.pop()!
      next = disposable(node.right)
      const isInOrder = previous === undefined || previous < node.key
      if (isInOrder) previous = node.key
      yield isInOrder ? node : GAP
    } else if (await isSound(view, tree, next)) {
      above.push(next)
      next = disposable(next.left)
    } else {
      next = undefined
      yield GAP
    }
  }
}

async function isSound(view: View, tree: InnerTree, node: Node): Promise<boolean> {
  try {
    await view.walk(() => node.cell)
    return problemOfNode(node, tree) === undefined
  } catch (error) {
    if (isCorrupt(error)) return false
    throw error
  }
}
