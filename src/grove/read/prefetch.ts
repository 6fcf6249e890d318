import { type Level, levelBelow } from '../../../proofs/query.js'
import type { Cell } from '../../merk/node.js'
import { peekCells } from '../../merk/search.js'
import { valueRow } from '../disk/rows.js'
import type { TreePath } from '../tree-path.js'
import type { View } from './view.js'

const MAX_PREFETCHED_ROWS = 4096

/**
 * Where reads are round trips: loads the start of all the trees that a query will go into from these cells, a level of
 * nesting at a time, so that they do not take trips of their own.
 */
export async function prefetchBelow(
  view: View,
  path: TreePath,
  level: Level,
  cells: Cell[],
  limit: number,
): Promise<void> {
  const treesAmong = (path: TreePath, level: Level, cells: Cell[]) =>
    cells.flatMap(({ key, inner }) => {
      const below = inner?.root && levelBelow(level, key)
      return below && !below.total ? [{ path: path.child(key), root: inner.root, level: below }] : []
    })

  for (let trees = treesAmong(path, level, cells); trees.length > 1;) {
    const share = Math.min(limit, Math.ceil(MAX_PREFETCHED_ROWS / trees.length))
    const found = await view.walk(() =>
      trees.map(({ root, level }) => peekCells(root, level.spans, level.reverse, share)),
    )
    await view.reader.expect(trees.flatMap(({ path }, i) => found[i]!.map(({ key }) => valueRow(path, key))))
    trees = trees.flatMap(({ path, level }, i) => treesAmong(path, level, found[i]!)).slice(0, MAX_PREFETCHED_ROWS)
  }
}
