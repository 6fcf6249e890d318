import type { StorageSnapshot } from '../../../storage/storage.js'
import type { Extent } from '../../merk/extent.js'
import { type Stored, linksTo, pageIdOf } from '../../merk/page-reader.js'
import type { PageReader, Pages } from '../cache/pages.js'
import type { RingCache } from '../cache/ring-cache.js'
import type { Head, Top } from '../disk/head.js'

/** Stands for a run of versions in which no tree was deleted, and that nobody else has written. Caches hang on it. */
export type Lineage = object

/** A grove as one write left it, open for as long as anyone holds it. */
export class Version implements PageReader {
  kept: Map<number, Extent> | undefined = undefined
  /** The cache of values and bookkeeping. They have no stamps, so it serves only the newest version, or one kept state. */
  rows: RingCache | undefined = undefined
  lineage: Lineage | undefined = undefined
  private holders = 1

  constructor(
    readonly snapshot: StorageSnapshot,
    readonly head: Head,
    readonly top: Top,
    readonly pages: Pages,
  ) {
    pages.readers.add(this)
  }

  hasUnsaved(id: number): boolean {
    return id >= this.head.saved.nextPageId && id < this.top.nextPageId
  }

  /** The page that a link names, if it is in memory. One with the same ID but another stamp is a miss. */
  page(link: Stored, borrow: boolean): Extent | undefined {
    const id = pageIdOf(link)
    const page = this.kept?.get(id) ?? this.pages.get(id, borrow)
    return page && linksTo(link, page) ? page : undefined
  }

  isHeldOnlyBy(holders: number): boolean {
    return this.holders === holders
  }

  hold(): this {
    this.holders++
    return this
  }

  release(): void {
    if (--this.holders > 0) return
    this.pages.readers.delete(this)
    // Nothing was written through a snapshot, so a failure to close it concerns no caller.
    this.snapshot.close().catch(() => {})
  }
}
