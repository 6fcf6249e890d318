import { type Key, toKey } from '../../../proofs/bytes.js'
import { fold } from '../../entry/apply-change.js'
import type { Cbor } from '../../entry/cbor-reader.js'
import { encodePooled } from '../../entry/cbor-writer.js'
import { type Change, type ValueChange, isValueChange } from '../../entry/changes.js'
import type { Slot } from '../../entry/fold.js'
import { idToBytes } from '../../entry/ids.js'
import type { Edit } from '../../merk/avl.js'
import { PLAIN_TREE, PROVABLE_COUNT_TREE } from '../../merk/kinds.js'
import { pauseIfBusy } from '../../platform/waiting.js'
import { INDEX, LOG, NO_ENTRY, type Position, REVISIONS, STATE, TIPS, readStateRow } from '../../reads/layout.js'
import type { DatabaseDraft } from '../view/database-draft.js'
import type { OpenTree, UndoLog } from './open-tree.js'
import { StoreIndexes } from './store-indexes.js'
import { beginRevisions, revision } from './store-revisions.js'

export const STORE_TREES = { [INDEX]: PLAIN_TREE, [LOG]: PROVABLE_COUNT_TREE, [STATE]: PLAIN_TREE, [TIPS]: PLAIN_TREE }

const ROWS_BETWEEN_PAUSES = 16

/** The values, indexes and revisions of one store, as payloads are folded into them. */
export class StoreState {
  private constructor(
    private readonly database: DatabaseDraft,
    private readonly store: { name: string; tree: OpenTree; state: OpenTree },
    private readonly indexes: StoreIndexes,
    private revisions: OpenTree | undefined,
  ) {}

  static async open(database: DatabaseDraft, name: string, tree: OpenTree): Promise<StoreState> {
    const store = { name, tree, state: await tree.child(STATE) }
    return new StoreState(database, store, await StoreIndexes.open(database, tree), await tree.find(REVISIONS))
  }

  /** Where reads are round trips: loads at once what these payloads will need. */
  async prefetch(payloads: Change<Cbor>[][]): Promise<void> {
    const keys = payloads
      .flat()
      .filter(isValueChange)
      .map(({ path }) => toKey(path[0]!))
    await Promise.all(keys.map((key) => this.database.item(this.store.state.path, key)))
    await this.store.state.prefetch(() => keys)
  }

  /** The rows of one payload go into each tree as one batch. It has no position while it is only staged. Answers with whether it has dropped an index. */
  async apply(changes: Change<Cbor>[], position: Position | undefined, undo?: UndoLog): Promise<boolean> {
    const [{ state }, { indexes }, writer] = [this.store, this, idToBytes(position?.id ?? NO_ENTRY)]
    if (position && !this.revisions && changes.some(({ type }) => type === 'history'))
      this.revisions = await beginRevisions(this.database, this.store, position, undo)
    const revisions = position && this.revisions
    const writesByKey = new Map<Key, ValueChange[]>()
    for (const change of changes) {
      if (!isValueChange(change)) continue
      const key = toKey(change.path[0]!)
      if (writesByKey.get(key)?.push(change) === undefined) writesByKey.set(key, [change])
    }

    const last = writesByKey.size > ROWS_BETWEEN_PAUSES ? await state.lastKey() : undefined
    const [rows, revised]: [Edit[], Edit[]] = [[], []]
    for (const [key, writes] of writesByKey) {
      const replacesWhole = writes[0]!.type === 'set' && writes[0]!.path.length === 1
      // An import comes in key order, and this spares it a look into the storage for each row.
      const isNew = last !== undefined && key > last
      const before = isNew || (replacesWhole && indexes.areNone) ? undefined : await this.#valueAt(key)
      const slot: Slot = { present: before !== undefined, value: before?.value, changed: false }
      for (const write of writes) fold(slot, write)
      if (!slot.changed) continue
      const after = slot.present ? { value: slot.value, row: encodePooled(slot.value, writer) } : undefined
      rows.push(after ? state.put(key, after.row) : { key, cell: undefined })
      if (revisions) revised.push(revision(revisions, key, position, after?.row))
      if (!indexes.areNone) await indexes.note({ key, before, after })
      if (writesByKey.size > 1 && (before || rows.length % ROWS_BETWEEN_PAUSES === 0)) await pauseIfBusy()
    }
    await state.edit(rows, undo)
    if (revisions) await revisions.edit(revised, undo)
    return indexes.flush(changes, state, undo)
  }

  async #valueAt(key: Key): Promise<{ value: Cbor } | undefined> {
    const row = await this.database.item(this.store.state.path, key)
    return row && readStateRow(row)
  }
}
