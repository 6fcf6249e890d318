import type { Extent } from '../../merk/extent.js'
import { Roster } from '../../platform/roster.js'
import type { TreePath } from '../tree-path.js'
import { PageCache } from './page-cache.js'

// A page is handed out as a copy, unless it is borrowed: then it is the cache's own bytes, which adding any page may
// move. So a view that borrows begins a loan, and pages that are read from the storage meanwhile wait outside the cache
// until the last loan has ended.

/** The share of the budget that unsaved pages may take. */
const UNSAVED_SHARE = 0.75
const MAX_POSTPONED_BYTES = 4 * 2 ** 20

/** A page that is new or, without bytes, no longer used. */
export interface PageChange {
  path: TreePath
  id: number
  page: Uint8Array | undefined
}

/**
 * A version that is still held. Its snapshot of the storage lacks the pages that were unsaved in its time. So before
 * the cache drops one of those, a copy goes into `kept`.
 */
export interface PageReader {
  hasUnsaved(id: number): boolean
  kept: Map<number, Extent> | undefined
}

/**
 * The pages that a run of versions has in memory: stored ones, as a cache, and those that have changed since pages were
 * last saved. The journal stands in for the latter, so that a page which changes with every write is stored once for
 * thousands of them. Unsaved pages have higher IDs than all that are saved.
 */
export class Pages {
  readonly readers = new Roster<PageReader>()
  readonly maxUnsavedBytes: number
  journalBytes = 0
  /** The saved pages that the newest version no longer uses. */
  replaced = new Map<TreePath, number[]>()
  /** The tree of each unsaved page, by its ID less the first unsaved ID. */
  private paths: (TreePath | undefined)[] = []
  private readonly cache: PageCache
  private finished: PageReader | undefined
  private loans = 0
  /** Stored pages that were read during a loan. Caching them could move the borrowed ones. */
  private readonly postponed = new Map<number, Extent>()
  private postponedBytes = 0

  constructor(budget: number, firstUnsavedId: number) {
    this.maxUnsavedBytes = UNSAVED_SHARE * budget
    this.cache = new PageCache(budget, (id) => this.#keepForReaders(id))
    this.cache.pinFrom(firstUnsavedId)
  }

  get unsavedBytes(): number {
    return this.cache.pinnedBytes
  }

  /** The page under an ID, of whichever write. A borrowed one is good until its loan ends, or a write is added. */
  get(id: number, borrow: boolean): Extent | undefined {
    return (this.postponedBytes > 0 ? this.postponed.get(id) : undefined) ?? this.cache.get(id, borrow)
  }

  beginLoan(): void {
    this.loans++
  }

  endLoan(): void {
    if (--this.loans > 0 || this.postponedBytes === 0) return
    this.postponed.forEach(({ bytes }, id) => this.cache.set(id, bytes))
    this.postponed.clear()
    this.postponedBytes = 0
  }

  /** Caches a page that was read from the storage. Its extent must cover all of its bytes. */
  remember(id: number, page: Extent): void {
    if (id >= this.cache.firstPinnedId) return
    if (this.loans === 0) return this.cache.set(id, page.bytes)
    if (this.postponedBytes + page.end > Math.min(MAX_POSTPONED_BYTES, this.maxUnsavedBytes)) return
    this.postponed.set(id, page)
    this.postponedBytes += page.end
  }

  /** Takes the pages of a write. `finished` is a reader that will read no more. */
  add(changes: PageChange[], finished?: PageReader): void {
    const first = this.cache.firstPinnedId
    this.finished = finished
    for (const { path, id, page } of changes) {
      if (this.postponedBytes > 0) this.postponed.delete(id)
      this.cache.set(id, page)
      if (id >= first) this.paths[id - first] = page && path
      else if (!page && this.replaced.get(path)?.push(id) === undefined) this.replaced.set(path, [id])
    }
    this.finished = undefined
  }

  /** The same, for a write that stored its pages itself, when no others were unsaved. */
  addSaved(changes: PageChange[], firstUnsavedId: number, finished?: PageReader): void {
    this.markSaved(firstUnsavedId)
    this.add(changes, finished)
    this.replaced.clear()
  }

  /** The pages that a save must store. They are borrowed, so nothing may be cached while they are in use. */
  *unsaved(): Generator<PageChange> {
    for (const [n, path] of this.paths.entries()) {
      const id = this.cache.firstPinnedId + n
      if (!path) continue
      const { bytes, start, end } = this.cache.get(id, true)!
      yield { path, id, page: bytes.subarray(start, end) }
    }
  }

  markSaved(firstUnsavedId: number): void {
    this.cache.pinFrom(firstUnsavedId)
    this.paths = []
    this.replaced = new Map()
    this.journalBytes = 0
  }

  #keepForReaders(id: number): void {
    if (this.readers.size === 1 && this.finished) return
    for (const reader of this.readers) {
      if (reader === this.finished || !reader.hasUnsaved(id) || reader.kept?.has(id)) continue
      ;(reader.kept ??= new Map()).set(id, this.cache.get(id, false)!)
    }
  }
}
