import { hasFastPaths, latin1Bytes, latin1Of } from '#platform'
import { equalBytes } from '../../../proofs/bytes.js'
import { Writer } from '../../../proofs/codec.js'
import { keyAfter } from '../../../proofs/spans.js'
import type { RowChange, Storage } from '../../../storage/storage.js'
import { GroveError, messageOf } from '../../errors.js'
import { describeChanges } from '../../merk/journal.js'
import { lazy } from '../../platform/lazy.js'
import { type PageReader, Pages } from '../cache/pages.js'
import { RingCache } from '../cache/ring-cache.js'
import { type Head, type Keeping, type Top, makeHead, newStamp } from '../disk/head.js'
import { HEAD_ROW, JOURNAL, PAGES, journalRow, pageRow, withChecksum } from '../disk/rows.js'
import { recover } from '../journal/recover.js'
import { type Rows, savePages } from '../journal/save.js'
import { Version } from '../read/version.js'
import type { Draft } from '../write/draft.js'
import { type Paged, cutIntoPages, hashDraft } from '../write/hash-draft.js'

/** These bound the work of opening a grove that was not closed. */
const MAX_JOURNAL_BYTES = 32 * 2 ** 20
const MAX_JOURNAL_LENGTH = 65_536

/** Of the cache, for values and bookkeeping. The rest is for pages. */
const ROWS_SHARE = 0.15
const MAX_CACHED_ROW_BYTES = 4096

/** A write of more pages than this, or one without an fsync to wait for, adds them to the cache only once it is stored, which spares copying the former ones. */
const FEW_PAGES = 64

/** Less than this is not worth a slower closing. */
const MIN_RECLAIMED_BYTES = 32 * 2 ** 20
/** A storage frees deleted rows by itself as more is written, but lags by about this much, or by one save. */
const RECLAIM_LAG_BYTES = 128 * 2 ** 20

const HEAD_KEY = latin1Bytes(HEAD_ROW)
const loadCopies = lazy(() => import('../kept/copies.js'))

/** The succession of a grove's committed states: hands out the newest, and makes the next from a draft. */
export class Versions {
  private readonly rows: RingCache | undefined
  private readonly pageBytes: number
  /** Where others write too: one cache for the states of all calls. */
  private readonly sharedPages: Pages | undefined
  /** Remembered only where nobody else can write. */
  private newest: Version | undefined
  private generation = 0
  private mayHaveOrphans = true
  /** Of all pages and records written so far. About as much has been deleted, since they replace one another. */
  private churnedBytes = 0
  private readonly pageWriter = new Writer(4096, 2 ** 23)

  constructor(
    private readonly storage: Storage,
    private readonly sync: boolean,
    cacheBytes: number,
  ) {
    this.rows = hasFastPaths ? new RingCache(ROWS_SHARE * cacheBytes, MAX_CACHED_ROW_BYTES) : undefined
    this.pageBytes = (1 - ROWS_SHARE) * cacheBytes
    this.sharedPages = storage.shared ? new Pages(cacheBytes, Infinity) : undefined
  }

  /** The newest state, which the caller must release. */
  hold(inTurn = false): Version | Promise<Version> {
    return this.newest?.hold() ?? this.#load(inTurn)
  }

