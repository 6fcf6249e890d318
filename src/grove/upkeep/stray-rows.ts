import { latin1Of } from '#platform'
import { type Key, showKey } from '../../../proofs/bytes.js'
import { scanRows } from '../../../storage/storage.js'
import { GroveError } from '../../errors.js'
import { type InnerTree, disposable } from '../../merk/node.js'
import { findCell } from '../../merk/search.js'
import { readOrphanLists } from '../disk/orphan-pages.js'
import {
  BOOKKEEPING,
  BOOKKEEPING_COUNT,
  CONTENTS,
  COPIES,
  COPY_LISTS,
  HEAD_ROW,
  JOURNAL,
  KEPT,
  LAST_GENERATION_ROW,
  ORPHAN_LISTS,
  PAGES,
  PAGE_KEY_BYTES,
  VALUES,
  bookkeepingKey,
  pageRow,
  rowsUnder,
  valueRow,
  withoutChecksum,
} from '../disk/rows.js'
import type { View } from '../read/view.js'
import { TreePath } from '../tree-path.js'

/** The trees that a check reached, by prefix, with the rows that each accounts for. Some of a tree may be unreadable. */
export type ReachedTrees = Map<Key, { path: TreePath; tree: InnerTree; values: number; pages: number; whole: boolean }>

const KEPT_COLUMNS = [COPY_LISTS, COPIES, KEPT, LAST_GENERATION_ROW]

type Report = (path: TreePath, key: Key | undefined, problem: string | GroveError) => void

/** Goes through all rows of the storage, for strays, which no tree accounts for, and for damaged bookkeeping. */
export async function findStrayRows(view: View, reached: ReachedTrees, report: Report): Promise<void> {
  const allReached = [...reached.values()].every(({ whole }) => whole)
  const bookkeepingUnseen = new Map<Key, number>()
  const { snapshot, head } = view.version
  const unlinked = await unlinkedPages(view, report)
  let lastStrayPrefix: Key | undefined
  for await (const rows of scanRows(snapshot, {})) {
    for (const [bytes, row] of rows) {
      const key = latin1Of(bytes)
      const [column, prefix] = [key[0], key.slice(1, 33)]
      const isOfJournal = column === JOURNAL && head.journalLength > 0
      const needsNoTree = key === HEAD_ROW || column === ORPHAN_LISTS || isOfJournal || unlinked.has(key)
      // Each kept state has a check of its own.
      if (needsNoTree || KEPT_COLUMNS.includes(column!)) continue
      const owner = reached.get(prefix)
      if (owner && column === VALUES) owner.values--
      else if (owner && column === PAGES && key.length === PAGE_KEY_BYTES) owner.pages--
      else if (owner?.tree.reserved && column === BOOKKEEPING) {
        const name = key.slice(bookkeepingKey(owner.path, '').length)
        const bookkeepingRow = withoutChecksum(row)
        if (!bookkeepingRow) report(owner.path, undefined, `the database's bookkeeping row ${showKey(name)} is damaged`)
        // The row with the count sorts first, and each later row takes one off. Without it, NaN never comes to 0.
        if (name !== BOOKKEEPING_COUNT) bookkeepingUnseen.set(prefix, (bookkeepingUnseen.get(prefix) ?? NaN) - 1)
        else if (bookkeepingRow) bookkeepingUnseen.set(prefix, Number(latin1Of(bookkeepingRow)))
      } else if (owner?.tree.reserved && column === CONTENTS) {
        if (!withoutChecksum(row))
          report(owner.path, undefined, 'an erasable value is damaged; rebuild, and sync to fetch it')
      } else if (allReached && prefix !== lastStrayPrefix) {
        lastStrayPrefix = prefix
        report(TreePath.top, undefined, new GroveError('CORRUPT', `the row ${showKey(key)} belongs to no tree`))
      }
    }
  }
  for (const { path, tree, values, pages, whole } of reached.values()) {
    if (tree.reserved && bookkeepingUnseen.get(path.prefix) !== 0) {
      report(path, undefined, 'the database does not have as many bookkeeping rows as it has counted')
    }
    if (whole && pages < 0) report(path, undefined, `${-pages} of its pages are linked from nowhere`)
    if (whole && values < 0) await nameStrayValues(view, path, tree, report)
  }
}

/** The rows of orphan pages, and of saved pages that the journal has replaced but that recovery starts from. */
async function unlinkedPages({ version }: View, report: Report): Promise<Set<Key>> {
  const keys = new Set<Key>()
  for (const [path, ids] of version.pages.replaced) for (const id of ids) keys.add(pageRow(path, id))
  for await (const { key, pageRows } of readOrphanLists(version.snapshot)) {
    if (!pageRows) report(TreePath.top, undefined, new GroveError('CORRUPT', `the row ${showKey(key)} is damaged`))
    for (const listed of pageRows ?? []) keys.add(listed)
  }
  return keys
}

async function nameStrayValues(view: View, path: TreePath, tree: InnerTree, report: Report): Promise<void> {
  const prefix = valueRow(path, '')
  for await (const rows of scanRows(view.version.snapshot, rowsUnder(prefix))) {
    const root = disposable(tree.root)
    for (const [bytes] of rows) {
      const key = latin1Of(bytes).slice(prefix.length)
      if (!(await view.walk(() => findCell(root, key)))) report(path, key, 'it has a value, but no node')
    }
  }
}
