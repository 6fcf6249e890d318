import { type Key, bytesOf, toKey } from '../../../proofs/bytes.js'
import { EVERY_KEY } from '../../../proofs/spans.js'
import { type SealedEntry, subtreeOf } from '../../entry/fields.js'
import { valueRow } from '../../grove/disk/rows.js'
import type { Cell } from '../../merk/node.js'
import {
  ENTRIES,
  LOG,
  type Position,
  STORES,
  TIPS,
  VOID_FLAGS,
  byPosition,
  heightKey,
  idKey,
  joinIds,
  positionFrom,
  positionKey,
} from '../../reads/layout.js'
import { type FreshName, KIND, MAIN_LOG, freshlyNamed, logKey } from '../bookkeeping/names.js'
import { type LoadedEntry, payloadOf, positionIn } from '../dag/loaded-entry.js'
import type { DatabaseDraft } from '../view/database-view.js'
import { OpenTree, type UndoLog } from './open-tree.js'
import { STORE_TREES, StoreState } from './store-state.js'
import { encodeUndo, mergeUndos } from './undo.js'

/** Which entries a replay applies, and how. */
export interface Selection {
  includes(id: string): boolean | Promise<boolean>
  isVoid(id: string): Promise<boolean>
}

/** A replay removes the records that it undoes, and makes them again. */
const undoRow = (logName: string, position: Key): FreshName<Uint8Array> =>
  freshlyNamed(KIND.undo + logKey(logName) + position)

const NOTHING = new Uint8Array()

/**
 * Keeps each tree of a database as if its entries had been applied one at a time in (height, ID) order: the main trees
 * by main heights, and a store's by that store's. To change anything at some position, it undoes the entries from
 * there on, and applies them again.
 */
export class Replay {
  private readonly loaded = new Map<string, LoadedEntry>()
  /** Stores that undoing took out of their directory. They have their own order, so they are put back as they are. */
  private readonly detached = new Map<Key, Cell>()

  private constructor(
    private readonly database: DatabaseDraft,
    private readonly top: OpenTree,
    private readonly selection: Selection,
  ) {}

  static async begin(database: DatabaseDraft, selection: Selection): Promise<Replay> {
    return new Replay(database, await OpenTree.open(database.view, database.path), selection)
  }

  end(): Promise<void> {
    return this.top.close()
  }

  async main(from: Position, added: LoadedEntry[]): Promise<void> {
    const { top } = this
    const [entries, log, tips, stores] = [
      await top.child(ENTRIES),
      await top.child(LOG),
      (await top.child(TIPS)).holdingRows(),
      await top.child(STORES),
    ]
    const run = await this.rewind(MAIN_LOG, top, from, added, (_, cell) => void this.detached.set(cell.key, cell))
    await entries.prefetch(() => run.map(({ entry }) => idKey(entry.id)))

    for (const { entry } of run) {
      const undo: UndoLog = { base: top, trees: [] }
      const flags = (await this.selection.isVoid(entry.id)) ? VOID_FLAGS : undefined
      await entries.edit([entries.put(idKey(entry.id), entry.bytes, flags)], undo)
      const position = await addToLog(log, tips, entry, NOTHING, entry.parents, undo)
      for (const { name } of entry.subtrees) {
        const key = toKey(name)
        if (await stores.find(key)) continue
        const cell = this.detached.get(key)
        await stores.edit([cell ? { key, cell } : stores.putTree(key, STORE_TREES)], undo)
      }
      this.database.bookkeeping.insertBytes(undoRow(MAIN_LOG, position), encodeUndo(undo.trees))
    }
  }

  /** Overwriting a key changes no shape, so this needs no replay. */
  async markVoid(entry: SealedEntry, isVoid: boolean): Promise<void> {
    const entries = await this.top.child(ENTRIES)
    await entries.edit([entries.put(idKey(entry.id), entry.bytes, isVoid ? VOID_FLAGS : undefined)])
  }

  async store(name: string, from: Position, added: LoadedEntry[]): Promise<void> {
    const { database } = this
    const store = await (await this.top.child(STORES)).find(toKey(name))
    if (!store) return
    const [log, tips] = [await store.child(LOG), (await store.child(TIPS)).holdingRows()]
    const run = await this.rewind(name, store, from, added, async (directory, { key, inner }) => {
      database.view.setRow(valueRow(directory.path, key), undefined)
      await database.view.erase(directory.path.child(key), inner!)
    })
    const state = await StoreState.open(database, store)
    await database.view.reader.prefetch(() => state.prefetch(run.map((loaded) => payloadOf(loaded, name))))

    for (const loaded of run) {
      const { entry } = loaded
      const undo: UndoLog = { base: store, trees: [] }
      const { parents } = subtreeOf(entry, name)
      const position = await addToLog(log, tips, positionIn(name, entry), joinIds(parents), parents, undo)
      if (!(await this.selection.isVoid(entry.id))) await state.apply(payloadOf(loaded, name), entry.id, undo)
      database.bookkeeping.insertBytes(undoRow(name, position), encodeUndo(undo.trees))
    }
  }

  /** Undoes a lane from a position on. Answers with the entries to apply from there, in order. */
  private async rewind(
    logName: string,
    base: OpenTree,
    from: Position,
    added: LoadedEntry[],
    removed: Parameters<OpenTree['rewind']>[1],
  ): Promise<LoadedEntry[]> {
    const { view, bookkeeping } = this.database
    const log = await base.child(LOG)
    const later = await view.cells(log.root, [{ ...EVERY_KEY, low: positionKey(from) }], false, Infinity)
    const run = [...added]
    for (const loaded of added) this.loaded.set(loaded.entry.id, loaded)
    if (later.length > 0) {
      const undoing = later.map(async ({ key }) => {
        const { id } = positionFrom(bytesOf(key))
        if (await this.selection.includes(id)) run.push(await this.load(id))
        const row = await bookkeeping.editBytes(undoRow(logName, key))
        const record = row.value ?? bookkeeping.missing()
        row.set(undefined)
        return record
      })
      await base.rewind(mergeUndos(await Promise.all(undoing)), removed)
    }
    return run.sort((a, b) => byPosition(positionIn(logName, a.entry), positionIn(logName, b.entry)))
  }

  private async load(id: string): Promise<LoadedEntry> {
    if (!this.loaded.has(id)) this.loaded.set(id, await this.database.load(id))
    return this.loaded.get(id)!
  }
}

/** Answers with the entry's key in the log. */
async function addToLog(
  log: OpenTree,
  tips: OpenTree,
  position: Position,
  value: Uint8Array,
  parents: string[],
  undo: UndoLog,
): Promise<Key> {
  const [height, id] = [heightKey(position.height), idKey(position.id)]
  await log.edit([log.put(height + id, value)], undo)
  const formerTips = parents.map((parent) => ({ key: idKey(parent), cell: undefined }))
  await tips.edit([...formerTips, tips.put(id, bytesOf(height))], undo)
  return height + id
}
