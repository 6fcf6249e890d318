import type { Key } from '../../proofs/bytes.js'
import { Writer } from '../../proofs/codec.js'
import { hashTree } from '../merk/hash-tree.js'
import type { PageRecord, PageSource } from '../merk/page-reader.js'
import { unusedPages, writePages } from '../merk/page-writer.js'
import type { Draft } from './draft.js'
import { type Top, newStamp } from './head.js'
import type { PageChange } from './pages.js'
import { asBuffer } from './rows.js'
import { TreePath } from './tree-path.js'
import { TreePages, View } from './view.js'

export interface Sealed {
  top: Top
  /** The pages are views of the writer. */
  changes: PageChange[]
}

const pathOf = (source: PageSource): TreePath => (source as TreePages).path

/**
 * Makes the pages of the draft that was hashed last, which takes no more changes. A tree's new pages take the IDs of those
 * that they replace, from `firstReusableId` on.
 */
export function cutIntoPages(
  draft: Draft,
  hashes: Uint8Array,
  stamp: number,
  firstReusableId: number,
  writer = new Writer(4096),
): Sealed {
  const changes: PageChange[] = []
  const reusable = new Map<Key, { path: TreePath; ids: number[] }>()
  for (const { source, pageId: id } of unusedPages(draft.formerRoot)) {
    const path = pathOf(source)
    if (id < firstReusableId) changes.push({ path, id, page: undefined })
    else if (reusable.get(path.prefix)?.ids.push(id) === undefined) reusable.set(path.prefix, { path, ids: [id] })
  }

  const written: [TreePath, number, number, number][] = []
  let { nextPageId } = draft.state.top
  const link = writePages(draft.root, new TreePages(draft, TreePath.top), hashes, {
    stamp,
    writer,
    newId: (source) => reusable.get(pathOf(source).prefix)?.ids.pop() ?? nextPageId++,
    put: (source, id, start, end) => written.push([pathOf(source), id, start, end]),
  })
  const { buffer } = writer.buffer
  for (const { path, ids } of reusable.values()) for (const id of ids) changes.push({ path, id, page: undefined })
  for (const [path, id, start, end] of written) changes.push({ path, id, page: new Uint8Array(buffer, start, end - start) })
  return { top: { link, nextPageId }, changes }
}

/** A draft with its hashes, to prove from without storing it. It is good while the draft's own state is held. */
export class Preview extends View {
  private readonly pages: Map<number, Buffer | undefined>

  constructor(draft: Draft) {
    super(draft.state)
    const { top, changes } = cutIntoPages(draft, hashTree(draft.root), newStamp(), 0)
    this.pages = new Map(changes.map(({ id, page }) => [id, page && asBuffer(page)]))
    this.changes = draft.changes
    this.root = this.treeOfLink(top.link)
  }

  protected override pageInMemory(link: PageRecord): Buffer | undefined {
    return this.pages.get(link.pageId) ?? super.pageInMemory(link)
  }
}
