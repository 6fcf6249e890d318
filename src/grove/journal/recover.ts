import { latin1Bytes, latin1Of, nativeBytes } from '#platform'
import { equalBytes } from '../../../proofs/bytes.js'
import { bytesOfHash } from '../../../proofs/hashes.js'
import { type StorageSnapshot, scanRows } from '../../../storage/storage.js'
import { GroveError, isCorrupt, problemOf } from '../../errors.js'
import { byKey } from '../../merk/avl.js'
import { type Changes, addRecord, noChanges } from '../../merk/journal.js'
import type { InnerTree, Tree } from '../../merk/node.js'
import { hashOf } from '../../merk/page-reader.js'
import { reshape } from '../../merk/reshape.js'
import { findCell } from '../../merk/search.js'
import { Pages } from '../cache/pages.js'
import { type Head, emptyHead, readHead } from '../disk/head.js'
import { HEAD_ROW, JOURNAL, RESTORING_ROW, journalRow, rowsUnder, withoutChecksum } from '../disk/rows.js'
import { Version } from '../read/version.js'
import { TreePages, View } from '../read/view.js'
import { TreePath } from '../tree-path.js'
import { Draft } from '../write/draft.js'
import { cutIntoPages, hashDraft } from '../write/hash-draft.js'

/** Records are applied this many bytes at a time, since their nodes take some fifty times as much memory. */
const STEP_BYTES = 2 ** 18
const JOURNAL_REMEDY = '; `grove rebuild` mends it if nothing else is lost'

/**
 * The version that a snapshot holds. If the grove was not closed, its last pages are made again from the journal.
 * Otherwise it uses `shared`, the cache of other versions, if that is given.
 */
export async function recover(snapshot: StorageSnapshot, pageBytes: number, shared?: Pages): Promise<Version> {
  const head = await readHead(snapshot)
  const pages = (head.journalLength === 0 && shared) || new Pages(pageBytes, head.saved.nextPageId)
  let version = new Version(snapshot, head, head.saved, pages)
  if (head.journalLength > 0) for await (version of replayJournal(version));
  return version
}

/** `recover` for a salvage: the last version that the journal can still be followed to, or an empty one. */
export async function recoverRemains(
  snapshot: StorageSnapshot,
  pageBytes: number,
  onDamage: (problem: string) => void,
): Promise<{ version: Version; reachesHead: boolean }> {
  const versionOf = (head: Head): Version =>
    new Version(snapshot, head, head.saved, new Pages(pageBytes, head.saved.nextPageId))
  let version = versionOf(emptyHead())
  try {
    version = versionOf(await readHead(snapshot))
    if (version.head.journalLength > 0) for await (version of replayJournal(version));
    return { version, reachesHead: true }
  } catch (error) {
    // Rows without a head are what is left of a grove, unless they are of an unfinished restore.
    const [head, restoring] = await snapshot.getMany([HEAD_ROW, RESTORING_ROW].map(latin1Bytes))
    const isHeadless = error instanceof GroveError && error.code === 'UNKNOWN_FORMAT' && !head && !restoring
    if (!isCorrupt(error) && !isHeadless) throw error
    onDamage(problemOf(error).replace(JOURNAL_REMEDY, ''))
    return { version, reachesHead: false }
  }
}

/** Yields ever later versions, and throws unless the last is the head's. */
async function* replayJournal(version: Version): AsyncGenerator<Version> {
  const { snapshot, head, pages } = version
  const damaged = (problem: string): GroveError =>
    new GroveError('CORRUPT', `the journal of the storage ${problem}${JOURNAL_REMEDY}`)
  let [records, bytes, count]: [Uint8Array[], number, number] = [[], 0, 0]
  for await (const rows of scanRows(snapshot, rowsUnder(JOURNAL))) {
    for (const [key, row] of rows) {
      const record = latin1Of(key) === journalRow(count) ? withoutChecksum(row) : undefined
      if (record) {
        records.push(nativeBytes(record))
        pages.journalBytes += row.length
        bytes += row.length
        if (++count < head.journalLength && bytes < STEP_BYTES) continue
      }
      if (records.length > 0) yield (version = await versionAfter(version, records))
      if (!record) throw damaged(`is damaged at record ${count}`)
      ;[records, bytes] = [[], 0]
    }
  }
  if (records.length > 0) yield (version = await versionAfter(version, records))
  if (count !== head.journalLength) throw damaged(`has ${count} records, and should have ${head.journalLength}`)
  if (!equalBytes(bytesOfHash(hashOf(new View(version).root)), head.rootHash))
    throw damaged('does not lead to the stored root hash')
}

async function versionAfter(version: Version, records: Uint8Array[]): Promise<Version> {
  const { snapshot, head, pages } = version
  const draft = new Draft(version)
  const journalled = noChanges()
  for (const record of records) addRecord(journalled, record, new TreePages(draft, TreePath.top))
  await draft.change(() => (draft.root = redo(draft, TreePath.top, draft.top, journalled)))
  const { top, changes } = cutIntoPages(hashDraft(draft), head.saved.nextPageId)
  // The next version takes over the snapshot, so this one is not released.
  pages.readers.delete(version)
  pages.add(changes)
  return new Version(snapshot, head, top, pages)
}

/** The deletion of a tree is never journalled, so a tree that has a new cell goes on from the one that is stored. */
function redo(draft: Draft, path: TreePath, { kind, root }: InnerTree, changes: Changes | undefined): Tree {
  const placements = [...(changes?.placements.values() ?? [])].map(({ key, height, cell }) => {
    if (!cell?.inner) return { key, height, cell }
    const former = { ...cell.inner, root: findCell(root, key)?.inner?.root }
    const inner = { ...former, root: redo(draft, path.child(key), former, changes!.inside.get(key)) }
    return { key, height, cell: draft.treeCell(path, kind, key, inner) }
  })
  return reshape(root, placements.sort(byKey))
}
