import { parseQuery } from '../../../proofs/query.js'
import { keyAfter, spansFrom } from '../../../proofs/spans.js'
import type { View } from '../../grove/read/view.js'
import { TreePath } from '../../grove/tree-path.js'
import { disposable } from '../../merk/node.js'
import { areUnordered, cannotPage, sharedStart } from '../../reads/long-values.js'
import type { ReadPlan } from '../../reads/plan.js'
import type { Read } from '../../reads/read.js'

/**
 * Refuses a page of an index that would be out of order with the next. A proof does not show what follows its last row,
 * so this is for whoever holds the index. `base` is where the plan's query starts.
 */
export async function checkPageEnd(
  view: View,
  base: TreePath,
  plan: Pick<ReadPlan<Read>, 'query' | 'sortsRows'>,
): Promise<void> {
  if (!plan.sortsRows || plan.query.limit === undefined) return
  const { path, level, limit } = parseQuery(plan.query)
  const root = disposable(await view.walk(() => view.findTree(TreePath.of([...base.keys, ...path]))?.root))
  const cells = await view.cells(root, level.spans, level.reverse, limit + 1)
  const start = cells.length > limit ? sharedStart(cells[limit]!.key) : undefined
  if (start === undefined || !cells[limit - 1]!.key.startsWith(start)) return
  const before = cells.findIndex(({ key }) => key.startsWith(start))
  const alike = spansFrom(spansFrom(level.spans, start, false, false), keyAfter(start), true, true)
  const [farthest] = await view.cells(root, alike, !level.reverse, 1)
  if (!areUnordered(cells[before]!.key, farthest!.key)) return
  throw cannotPage(before > 0 ? `ask with a limit of ${before}, or with a larger one` : 'ask with a larger limit')
}
