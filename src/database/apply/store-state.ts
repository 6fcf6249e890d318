import { type Key, bytesOf, toKey } from '../../../proofs/bytes.js'
import { EVERY_KEY, spansFrom } from '../../../proofs/spans.js'
import type { Cbor } from '../../entry/cbor-reader.js'
import { encodeCbor } from '../../entry/cbor-writer.js'
import { type Change, type ValueChange, fold, isValueChange } from '../../entry/changes.js'
import type { Slot } from '../../entry/fold.js'
import type { Edit } from '../../merk/avl.js'
import { PLAIN_TREE, PROVABLE_COUNT_TREE } from '../../merk/kinds.js'
import { disposable } from '../../merk/node.js'
import { indexKey, sortableField } from '../../reads/index-keys.js'
import { INDEX, LOG, STATE, TIPS, indexRow, readStateRow, stateRow, textOfKey } from '../../reads/layout.js'
import type { DatabaseDraft } from '../view/database-view.js'
import type { OpenTree, UndoLog } from './open-tree.js'

export const STORE_TREES = { [INDEX]: PLAIN_TREE, [LOG]: PROVABLE_COUNT_TREE, [STATE]: PLAIN_TREE, [TIPS]: PLAIN_TREE }

/** A new index is filled with this many rows at a time. It shapes the tree, so it is part of the format. */
const FILL_RUN = 1024

interface Index {
  field: string
  tree: OpenTree
}

/** The values and indexes of one store, as payloads are folded into them. */
export class StoreState {
  private constructor(
    private readonly database: DatabaseDraft,
    private readonly state: OpenTree,
    private readonly directory: OpenTree,
    private readonly indexes: Index[],
  ) {}

  static async open(database: DatabaseDraft, store: OpenTree): Promise<StoreState> {
    const directory = await store.child(INDEX)
    const indexes: Index[] = []
    for (const { key } of await database.view.cells(directory.root, [EVERY_KEY], false, Infinity)) {
      indexes.push({ field: textOfKey(bytesOf(key)), tree: await directory.child(key) })
    }
    return new StoreState(database, await store.child(STATE), directory, indexes)
  }

  /** Where reads are round trips: loads at once what these payloads will need. */
  async prefetch(payloads: Change<Cbor>[][]): Promise<void> {
    const keys = payloads
      .flat()
      .filter(isValueChange)
      .map(({ path }) => toKey(path[0]!))
    await Promise.all(keys.map((key) => this.database.item(this.state.path, key)))
    await this.state.prefetch(() => keys)
  }

  /** The rows of one payload go into each tree as one batch. Then its new indexes are filled. */
  async apply(changes: Change<Cbor>[], entryId: string, undo?: UndoLog): Promise<void> {
    const writesByKey = new Map<Key, ValueChange[]>()
    for (const change of changes) {
      if (!isValueChange(change)) continue
      const key = toKey(change.path[0]!)
      if (writesByKey.get(key)?.push(change) === undefined) writesByKey.set(key, [change])
    }

    const rows: Edit[] = []
    const indexEdits = this.indexes.map((): Edit[] => [])
    for (const [key, writes] of writesByKey) {
      const replacesWhole = writes[0]!.type === 'set' && writes[0]!.path.length === 1
      const former = replacesWhole && this.indexes.length === 0 ? undefined : await this.valueAt(key)
      const slot: Slot = { present: former !== undefined, value: former?.value, changed: false }
      for (const write of writes) fold(slot, write)
      if (!slot.changed) continue
      const row = slot.present ? stateRow(entryId, encodeCbor(slot.value)) : undefined
      rows.push(row ? this.state.put(key, row) : { key, cell: undefined })
      this.indexes.forEach((index, i) => {
        const [before, after] = [former && keyIn(index, former.value, key), row && keyIn(index, slot.value, key)]
        if (before !== undefined && before !== after) indexEdits[i]!.push({ key: before, cell: undefined })
        if (after !== undefined) indexEdits[i]!.push(index.tree.put(after, indexRow(key, row!)))
      })
    }
    await this.state.edit(rows, undo)
    for (const [i, { tree }] of this.indexes.entries()) await tree.edit(indexEdits[i]!, undo)

    for (const change of changes) {
      if (change.type === 'index' && !this.indexes.some(({ field }) => field === change.field))
        await this.addIndex(change.field, undo)
    }
  }

  private async valueAt(key: Key): Promise<{ value: Cbor } | undefined> {
    const row = await this.database.item(this.state.path, key)
    return row && readStateRow(row)
  }

  /** The filling needs no undo: undoing the declaration drops the whole tree. */
  private async addIndex(field: string, undo: UndoLog | undefined): Promise<void> {
    await this.directory.edit([this.directory.putTree(toKey(field))], undo)
    const index = { field, tree: await this.directory.child(toKey(field)) }
    this.indexes.push(index)
    for (let spans = [EVERY_KEY]; ;) {
      const cells = await this.database.view.cells(disposable(this.state.root), spans, false, FILL_RUN)
      if (cells.length === 0) return
      const rows = await Promise.all(cells.map(({ key }) => this.database.item(this.state.path, key)))
      const edits = cells.flatMap(({ key }, i) => {
        const row = rows[i] ?? this.database.bookkeeping.missing()
        const at = keyIn(index, readStateRow(row).value, key)
        return at === undefined ? [] : [index.tree.put(at, indexRow(key, row))]
      })
      await index.tree.edit(edits)
      spans = spansFrom(spans, cells.at(-1)!.key, true, false)
    }
  }
}

function keyIn({ field }: Index, row: Cbor, rowKey: Key): Key | undefined {
  const value = sortableField(row, field)
  return value && indexKey(value, rowKey)
}
