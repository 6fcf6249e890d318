import { type PathQuery, parseQuery } from '../../../proofs/query.js'
import type { View } from '../../grove/read/view.js'
import { TreePath } from '../../grove/tree-path.js'
import { disposable } from '../../merk/node.js'
import { areUnordered, cannotPage, groupOf, spansOfGroup } from '../../reads/long-values.js'
import type { ReadPlan } from '../../reads/plan.js'
import type { Read } from '../../reads/read.js'

/** Each page inside a group reads all of it. */
const MAX_GROUP_ROWS = 10_000

/**
 * The query whose rows answer a read here: the plan's own, unless that would end a page inside a group of long values
 * (see reads/long-values.ts). `base` is where the query starts.
 */
export async function queryFor(
  view: View,
  base: TreePath,
  { query, through }: Pick<ReadPlan<Read>, 'query' | 'through'>,
): Promise<PathQuery> {
  if (!through) return query
  const { path, level, limit } = parseQuery(query)
  const root = disposable(await view.walk(() => view.findTree(TreePath.of([...base.keys, ...path]))?.root))
  const cells = await view.cells(root, level.spans, level.reverse, limit + 1)
  const group = cells.length > limit ? groupOf(cells[limit]!.key) : undefined
  const first = group === undefined ? undefined : cells.slice(0, limit).find(({ key }) => key.startsWith(group))
  if (!first) return query
  const spans = spansOfGroup(level.spans, group!)
  const [farthest] = await view.cells(root, spans, !level.reverse, 1)
  if (!areUnordered(first.key, farthest!.key)) return query
  if ((await view.cells(root, spans, false, MAX_GROUP_ROWS + 1)).length <= MAX_GROUP_ROWS) return through(group!)
  throw cannotPage(`there are over ${MAX_GROUP_ROWS} of them to sort; ask without a limit, or index a shorter field`)
}
