import type { Key } from '../../../proofs/bytes.js'
import { pauseIfBusy } from '../../platform/waiting.js'
import type { Pages } from '../cache/pages.js'
import { type Head, makeHead, newStamp } from '../disk/head.js'
import { encodeOrphanList, readOrphanLists } from '../disk/orphan-pages.js'
import { ORPHAN_LISTS, journalRow, orphanListRow, pageRow, rowsUnder } from '../disk/rows.js'
import type { Version } from '../read/version.js'

// Each write changes the pages on the way to the root, and storing those would be most of its bytes. So they stay in
// memory, unsaved, and the write stores a short record in the journal (see merk/journal.ts). Now and then a save stores
// the pages as they are by then, and deletes the journal. After a crash, recover.ts makes them again from it.

/** A storage holds a write in memory two or three times over, so pages go in runs of about this size. */
const RUN_BYTES = 2 * 2 ** 20
const MAX_RUNS = 64
/** A typical size, by which a run of deletions is measured. */
const PAGE_BYTES = 1024

export type Rows = [key: Key, row: Uint8Array | undefined][]
export type WriteRows = (former: Head, next: Head, rows: Rows) => Promise<unknown>

const deletions = (keys: Key[]): Rows => keys.map((key) => [key, undefined])

export async function hasJournalOrOrphans({ head, snapshot }: Version): Promise<boolean> {
  return head.journalLength > 0 || (await snapshot.range({ ...rowsUnder(ORPHAN_LISTS), limit: 1 })).length > 0
}

/**
 * Stores the unsaved pages of the newest version, deletes its journal and all orphan pages, and answers with the new
 * head. New pages overwrite none that are saved, so they can go first, and a single write then moves the head to them.
 */
export async function savePages({ snapshot, head, top, pages }: Version, writeRows: WriteRows): Promise<Head> {
  async function write(rows: Rows, saved = head.saved, journalLength = head.journalLength): Promise<void> {
    const next = makeHead(newStamp(), head.rootHash, saved, journalLength, head.keeping)
    await writeRows(head, next, rows)
    head = next
    await pauseIfBusy()
  }

  for await (const { key, pageRows = [] } of readOrphanLists(snapshot)) await write(deletions([key, ...pageRows]))
  if (head.journalLength === 0) return head

  const runBytes = Math.max(Math.min(RUN_BYTES, pages.maxUnsavedBytes / 4), pages.unsavedBytes / MAX_RUNS)
  let [run, bytes, lists]: [Rows, number, number] = [[], 0, 0]
  for (const { path, id, page } of pages.unsaved()) {
    if (bytes > runBytes) {
      await write([...run, [orphanListRow(lists++), encodeOrphanList(run.map(([key]) => key))]])
      ;[run, bytes] = [[], 0]
    }
    run.push([pageRow(path, id), page])
    bytes += page!.length
  }

  const [first, ...later] = runsOfReplaced(pages, Math.ceil(runBytes / PAGE_BYTES))
  const journal = Array.from({ length: head.journalLength }, (_, n) => journalRow(n))
  // Once the head moves, the new pages are orphans no longer, and the replaced ones take their place in the lists.
  for (let n = 0; n < Math.max(lists, later.length); n++)
    run.push([orphanListRow(n), later[n] && encodeOrphanList(later[n]!())])
  await write([...run, ...deletions([...journal, ...(first?.() ?? [])])], top, 0)
  pages.markSaved(top.nextPageId)
  for (const [n, keys] of later.entries()) await write(deletions([orphanListRow(n), ...keys()]))
  return head
}

/** The keys of a run are made when they are needed: all at once, they would take more memory than their pages. */
function runsOfReplaced({ replaced }: Pages, atLeast: number): (() => Key[])[] {
  const paths = [...replaced].flatMap(([path, ids]) => ids.map(() => path))
  const ids = [...replaced.values()].flatMap((ofTree) => ofTree.sort((a, b) => a - b))
  const length = Math.max(atLeast, Math.ceil(ids.length / MAX_RUNS), 1)
  return Array.from({ length: Math.ceil(ids.length / length) }, (_, run) => {
    const start = run * length
    return () => ids.slice(start, start + length).map((id, i) => pageRow(paths[start + i]!, id))
  })
}
