import { bytesOf } from '../../../proofs/bytes.js'
import type { Pager } from '../../../proofs/pager.js'
import type { Level, ParsedQuery, Row } from '../../../proofs/query.js'
import { checkKind, walkRange } from '../../../proofs/range-walk.js'
import { spansFrom } from '../../../proofs/spans.js'
import { type InnerTree, disposable } from '../../merk/node.js'
import { findCell } from '../../merk/search.js'
import { elementOfTree } from '../../merk/totals.js'
import { TreePath } from '../tree-path.js'
import { prefetchBelow } from './prefetch.js'
import { followAll } from './references.js'
import { type View, decodeStored } from './view.js'

const RUN_LENGTH = 512

/** The rows of a query, a bounded run at a time. The pager says afterwards what remains. */
export async function* queryRuns(view: View, query: ParsedQuery, pager: Pager): AsyncGenerator<Row[]> {
  async function* visit(path: TreePath, tree: InnerTree, level: Level): AsyncGenerator<Row[]> {
    const [{ root }, offset] = [tree, pager.offsetIn(level)]
    let { spans } = level
    if (offset > 0) {
      checkKind(tree.kind.type, offset)
      const walk = await view.walk(() => walkRange(root, spans[0], level.reverse, offset, 1))
      if (level.total) return pager.addTotal(path.keys, elementOfTree({ ...tree, root: undefined }), walk)
      const first = walk.steps.find((step) => typeof step !== 'string' && step.role === 'result')
      if (typeof first !== 'object') return pager.noMatch(path.keys)
      spans = spansFrom(spans, first.node.key, false, level.reverse)
    }
    const rowPath = path.keys.map(bytesOf)
    while (pager.remaining > 0) {
      const wanted = Math.min(RUN_LENGTH, pager.remaining + (offset > 0 ? 0 : query.offset))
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
          yield* visit(path.child(key), inner!, outcome)
        }
      }
      if (rows.length > 0) yield rows
      if (cells.length < wanted) return
      spans = spansFrom(spans, cells.at(-1)!.key, true, level.reverse)
    }
  }

  // Nothing on the way to the query's path is a row, so that part needs no values.
  let [tree, level]: [InnerTree, Level] = [{ ...view.top, root: disposable(view.root) }, query.top]
  for (const key of query.path) {
    const inner = await view.walk(() => findCell(tree.root, key)?.inner)
    if (!inner) return
    // Without its root key and totals, which would take a further page.
    pager.enter(level, elementOfTree({ ...inner, root: undefined }))
    ;[tree, level] = [inner, level.below!]
  }
  yield* visit(TreePath.of(query.path), tree, query.level)
}

export async function queryRows(view: View, query: ParsedQuery, pager: Pager): Promise<Row[]> {
  const rows: Row[] = []
  for await (const run of queryRuns(view, query, pager)) rows.push(...run)
  return rows
}
