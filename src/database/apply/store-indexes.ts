import { type Key, bytesOf, equalBytes, toKey } from '../../../proofs/bytes.js'
import { EVERY_KEY } from '../../../proofs/spans.js'
import type { Cbor } from '../../entry/cbor-reader.js'
import { type Change, type Declaration, declarationOf } from '../../entry/changes.js'
import { type IndexDefinition, decodeDefinition, encodeDefinition } from '../../entry/index-definition.js'
import { GroveError } from '../../errors.js'
import { PROVABLE_COUNT_AND_SUM_TREE, PROVABLE_COUNT_TREE } from '../../merk/kinds.js'
import { indexKey, sortableField } from '../../reads/index-keys.js'
import { INDEX, NAMED, SKIPPED, indexRow, textOfKey } from '../../reads/layout.js'
import { namedKey } from '../../reads/named-keys.js'
import type { DatabaseDraft } from '../view/database-draft.js'
import { warnIfNested } from '../view/dotted-field.js'
import { IndexSum } from './index-sum.js'
import type { OpenTree, RowEdit, UndoLog } from './open-tree.js'
import { type RowChange, rowsOfState } from './row-change.js'

/** The trees of a store that hold its indexes. */
export const INDEX_DIRECTORIES: Key[] = [INDEX, NAMED, SKIPPED]

/** Each index holds a copy of each row, so a small entry can ask for more memory than there is. A row counts for more than its bytes. */
const MAX_INDEX_BYTES = 2 ** 30
const ROW_OVERHEAD_BYTES = 512

interface Index {
  tree: OpenTree
  /** Undefined for a plain index, whose name is its field. */
  definition?: IndexDefinition
  sum?: IndexSum
  /** The definition's fields that have a dot in their name. */
  dotted?: string[]
  edits: RowEdit[]
}

/** The indexes of one store, plain and named, as its rows change. */
export class StoreIndexes {
  /** Of the entry that is being applied. */
  #bytes = 0
  readonly #byName = new Map<string, Index>()

  private constructor(
    private readonly database: DatabaseDraft,
    private readonly store: OpenTree,
    private readonly directory: OpenTree,
  ) {}

  static async open(database: DatabaseDraft, store: OpenTree): Promise<StoreIndexes> {
    const indexes = new StoreIndexes(database, store, await store.child(INDEX))
    const { root } = indexes.directory
    for (const { key } of root ? await database.view.cells(root, [EVERY_KEY], false, Infinity) : [])
      await indexes.#open(key)
    return indexes
  }