  async #load(inTurn = false): Promise<Version> {
    const { generation } = this
    const snapshot = await this.storage.snapshot({ inTurn }).catch(rethrowAsGroveError)
    try {
      const version = await recover(snapshot, this.pageBytes, this.sharedPages)
      if (!this.storage.shared && generation === this.generation) this.#remember(version.hold())
      return version
    } catch (error) {
      await snapshot.close().catch(() => {})
      return rethrowAsGroveError(error)
    }
  }

  #remember(version: Version | undefined): void {
    if (this.newest) this.newest.rows = undefined
    if (version) [version.rows, version.lineage] = [this.rows, version.lineage ?? {}]
    this.newest?.release()
    this.newest = version
    this.generation++
  }

  forget(): void {
    this.#remember(undefined)
    this.rows?.clear()
  }

  /** Offers the storage to free the room of deleted pages and records. */
  async reclaim(): Promise<void> {
    if (this.churnedBytes < MIN_RECLAIMED_BYTES) return
    const deletedBytes = Math.min(this.churnedBytes, Math.max(RECLAIM_LAG_BYTES, this.pageBytes))
    await this.storage.reclaim?.(latin1Bytes(JOURNAL), latin1Bytes(keyAfter(PAGES)), deletedBytes)
  }

  /** Leaves no journal. The caller has the turn to write. */
  async savePages(): Promise<void> {
    const version = await this.hold()
    try {
      if (version.head.journalLength > 0) await this.#savePagesOf(version).finally(() => this.forget())
    } finally {
      version.release()
    }
  }

  async #savePagesOf(version: Version): Promise<Head> {
    if (version.head.journalLength === 0 && !this.mayHaveOrphans) return version.head
    this.mayHaveOrphans = true
    version.pages.beginLoan()
    try {
      const head = await savePages(version, (former, next, rows) => this.#write(former, next, rows))
      this.mayHaveOrphans = false
      return head
    } catch (error) {
      this.forget()
      // Wherever a save ends, the grove holds the same data.
      if (error instanceof GroveError && error.code === 'OUTCOME_UNKNOWN')
        throw changedNothing(error.cause, this.storage.shared)
      return rethrowAsGroveError(error)
    } finally {
      version.pages.endLoan()
    }
  }

  /** Stores a draft in one atomic write. It fails with `CONFLICT` if the draft's state is no longer the newest. */
  async commit(draft: Draft): Promise<void> {
    const { version } = draft
    if (draft.ofKeptStates) return this.#storeKeptStates(draft)
    if (draft.root === draft.formerRoot && draft.changes.size === 0) {
      if (draft.storesPages) await this.#savePagesOf(version).finally(() => this.forget())
      return
    }
    // Other processes could not see unsaved pages, and a deleted tree must leave nothing in the journal.
    const isLarge = draft.bytesChanged > version.pages.maxUnsavedBytes / 4
    if (this.storage.shared || draft.hasErased || draft.storesPages || isLarge) {
      return await this.#storeWithPages(draft, await this.#savePagesOf(version))
    }
    return await this.#storeWithRecord(draft, isSaveDue(version) ? await this.#savePagesOf(version) : version.head)
  }

  /** Changes which states are kept, or their copies, and nothing of the present. */
  async #storeKeptStates(draft: Draft): Promise<void> {
    const { version } = draft
    const former = draft.storesPages ? await this.#savePagesOf(version) : version.head
    const { keeping, rows } = draft.ofKeptStates!(former)
    const head = makeHead(newStamp(), former.rootHash, former.saved, former.journalLength, keeping)
    if (await this.#write(former, head, rows)) await this.#advance(draft, head, version.top, () => {})
  }

  /** Makes `head` the newest, where its rows are stored already. */
  async adopt(former: Head, head: Head, rows: Rows): Promise<void> {
    await this.#write(former, head, rows).finally(() => this.forget())
  }

  async #storeWithPages(draft: Draft, former: Head): Promise<void> {
    const hashed = hashDraft(draft)
    const { top, changes } = cutIntoPages(hashed, 0, this.pageWriter)
    const head = makeHead(hashed.stamp, hashed.rootHash, top, 0, former.keeping)
    const rows = changes.map(({ path, id, page }): Rows[number] => [pageRow(path, id), page])
    // A draft changes the row of a page only to erase it.
    if (draft.hasErased) for (const [key] of rows) draft.changes.delete(key)
    if (!(await this.#write(former, head, rows, draft))) return
    const { pages } = draft.version
    await this.#advance(draft, head, top, (finished) =>
      pages.addSaved(changes, this.storage.shared ? Infinity : top.nextPageId, finished),
    )
  }

  async #storeWithRecord(draft: Draft, former: Head): Promise<void> {
    const hashed = hashDraft(draft)
    const record = withChecksum(describeChanges(hashed.unused, draft.root, hashed.hashes))
    const head = makeHead(hashed.stamp, hashed.rootHash, former.saved, former.journalLength + 1, former.keeping)
    const writing = this.#write(former, head, [[journalRow(former.journalLength), record]], draft)
    // Only memory needs the pages, so they are made while the storage's own thread is at work. If the write fails, all
    // that is in memory is forgotten.
    const { pages } = draft.version
    let paged: Paged
    try {
      paged = cutIntoPages(hashed, former.saved.nextPageId, this.pageWriter)
      if (this.sync && paged.changes.length <= FEW_PAGES) pages.add(paged.changes.splice(0))
    } catch {
      // The write is under way and stands without them. The next call makes them from the journal, or reports why not.
      return writing.then(() => this.forget())
    }
    if (!(await writing)) return
    const { top, changes: notYetAdded } = paged
    pages.journalBytes += record.length
    await this.#advance(draft, head, top, (finished) => pages.add(notYetAdded, finished))
  }

  /** Makes the state that follows a stored draft. The write has succeeded, whatever happens here. */
  async #advance(draft: Draft, head: Head, top: Top, addPages: (finished?: PageReader) => void): Promise<void> {
    const { version } = draft
    // If this fails, the next call tries again and reports it.
    const snapshot = this.storage.shared ? undefined : await this.storage.snapshot().catch(() => undefined)
    addPages(version.isHeldOnlyBy(1 + +(version === this.newest)) ? version : undefined)
    if (!snapshot) return this.forget()
    const next = new Version(snapshot, head, top, version.pages)
    if (!draft.hasErased) next.lineage = version.lineage
    this.#remember(next)
    draft.changes.forEach((row, key) => this.rows?.set(key, row))
  }

  /** Answers false if the write is stored although the storage failed. The newest state is then read from there. */
  async #write(former: Head, head: Head, rows: Rows, draft?: Draft): Promise<boolean> {
    const changes: RowChange[] = [[HEAD_KEY, head.row]]
    draft?.changes.forEach((row, key) => changes.push([latin1Bytes(key), row]))
    for (const [key, row] of rows) {
      changes.push([latin1Bytes(key), row])
      this.churnedBytes += row?.length ?? 0
    }
    if (former.keeping) await this.#copyAside(former.keeping, changes)
    try {
      await this.storage.write(changes, { sync: this.sync, expect: [HEAD_KEY, former.row] })
      return true
    } catch (error) {
      await this.#settle(error, head)
      return false
    }
  }

  /** The draft's own snapshot would not do: saving pages has written since. */
  async #copyAside(keeping: Keeping, changes: RowChange[]): Promise<void> {
    try {
      const { copyAside } = await loadCopies()
      const snapshot = await this.storage.snapshot({ inTurn: this.storage.shared })
      const keys = changes.map(([key]) => latin1Of(key))
      for (const change of await copyAside(snapshot, keeping, keys).finally(() => snapshot.close()))
        changes.push(change)
    } catch (error) {
      this.forget()
      throw error instanceof GroveError ? error : changedNothing(error)
    }
  }

  /** After a write has failed: returns if it was stored all the same, and throws if not, or if nobody can tell. */
  async #settle(error: unknown, attempted: Head): Promise<void> {
    this.forget()
    if (error instanceof GroveError && error.code !== 'OUTCOME_UNKNOWN') throw error
    const version = await this.#load().catch(() => undefined)
    version?.release()
    if (version?.head.row && equalBytes(version.head.row, attempted.row!)) return
    // A storage that says that it cannot tell may show the write after a power cut.
    if (error instanceof GroveError) throw error
    if (version && !this.storage.shared) throw changedNothing(error)
    // On a shared storage the write may still be on its way, or another may have followed it.
    throw new GroveError('OUTCOME_UNKNOWN', `the write may or may not be stored: ${messageOf(error)}`, { cause: error })
  }
}

function isSaveDue({ pages, head }: Version): boolean {
  return (
    pages.unsavedBytes > pages.maxUnsavedBytes ||
    pages.journalBytes > MAX_JOURNAL_BYTES ||
    head.journalLength >= MAX_JOURNAL_LENGTH
  )
}

export function changedNothing(cause: unknown, retryable = false): GroveError {
  return new GroveError('STORAGE_FAILED', `the write failed, and changed nothing: ${messageOf(cause)}`, {
    cause,
    retryable,
  })
}

function rethrowAsGroveError(cause: unknown): never {
  if (cause instanceof GroveError) throw cause
  throw new GroveError('STORAGE_FAILED', `could not read the storage: ${messageOf(cause)}`, { cause })
}
