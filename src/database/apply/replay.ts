import { type Key, bytesOf, toKey } from '../../../proofs/bytes.js'
import { EVERY_KEY } from '../../../proofs/spans.js'
import type { Cbor } from '../../entry/cbor-reader.js'
import { type SealedEntry, subtreeOf } from '../../entry/fields.js'
import { type Change, decodePayload } from '../../entry/payload.js'
import type { Draft } from '../../grove/write/draft.js'
import { valueRow } from '../../grove/disk/rows.js'
import type { Cell } from '../../merk/node.js'
import { ENTRIES, LOG, type Position, STORES, TIPS, VOID_FLAGS } from '../../reads/layout.js'
import { byPosition, heightKey, idKey, joinIds, positionFrom, positionKey } from '../../reads/layout.js'
import type { Context } from '../view/database-view.js'
import { MAIN_LANE, NOTE, laneKey } from '../bookkeeping/bookkeeping.js'
import { OpenTree, type UndoLog } from './open-tree.js'
import { STORE_TREES, StoreState } from './store-state.js'
import { encodeUndo, mergeUndos } from './undo.js'

/** An entry, with the payloads that have been decoded so far. */
export interface Loaded {
  entry: SealedEntry
  payloads: Map<string, Change<Cbor>[]>
}

export async function loadStored(context: Context, id: string): Promise<Loaded> {
  return { entry: await context.entry(id), payloads: new Map() }
}

export function payloadOf({ entry, payloads }: Loaded, store: string): Change<Cbor>[] {
  if (!payloads.has(store)) payloads.set(store, decodePayload(subtreeOf(entry, store).data, store))
  return payloads.get(store)!
}

export function positionIn(lane: string, entry: SealedEntry): Position {
  return { id: entry.id, height: (lane === MAIN_LANE ? undefined : subtreeOf(entry, lane).height) ?? entry.height }
}

/** Which entries a replay applies, and how. */
export interface Selection {
  includes(id: string): boolean | Promise<boolean>
  isVoid(id: string): Promise<boolean>
}

const NOTHING = new Uint8Array()

/**
 * Keeps each tree of a database as if its entries had been applied one at a time in (height, ID) order: the main trees
 * by main heights, and a store's by that store's. To change anything at some position, it undoes the entries from
 * there on, and applies them again.
 */
export class Replay {
  private readonly loaded = new Map<string, Loaded>()
  /** Stores that undoing took out of their directory. They have their own order, so they are put back as they are. */
  private readonly detached = new Map<Key, Cell>()

  private constructor(
    private readonly context: Context<Draft>,
    private readonly database: OpenTree,
    private readonly selection: Selection,
  ) {}

  static async begin(context: Context<Draft>, selection: Selection): Promise<Replay> {
    return new Replay(context, await OpenTree.open(context.view, context.path), selection)
  }

  end(): Promise<void> {
    return this.database.close()
  }

  async main(from: Position, added: Loaded[]): Promise<void> {
    const { database } = this
    const [entries, log, tips, stores] = [
      await database.child(ENTRIES),
      await database.child(LOG),
      (await database.child(TIPS)).holdingRows(),
      await database.child(STORES),
    ]
    const run = await this.rewind(MAIN_LANE, database, from, added, (_, cell) => void this.detached.set(cell.key, cell))
    if (this.context.view.isRemote) await entries.askAhead(run.map(({ entry }) => idKey(entry.id)))

    for (const { entry } of run) {
      const undo: UndoLog = { base: database, trees: [] }
      const flags = (await this.selection.isVoid(entry.id)) ? VOID_FLAGS : undefined
      await entries.edit([entries.put(idKey(entry.id), entry.bytes, flags)], undo)
      const position = await addToLog(log, tips, entry, NOTHING, entry.parents, undo)
      for (const { name } of entry.subtrees) {
        const key = toKey(name)
        if (await stores.find(key)) continue
        const cell = this.detached.get(key)
        await stores.edit([cell ? { key, cell } : stores.putTree(key, STORE_TREES)], undo)
      }
      this.context.notes.setBytes(NOTE.undo + laneKey(MAIN_LANE) + position, encodeUndo(undo.trees))
    }
  }

  /** Overwriting a key changes no shape, so this needs no replay. */
  async markVoid(entry: SealedEntry, isVoid: boolean): Promise<void> {
    const entries = await this.database.child(ENTRIES)
    await entries.edit([entries.put(idKey(entry.id), entry.bytes, isVoid ? VOID_FLAGS : undefined)])
  }

  async store(name: string, from: Position, added: Loaded[]): Promise<void> {
    const { context } = this
    const store = await (await this.database.child(STORES)).find(toKey(name))
    if (!store) return
    const [log, tips] = [await store.child(LOG), (await store.child(TIPS)).holdingRows()]
    const run = await this.rewind(name, store, from, added, async (directory, { key, inner }) => {
      context.view.setRow(valueRow(directory.path, key), undefined)
      await context.view.erase(directory.path.child(key), inner!)
    })
    const state = await StoreState.open(context, store)
    if (context.view.isRemote) await state.askAhead(run.map((loaded) => payloadOf(loaded, name)))

    for (const loaded of run) {
      const { entry } = loaded
      const undo: UndoLog = { base: store, trees: [] }
      const { parents } = subtreeOf(entry, name)
      const position = await addToLog(log, tips, positionIn(name, entry), joinIds(parents), parents, undo)
      if (!(await this.selection.isVoid(entry.id))) await state.apply(payloadOf(loaded, name), entry.id, undo)
      context.notes.setBytes(NOTE.undo + laneKey(name) + position, encodeUndo(undo.trees))
    }
  }

  /** Undoes a lane from a position on. Answers with the entries to apply from there, in order. */
  private async rewind(
    lane: string,
    base: OpenTree,
    from: Position,
    added: Loaded[],
    removed: Parameters<OpenTree['rewind']>[1],
  ): Promise<Loaded[]> {
    const { view, notes } = this.context
    const log = await base.child(LOG)
    const later = await view.cells(log.root, [{ ...EVERY_KEY, low: positionKey(from) }], false, Infinity)
    const run = [...added]
    for (const loaded of added) this.loaded.set(loaded.entry.id, loaded)
    if (later.length > 0) {
      const undoing = later.map(async ({ key }) => {
        const { id } = positionFrom(bytesOf(key))
        if (await this.selection.includes(id)) run.push(await this.load(id))
        return (await notes.bytes(NOTE.undo + laneKey(lane) + key)) ?? notes.missing()
      })
      await base.rewind(mergeUndos(await Promise.all(undoing)), removed)
    }
    return run.sort((a, b) => byPosition(positionIn(lane, a.entry), positionIn(lane, b.entry)))
  }

  private async load(id: string): Promise<Loaded> {
    if (!this.loaded.has(id)) this.loaded.set(id, await loadStored(this.context, id))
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
