import { bytesOf } from '../../../proofs/bytes.js'
import type { Pager } from '../../../proofs/pager.js'
import type { Level, ParsedQuery, Row } from '../../../proofs/query.js'
import { spansFrom } from '../../../proofs/spans.js'
import { type Tree, disposable } from '../../merk/node.js'
import { findCell } from '../../merk/search.js'
import { TreePath } from '../tree-path.js'
import { prefetchBelow } from './prefetch.js'
import { followAll } from './references.js'
import { type View, decodeStored } from './view.js'

const RUN_LENGTH = 512

/** The rows of a query, a bounded run at a time. The pager says afterwards what remains. */
export async function* queryRuns(view: View, query: ParsedQuery, pager: Pager): AsyncGenerator<Row[]> {
  async function* visit(path: TreePath, root: Tree, level: Level): AsyncGenerator<Row[]> {
    const rowPath = path.keys.map(bytesOf)
    for (let { spans } = level; pager.remaining > 0;) {
      const wanted = Math.min(RUN_LENGTH, pager.remaining + query.offset)
      const cells = await view.cells(disposable(root), spans, level.reverse, wanted)
      if (cells.length === 0) return spans === level.spans ? pager.noMatch(path.keys) : undefined
      const elements = (await view.values(path, cells)).map((value, i) => decodeStored(value, path, cells[i]!.key))
      const targets = await followAll(view, path, cells, elements)
      await view.reader.prefetch(() => prefetchBelow(view, path, level, cells, wanted))

      let rows: Row[] = []
      for (let i = 0; i < cells.length && pager.remaining > 0; i++) {
        const { key, inner } = cells[i]!
        const outcome = pager.match(level, path.keys, key, elements[i]!)
        if (outcome === true) {
          const target = targets[i]
          rows.push({ path: rowPath, key: bytesOf(key), element: target ? (await target).element : elements[i]! })
        } else if (outcome) {
          if (rows.length > 0) yield rows
          rows = []
          yield* visit(path.child(key), inner?.root, outcome)
        }
      }
      if (rows.length > 0) yield rows
      if (cells.length < wanted) return
      spans = spansFrom(spans, cells.at(-1)!.key, true, level.reverse)
    }
  }

  // Nothing on the way to the query's path is a row, so that part needs no values.
  let root = disposable(view.root)
  for (const key of query.path) {
    const tree = await view.walk(() => findCell(root, key)?.inner)
    if (!tree) return
    pager.treesFound++
    root = tree.root
  }
  yield* visit(TreePath.of(query.path), root, query.level)
}

export async function queryRows(view: View, query: ParsedQuery, pager: Pager): Promise<Row[]> {
  const rows: Row[] = []
  for await (const run of queryRuns(view, query, pager)) rows.push(...run)
  return rows
}
