import { type Key, bytesOf, toKey } from '../../../proofs/bytes.js'
import { EVERY_KEY, spansFrom } from '../../../proofs/spans.js'
import type { Cbor } from '../../entry/cbor-reader.js'
import { encodeCbor } from '../../entry/cbor-writer.js'
import { type Change, type ValueChange, fold, isValueChange } from '../../entry/changes.js'
import type { Slot } from '../../entry/fold.js'
import { GroveError } from '../../errors.js'
import type { Edit } from '../../merk/avl.js'
import { PLAIN_TREE, PROVABLE_COUNT_TREE } from '../../merk/kinds.js'
import { disposable } from '../../merk/node.js'
import { pauseIfBusy } from '../../platform/waiting.js'
import { indexKey, sortableField } from '../../reads/index-keys.js'
import { INDEX, LOG, STATE, TIPS, indexRow, readStateRow, stateRow, textOfKey } from '../../reads/layout.js'
import type { DatabaseDraft } from '../view/database-draft.js'
import type { OpenTree, RowEdit, UndoLog } from './open-tree.js'

export const STORE_TREES = { [INDEX]: PLAIN_TREE, [LOG]: PROVABLE_COUNT_TREE, [STATE]: PLAIN_TREE, [TIPS]: PLAIN_TREE }

/** A new index is filled with this many rows at a time. It shapes the tree, so it is part of the format. */
const FILL_RUN = 1024

/** Each index holds a copy of each row, so a small entry can ask for more memory than there is. A row counts for more than its bytes. */
const MAX_INDEX_BYTES = 2 ** 30
const ROW_OVERHEAD_BYTES = 512

interface Index {
  field: string
  tree: OpenTree
}

/** The values and indexes of one store, as payloads are folded into them. */
export class StoreState {
  /** Of the entry that is being applied. */
  private indexBytes = 0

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
    const indexEdits = this.indexes.map((): RowEdit[] => [])
    this.indexBytes = 0
    for (const [key, writes] of writesByKey) {
      const replacesWhole = writes[0]!.type === 'set' && writes[0]!.path.length === 1
      const former = replacesWhole && this.indexes.length === 0 ? undefined : await this.#valueAt(key)
      const slot: Slot = { present: former !== undefined, value: former?.value, changed: false }
      for (const write of writes) fold(slot, write)
      if (!slot.changed) continue
      const row = slot.present ? stateRow(entryId, encodeCbor(slot.value)) : undefined
      rows.push(row ? this.state.put(key, row) : { key, cell: undefined })
      this.indexes.forEach((index, i) => {
        const [before, after] = [former && keyIn(index, former.value, key), row && keyIn(index, slot.value, key)]
        const put = after === undefined ? undefined : this.#putInIndex(index, after, key, row!)
        if (before !== undefined && before !== after)
          indexEdits[i]!.push({ key: before, cell: undefined, movesTo: put })
        if (put) indexEdits[i]!.push(put)
      })
      if (writesByKey.size > 1) await pauseIfBusy()
    }
    await this.state.edit(rows, undo)
    for (const [i, { tree }] of this.indexes.entries()) await tree.edit(indexEdits[i]!, undo)

    let fields: Set<string> | undefined
    for (const change of changes) {
      if (change.type !== 'index') continue
      const isFirst = fields === undefined
      fields ??= new Set(this.indexes.map(({ field }) => field))
      if (!fields.has(change.field)) await this.#addIndex(change.field, undo, isFirst)
      fields.add(change.field)
    }
  }

  #putInIndex({ tree }: Index, at: Key, key: Key, row: Uint8Array, isCounted = true): Edit {
    if (isCounted && (this.indexBytes += row.length + ROW_OVERHEAD_BYTES) > MAX_INDEX_BYTES) {
      const problem = `one entry would write over ${MAX_INDEX_BYTES} bytes into the indexes at ${this.directory.path.toString()}`
      throw new GroveError('LIMIT_EXCEEDED', `${problem}; declare indexes one at a time, or write fewer rows`)
    }
    return tree.put(at, indexRow(key, row))
  }

  async #valueAt(key: Key): Promise<{ value: Cbor } | undefined> {
    const row = await this.database.item(this.state.path, key)
    return row && readStateRow(row)
  }

  /** The filling needs no undo: undoing the declaration drops the whole tree. One index may be of any size. */
  async #addIndex(field: string, undo: UndoLog | undefined, isFirst: boolean): Promise<void> {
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
        return at === undefined ? [] : [this.#putInIndex(index, at, key, row, !isFirst)]
      })
      await index.tree.edit(edits)
      await pauseIfBusy()
      spans = spansFrom(spans, cells.at(-1)!.key, true, false)
    }
  }
}

function keyIn({ field }: Index, row: Cbor, rowKey: Key): Key | undefined {
  const value = sortableField(row, field)
  return value && indexKey(value, rowKey)
}
