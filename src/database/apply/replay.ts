import { type Key, toKey } from '../../../proofs/bytes.js'
import { subtreeOf } from '../../entry/fields.js'
import { SETTINGS } from '../../entry/names.js'
import { valueRow } from '../../grove/disk/rows.js'
import type { Draft } from '../../grove/write/draft.js'
import { lazy } from '../../platform/lazy.js'
import { pauseIfBusy } from '../../platform/waiting.js'
import {
  ENTRIES,
  HEIGHT_BYTES,
  LOG,
  type Position,
  START,
  STORES,
  TIPS,
  VOID_FLAGS,
  byPosition,
  idKey,
  joinIds,
} from '../../reads/layout.js'
import { KIND, MAIN_LOG, type Name, logKey, named } from '../bookkeeping/names.js'
import { type LoadedEntry, payloadOf, positionIn } from '../dag/loaded-entry.js'
import type { DatabaseDraft } from '../view/database-draft.js'
import { LogTail, type Selection } from './log-tail.js'
import { addToLog, undoRow } from './logs.js'
import { OpenTree, type UndoLog } from './open-tree.js'
import { type Shapes, spellOut } from './short-undo.js'
import { StoreDirectory } from './store-directory.js'
import { INDEX_DIRECTORIES, StoreIndexes } from './store-indexes.js'
import { StoreState } from './store-state.js'
import { KEY_COST_BYTES, Rewind, decodeUndo, encodeUndo } from './undo.js'

/** The last entry of a store that has dropped an index. */
const lastDropRow = (store: string): Name<Position> => named(KIND.lastDrop + logKey(store))

export const loadSecrets = lazy(() => import('./store-secrets.js'))

const NOTHING = new Uint8Array()
const MAX_REWIND_BYTES = 4 * 2 ** 20

type Apply = (loaded: LoadedEntry, undo: UndoLog | undefined) => Promise<Key>

/**
 * Keeps each tree of a database as if its entries had been applied one at a time in (height, ID) order: the main trees
 * by main heights, and a store's by that store's. To change anything at some position, it undoes the entries from
 * there on, and applies them again. It works in runs, between which a long replay stores what it has: see `step`.
 */
export class Replay {
  private pinned: Draft | undefined
  /** Most entries are needed for the main log, and again for their stores. */
  private readonly loaded = new Map<string, LoadedEntry>()

  private constructor(
    private readonly database: DatabaseDraft,
    private top: OpenTree,
    private readonly selection: Selection,
  ) {}

  static async begin(database: DatabaseDraft, selection: Selection): Promise<Replay> {
    return new Replay(database, await OpenTree.open(database.view, database.path), selection)
  }

  end(): Promise<void> {
    return this.top.close()
  }