  async #open(key: Key): Promise<Index> {
    const { store, directory } = this
    const plain = await directory.find(key)
    const index: Index = { tree: plain ?? (await (await store.child(NAMED)).child(key)), edits: [] }
    if (!plain) {
      const { on, sum } = (index.definition = decodeDefinition(index.tree.flags!))
      index.dotted = [...on, sum].filter((field): field is string => typeof field === 'string' && field.includes('.'))
    }
    if (index.definition?.sum !== undefined)
      index.sum = await IndexSum.open(this.database, index.definition, directory, await store.child(SKIPPED))
    this.#byName.set(textOfKey(bytesOf(key)), index)
    return index
  }

  get areNone(): boolean {
    return this.#byName.size === 0
  }

  /** Notes what a row's change does to each index. `flush` writes that. */
  async note(change: RowChange): Promise<void> {
    for (const [name, index] of this.#byName) {
      const noting = this.#note(name, index, change, true)
      if (noting) await noting
    }
  }

  #note(name: string, index: Index, { key, before, after }: RowChange, isCounted: boolean): Promise<void> | undefined {
    const { tree, definition, sum, dotted, edits } = index
    const keyOfRow = (row: Cbor): Key | undefined => {
      for (const field of dotted ?? []) warnIfNested(this.database, field, row, name)
      if (definition) return namedKey(definition, row, key)
      const value = sortableField(row, name)
      if (!value && name.includes('.')) warnIfNested(this.database, name, row)
      return value && indexKey(value, key)
    }
    const [from, to] = [before && keyOfRow(before.value), after && keyOfRow(after.value)]
    const write = (amount?: bigint): undefined => {
      if (to !== undefined && isCounted) this.#count(after!.row)
      const put = to === undefined ? undefined : tree.put(to, indexRow(key, after!.row), undefined, amount)
      if (from !== undefined && from !== to) edits.push({ key: from, cell: undefined, movesTo: put })
      if (put) edits.push(put)
    }
    return sum ? sum.move(from, before?.value, to, after?.value).then(write) : write()
  }

  #count(row: Uint8Array): void {
    if ((this.#bytes += row.length + ROW_OVERHEAD_BYTES) <= MAX_INDEX_BYTES) return
    const problem = `one entry would write over ${MAX_INDEX_BYTES} bytes into the indexes at ${this.directory.path.toString()}`
    throw new GroveError('LIMIT_EXCEEDED', `${problem}; declare indexes one at a time, or write fewer rows`)
  }

  /**
   * Writes the noted rows into each tree as one batch, and then carries out the payload's last word on each index.
   * Answers with whether it has dropped one, which no undo record can take back.
   */
  async flush(changes: Change<Cbor>[], state: OpenTree, undo: UndoLog | undefined): Promise<boolean> {
    for (const index of this.#byName.values()) await flush(index, undo)
    const declared = new Map<string, Declaration>()
    for (const change of changes) {
      const declaration = declarationOf(change)
      if (declaration) declared.set(declaration.name, declaration)
    }
    let [hasDropped, isFirst] = [false, true]
    for (const [name, wanted] of declared) {
      const former = this.#byName.get(name)
      const isKept = former && !wanted.isDropped && isSameIndex(former.definition, wanted.definition)
      if (former && !isKept) {
        await this.#drop(name)
        hasDropped = true
      }
      if (!isKept && !wanted.isDropped) await this.#add(name, wanted.definition, state, undo, !isFirst)
      isFirst = false
    }
    this.#bytes = 0
    return hasDropped
  }

  async #drop(name: string): Promise<void> {
    for (const directory of INDEX_DIRECTORIES) await (await this.store.find(directory))?.remove(toKey(name))
    this.#byName.delete(name)
  }

  async dropAll(): Promise<void> {
    for (const name of [...this.#byName.keys()]) await this.#drop(name)
  }

  /** The filling needs no undo: undoing the declaration drops the whole tree. One index may be of any size. */
  async #add(
    name: string,
    definition: IndexDefinition | undefined,
    state: OpenTree,
    undo: UndoLog | undefined,
    isCounted: boolean,
  ): Promise<void> {
    const [{ store, directory }, key] = [this, toKey(name)]
    await directory.edit([definition ? directory.put(key, new Uint8Array()) : directory.putTree(key)], undo)
    if (definition) {
      const isSummed = definition.sum !== undefined
      const kind = isSummed ? PROVABLE_COUNT_AND_SUM_TREE : PROVABLE_COUNT_TREE
      await (await store.ensure(NAMED, undo)).ensure(key, undo, kind, encodeDefinition(definition))
      if (isSummed) await (await store.ensure(SKIPPED, undo)).ensure(key, undo, PROVABLE_COUNT_TREE)
    }
    const index = await this.#open(key)
    for await (const rows of rowsOfState(this.database, state)) {
      for (const row of rows) await this.#note(name, index, row, isCounted)
      await flush(index, undefined)
    }
  }
}

async function flush({ tree, edits, sum }: Index, undo: UndoLog | undefined): Promise<void> {
  await tree.edit(edits.splice(0), undo)
  if (sum) await sum.flush(undo)
}

/** Undefined stands for the plain index. */
export function isSameIndex(a: IndexDefinition | undefined, b: IndexDefinition | undefined): boolean {
  return a && b ? equalBytes(encodeDefinition(a), encodeDefinition(b)) : a === b
}
