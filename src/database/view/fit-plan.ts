import { type PathQuery, parseQuery } from '../../../proofs/query.js'
import type { Given } from '../../../proofs/types.js'
import type { View } from '../../grove/read/view.js'
import { TreePath } from '../../grove/tree-path.js'
import { disposable } from '../../merk/node.js'
import { areUnordered, cannotPage, groupOf, spansOfGroup } from '../../reads/long-values.js'
import type { ReadPlan } from '../../reads/plan.js'
import type { Read } from '../../reads/read.js'

/** Each page inside a group reads all of it. */
const MAX_GROUP_ROWS = 10_000

/** The plan and the query that answer a read in this state. `base` is where the query starts. */
export async function fitPlan<R extends Given<Read>>(
  view: View,
  base: TreePath,
  given: ReadPlan<R>,
): Promise<{ plan: ReadPlan<R>; query: PathQuery }> {
  const { instead } = given
  const isReplaced = instead && (await view.walk(() => view.findTree(TreePath.of([...base.keys, ...instead.path]))))
  const plan = isReplaced ? instead.plan() : given
  return { plan, query: plan.through ? await queryToEndOfGroup(view, base, plan.query, plan.through) : plan.query }
}

/** The query itself, unless that would end a page inside a group of long values: see reads/long-values.ts. */
async function queryToEndOfGroup(
  view: View,
  base: TreePath,
  query: PathQuery,
  through: NonNullable<ReadPlan<Read>['through']>,
): Promise<PathQuery> {
  const { path, level, limit } = parseQuery(query)
  const root = disposable(await view.walk(() => view.findTree(TreePath.of([...base.keys, ...path]))?.root))
  const cells = await view.cells(root, level.spans, level.reverse, limit + 1)
  const group = cells.length > limit ? groupOf(through.groups, cells[limit]!.key) : undefined
  const first = group === undefined ? undefined : cells.slice(0, limit).find(({ key }) => key.startsWith(group))
  if (!first) return query
  const spans = spansOfGroup(level.spans, group!)
  const [farthest] = await view.cells(root, spans, !level.reverse, 1)
  if (!areUnordered(through.groups, first.key, farthest!.key)) return query
  if ((await view.cells(root, spans, false, MAX_GROUP_ROWS + 1)).length <= MAX_GROUP_ROWS) return through.query(group!)
  throw cannotPage(`there are over ${MAX_GROUP_ROWS} of them to sort; ask without a limit, or index a shorter field`)
}
