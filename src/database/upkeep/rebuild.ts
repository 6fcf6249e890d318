import { type Key, bytesOf, toKey } from '../../../proofs/bytes.js'
import { declarationOf } from '../../entry/changes.js'
import { decodeEntry } from '../../entry/encoding.js'
import type { SealedEntry } from '../../entry/fields.js'
import { idFromBytes } from '../../entry/ids.js'
import { GroveError, messageOf } from '../../errors.js'
import { PAGES, bookkeepingKey, valueRow, withoutChecksum } from '../../grove/disk/rows.js'
import { decodeStored } from '../../grove/read/view.js'
import type { TreePath } from '../../grove/tree-path.js'
import type { Draft } from '../../grove/write/draft.js'
import { ENTRIES, LOG, REVISIONS, STATE, STORES, TIPS, byPosition, positionFrom } from '../../reads/layout.js'
import { ERASURES, MEMBERS, WRAPS } from '../../reads/secrets-layout.js'
import { mount } from '../apply/mount.js'
import { INDEX_DIRECTORIES } from '../apply/store-indexes.js'
import { KIND, freshlyNamed } from '../bookkeeping/names.js'
import type { LoadedEntry } from '../dag/loaded-entry.js'
import { checkAlone } from '../intake/admit.js'
import { receive } from '../intake/receive.js'
import type { DatabaseDraft } from '../view/database-draft.js'

/** The bookkeeping that no entry can give back. */
export const NOT_FROM_ENTRIES = [KIND.shownRoot, KIND.witnessed]

function cannotRebuild(path: TreePath, problem: string): never {
  throw new GroveError(
    'CORRUPT',
    `cannot rebuild ${path.toString()}: ${problem}; restore a backup, or sync into a new replica`,
  )
}

/** Makes all trees and bookkeeping of a database again from the bytes of its entries. Answers with its ID. */
export async function rebuild(draft: Draft, path: TreePath): Promise<string> {
  const entries = await storedEntries(draft, path)
  await rebuildFrom(draft, path, entries, entries)
  return entries[0]!.entry.id
}

/** In order. It reads them without going through any tree. */
export async function storedEntries(draft: Draft, path: TreePath): Promise<LoadedEntry[]> {
  const fail = (problem: string): never => cannotRebuild(path, problem)
  if (!(await draft.walk(() => draft.findTree(path)))?.reserved) {
    throw new GroveError('DATABASE_NOT_FOUND', `there is no database at ${path.toString()}`)
  }
  const entries = new Map<string, SealedEntry>()
  for await (const [key, value] of valuesOf(draft, path.child(ENTRIES))) {
    const id = idFromBytes(bytesOf(key))
    try {
      const element = decodeStored(value, path, key)
      entries.set(id, decodeEntry(element.type === 'item' ? element.value : value))
    } catch (error) {
      fail(`the entry ${id} is damaged (${messageOf(error)})`)
    }
    if (entries.get(id)!.id !== id) fail(`the entry ${id} does not hash to its ID`)
  }
  for await (const [key] of valuesOf(draft, path.child(LOG))) {
    const { id } = positionFrom(bytesOf(key))
    if (!entries.has(id)) fail(`the entry ${id} is missing`)
  }
  const sorted = [...entries.values()].sort(byPosition)
  const id = sorted[0]?.id ?? fail('it has no entries')
  return sorted.map((entry) => checkAlone(entry, id))
}

/** Puts a database of the `kept` entries in the place of the one that holds `stored`. */
export async function rebuildFrom(
  draft: Draft,
  path: TreePath,
  stored: LoadedEntry[],
  kept: LoadedEntry[],
): Promise<DatabaseDraft> {
  for (const tree of treesOf(path, stored)) {
    await draft.eraseRows(valueRow(tree, ''))
    await draft.eraseRows(PAGES + tree.prefix)
  }
  const carried = await soundRows(draft, path, NOT_FROM_ENTRIES)
  await draft.eraseRows(bookkeepingKey(path, ''))
  const database = await mount(draft, path, stored[0]!.entry.id, () => {})
  for (const [name, row] of carried) database.bookkeeping.insertBytes(freshlyNamed(name), row)
  // They were all accepted once, so none has to wait for its time again.
  const { accepted } = await receive(database, kept, [], Number.MAX_SAFE_INTEGER)
  if (accepted.length < kept.length) cannotRebuild(path, `${kept.length - accepted.length} entries lack an ancestor`)
  return database
}

async function soundRows(draft: Draft, path: TreePath, kinds: Key[]): Promise<[name: Key, row: Uint8Array][]> {
  const rows: [Key, Uint8Array][] = []
  for (const kind of kinds) {
    for await (const [key, stored] of draft.rowsUnder(bookkeepingKey(path, kind))) {
      const row = withoutChecksum(stored)
      if (row) rows.push([key.slice(bookkeepingKey(path, '').length), row])
    }
  }
  return rows
}

async function* valuesOf(draft: Draft, path: TreePath): AsyncGenerator<[Key, Uint8Array]> {
  const prefix = valueRow(path, '')
  for await (const [key, value] of draft.rowsUnder(prefix)) yield [key.slice(prefix.length), value]
}

/** Every tree that these entries can have made. */
export function treesOf(path: TreePath, entries: LoadedEntry[]): TreePath[] {
  const trees = new Map<Key, TreePath>()
  const add = (tree: TreePath, children: Key[]): void => {
    for (const each of [tree, ...children.map((key) => tree.child(key))]) trees.set(each.prefix, each)
  }
  add(path, [ENTRIES, LOG, STORES, TIPS])
  for (const { payloads } of entries) {
    for (const [name, changes] of payloads) {
      const store = path.child(STORES).child(toKey(name))
      add(store, [ERASURES, LOG, MEMBERS, REVISIONS, STATE, TIPS, WRAPS])
      const indexes = changes.flatMap((change) => declarationOf(change)?.name ?? []).map((index) => toKey(index))
      for (const directory of INDEX_DIRECTORIES) add(store.child(directory), indexes)
    }
  }
  return [...trees.values()]
}