  /** Trees that were open are not to be used after this. */
  async #step(): Promise<void> {
    await this.top.close()
    await this.database.step()
    this.loaded.clear()
    this.top = await OpenTree.open(this.database.view, this.database.path)
  }

  /** A state that later steps do not change. */
  async #pin(): Promise<Draft> {
    const { view } = this.database
    if (!view.steps) return view
    if (!this.pinned) await this.#step()
    return (this.pinned ??= view.steps.pin())
  }

  async main(from: Position, added: LoadedEntry[]): Promise<void> {
    const tail = await this.#tailOf(MAIN_LOG, () => this.top, from, added)
    const stores = await StoreDirectory.open(this.database, this.top, await this.#pin())
    await this.#rewind(
      MAIN_LOG,
      () => this.top,
      tail,
      async (rewind) => {
        for (const tree of rewind.trees) {
          if (tree.path[0] === STORES) await stores.restore(tree)
          // The entries' bytes are needed to apply them again.
          else await (await this.top.child(tree.path[0]!)).restore(tree, { keepsRows: tree.path[0] === ENTRIES })
        }
      },
    )

    await this.#applyAll(MAIN_LOG, tail, async (run) => {
      const { top } = this
      const [entries, log, tips] = [await top.child(ENTRIES), await top.child(LOG), await top.child(TIPS)]
      await entries.prefetch(() => run.map(({ entry }) => idKey(entry.id)))
      tips.holdingRows()
      const apply: Apply = async ({ entry }, undo) => {
        const flags = (await this.selection.isVoid(entry.id)) ? VOID_FLAGS : undefined
        await entries.insert(entries.put(idKey(entry.id), entry.bytes, flags), undo)
        const position = await addToLog({ log, tips }, entry, NOTHING, entry.parents, undo)
        for (const { name } of entry.subtrees) await stores.ensure(toKey(name), undo)
        return position
      }
      return [top, apply]
    })
    await stores.finish(this.top)
    if (!this.selection.isForGood) for await (const id of tail.leftOut()) this.#dropEntryRow(id)
  }

  #dropEntryRow(id: string): void {
    const { view, path } = this.database
    view.setRow(valueRow(path.child(ENTRIES), idKey(id)), undefined)
  }

  /** Overwriting a key changes no shape, so this needs no replay. */
  async markVoid(id: string, isVoid: boolean): Promise<void> {
    const bytes = await this.database.entryBytes(id)
    const entries = await this.top.child(ENTRIES)
    await entries.edit([entries.put(idKey(id), bytes, isVoid ? VOID_FLAGS : undefined)])
    if (this.database.countWork()) await this.#step()
    await pauseIfBusy()
  }

  async store(name: string, from: Position, added: LoadedEntry[]): Promise<void> {
    const { database } = this
    if (!(await (await this.top.child(STORES)).find(toKey(name)))) return
    const open = async (): Promise<OpenTree> => (await this.top.child(STORES)).child(toKey(name))
    let tail = await this.#tailOf(name, open, from, added)
    // The record that would bring a dropped index back would be as large as the index. So it is made again instead.
    const lastDrop = tail.isEmpty ? undefined : await database.bookkeeping.edit(lastDropRow(name))
    const startsOver = lastDrop?.value !== undefined && byPosition(from, lastDrop.value) <= 0
    if (startsOver) {
      tail = await this.#tailOf(name, open, START, added)
      await (await StoreIndexes.open(database, await open())).dropAll()
      lastDrop.set(undefined)
    }
    await this.#rewind(name, open, tail, async (rewind) => {
      const store = await open()
      for (const tree of rewind.trees) {
        if (startsOver && INDEX_DIRECTORIES.includes(tree.path[0]!)) continue
        await (await store.findBelow(tree.path))?.restore(tree, { erasesTrees: true })
      }
    })

    await this.#applyAll(name, tail, async (run) => {
      const store = await open()
      const [log, tips] = [await store.child(LOG), (await store.child(TIPS)).holdingRows()]
      const state = await StoreState.open(database, name, store)
      await database.view.reader.prefetch(() => state.prefetch(run.map((loaded) => payloadOf(loaded, name))))
      const apply: Apply = async (loaded, undo) => {
        const { entry } = loaded
        const { parents } = subtreeOf(entry, name)
        const position = positionIn(name, entry)
        const keyInLog = await addToLog({ log, tips }, position, joinIds(parents), parents, undo)
        const isVoid = await this.selection.isVoid(entry.id)
        if (database.usesSecrets)
          await (
            await loadSecrets()
          ).applySecrets(database, store, payloadOf(loaded, name), { signer: entry.signer, isVoid }, undo)
        if (isVoid) return keyInLog
        const hasDropped = await state.apply(payloadOf(loaded, name), position, undo)
        if (hasDropped) (await database.bookkeeping.edit(lastDropRow(name))).set(position)
        return keyInLog
      }
      return [store, apply]
    })
    if (name === SETTINGS && database.usesSecrets) await (await loadSecrets()).flagStores(await this.top.child(STORES))
  }

  async #tailOf(
    logName: string,
    open: () => OpenTree | Promise<OpenTree>,
    from: Position,
    added: LoadedEntry[],
  ): Promise<LogTail> {
    const { database, selection, loaded } = this
    for (const each of added) loaded.set(each.entry.id, each)
    const tail = new LogTail(database, logName, from, added, selection, loaded)
    const log = await (await open()).child(LOG)
    if (await tail.hasEntriesIn(log.root)) {
      const view = await this.#pin()
      tail.readFrom(view, view === database.view ? log.root : (await OpenTree.open(view, log.path)).root)
    }
    return tail
  }

  async #rewind(
    logName: string,
    open: () => OpenTree | Promise<OpenTree>,
    tail: LogTail,
    restore: (rewind: Rewind) => Promise<void>,
  ): Promise<void> {
    const { database } = this
    const { bookkeeping } = database
    for await (const positions of tail.backwards()) {
      await database.view.reader.prefetch(() =>
        Promise.all(positions.map((position) => bookkeeping.getBytes(undoRow(logName, position)))),
      )
      for (let done = 0; done < positions.length;) {
        const [rewind, start] = [new Rewind(), done]
        const base = await open()
        const [log, entries] = [await base.child(LOG), logName === MAIN_LOG ? await base.child(ENTRIES) : undefined]
        await log.prefetch(() => positions.slice(done))
        await entries?.prefetch(() => positions.slice(done).map((position) => position.slice(HEIGHT_BYTES)))
        let shapes: Shapes = { [LOG]: log.root, [ENTRIES]: entries?.root }
        while (done < positions.length && rewind.bytes < MAX_REWIND_BYTES) {
          const row = await bookkeeping.editBytes(undoRow(logName, positions[done++]!))
          const record = row.value ?? bookkeeping.missing()
          const [trees, before] = await database.view.walk(() => spellOut(decodeUndo(record), shapes))
          rewind.addEarlier(trees, record.length)
          shapes = before
          row.set(undefined)
        }
        const isStepDue = database.countWork(done - start, rewind.bytes)
        await restore(rewind)
        if (isStepDue) await this.#step()
        await pauseIfBusy()
      }
    }
  }

  /** `open` answers with the tree that the paths of undo records start from, and with the way to apply an entry. */
  async #applyAll(
    logName: string,
    tail: LogTail,
    open: (run: LoadedEntry[]) => Promise<[OpenTree, Apply]>,
  ): Promise<void> {
    const { database } = this
    for await (const run of tail.forwards()) {
      let opened: [OpenTree, Apply] | undefined
      for (const loaded of run) {
        const [base, apply] = (opened ??= await open(run))
        const undo = this.selection.isForGood ? { base, trees: [] } : undefined
        const position = await apply(loaded, undo)
        if (undo) database.bookkeeping.insertBytes(undoRow(logName, position), encodeUndo(undo.trees))
        const changes = logName === MAIN_LOG ? 0 : (loaded.payloads.get(logName)?.length ?? 0)
        if (database.isStepDue(changes * KEY_COST_BYTES)) opened = void (await this.#step())
        await pauseIfBusy()
      }
    }
  }
}
