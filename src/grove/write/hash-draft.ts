import type { Key } from '../../../proofs/bytes.js'
import { Writer } from '../../../proofs/codec.js'
import { HASH_BYTES } from '../../../proofs/hashes.js'
import { extentOf } from '../../merk/extent.js'
import { hashTree } from '../../merk/hash-tree.js'
import { type PageSource, type StoredPage, pageIdOf } from '../../merk/page-reader.js'
import { writePages } from '../../merk/page-writer.js'
import { type Unused, findUnused } from '../../merk/unused.js'
import type { PageChange } from '../cache/pages.js'
import { type Top, newStamp } from '../disk/head.js'
import { TreePages } from '../read/view.js'
import { TreePath } from '../tree-path.js'
import type { Draft } from './draft.js'

/** A draft that takes no more changes. It is good until the next is hashed, which uses the same memory. */
export interface Hashed {
  draft: Draft
  rootHash: Uint8Array
  stamp: number
  /** The memory that the draft's nodes point into for their hashes. */
  hashes: DataView
  unused: Unused
}

export interface Paged {
  top: Top
  /** The pages are views of the writer. */
  changes: PageChange[]
}

const pathOf = (source: PageSource): TreePath => (source as TreePages).path

/** Hashes all that a draft has changed, once. */
export function hashDraft(draft: Draft): Hashed {
  const hashes = hashTree(draft.root)
  const rootHash = new Uint8Array(new Uint8Array(hashes.buffer, 0, HASH_BYTES))
  return { draft, rootHash, stamp: newStamp(), hashes, unused: findUnused(draft.formerRoot) }
}

/** A tree's new pages take the IDs of those that they replace, from `firstReusableId` on. */
export function cutIntoPages(
  { draft, stamp, hashes, unused }: Hashed,
  firstReusableId: number,
  writer = new Writer(4096),
): Paged {
  const changes: PageChange[] = []
  const reusable = new Map<Key, { path: TreePath; ids: number[] }>()
  for (const link of unused.links) {
    const [path, id] = [pathOf((link.page as StoredPage).source), pageIdOf(link)]
    if (id < firstReusableId) changes.push({ path, id, page: undefined })
    else if (reusable.get(path.prefix)?.ids.push(id) === undefined) reusable.set(path.prefix, { path, ids: [id] })
  }

  const written: [TreePath, number, number, number][] = []
  let { nextPageId } = draft.version.top
  const link = writePages(draft.root, new TreePages(draft, TreePath.top), hashes, {
    stamp,
    writer,
    newId: (source) => reusable.get(pathOf(source).prefix)?.ids.pop() ?? nextPageId++,
    put: (source, id, start, end) => written.push([pathOf(source), id, start, end]),
  })
  const { buffer } = writer.buffer
  for (const { path, ids } of reusable.values()) for (const id of ids) changes.push({ path, id, page: undefined })
  for (const [path, id, start, end] of written)
    changes.push({ path, id, page: new Uint8Array(buffer, start, end - start) })
  return { top: { link: extentOf(link), nextPageId }, changes }
}
