import { nativeBytes } from '#platform'
import type { Key } from '../../../proofs/bytes.js'
import { type Extent, extentOf } from '../../merk/extent.js'
import { type Stored, pageIdOf } from '../../merk/page-reader.js'
import type { Version } from '../read/version.js'
import { type Found, View } from '../read/view.js'
import type { Draft } from './draft.js'
import { cutIntoPages, hashDraft } from './hash-draft.js'

/** All that a draft has changed, with its hashes, apart from the version that it began with. */
export interface HashedDraft {
  link: Extent
  pages: Map<number, Extent | undefined>
  rows: Map<Key, Found>
}

export function hashAside(draft: Draft): HashedDraft {
  const { top, changes } = cutIntoPages(hashDraft(draft), 0)
  const pages = new Map(changes.map(({ id, page }) => [id, page && extentOf(nativeBytes(page))]))
  return { link: top.link, pages, rows: draft.changes }
}

/** Reads and proves a draft without storing it. The version must have the rows of the draft's own. */
export class Preview extends View {
  readonly #pages: HashedDraft['pages']

  constructor(version: Version, { link, pages, rows }: HashedDraft) {
    super(version)
    this.#pages = pages
    this.changes = rows
    this.root = this.treeOfLink(link)
  }

  protected override pageInMemory(link: Stored): Extent | undefined {
    return this.#pages.get(pageIdOf(link)) ?? super.pageInMemory(link)
  }
}
