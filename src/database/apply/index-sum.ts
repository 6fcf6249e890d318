import { type Key, toKey } from '../../../proofs/bytes.js'
import { Reader, Writer } from '../../../proofs/codec.js'
import type { Cbor } from '../../entry/cbor-reader.js'
import { inUnits } from '../../entry/decimal.js'
import { valueAt } from '../../entry/fold.js'
import { type IndexDefinition, pathOfField } from '../../entry/index-definition.js'
import type { Edit } from '../../merk/avl.js'
import type { DatabaseDraft } from '../view/database-draft.js'
import type { OpenTree, UndoLog } from './open-tree.js'

// Whether a tree's sum overflows depends on its shape. So an index bounds the sum of its amounts without their signs,
// which no subtree and no range can then exceed, and keeps that sum in its item in `index/`. A row that would pass the
// bound, or has no amount that adds exactly, adds 0 and is listed in the index's tree of skipped rows.

const MOST = 2n ** 63n - 1n
const NOTHING = new Uint8Array()

const absolute = (n: bigint): bigint => (n < 0n ? -n : n)

export class IndexSum {
  #stored: bigint
  readonly #edits: Edit[] = []

  private constructor(
    private readonly definition: IndexDefinition,
    private readonly directory: OpenTree,
    private readonly skipped: OpenTree,
    private used: bigint,
  ) {
    this.#stored = used
  }

  static async open(
    database: DatabaseDraft,
    definition: IndexDefinition,
    directory: OpenTree,
    allSkipped: OpenTree,
  ): Promise<IndexSum> {
    const key = toKey(definition.name)
    const item = (await database.item(directory.path, key)) ?? database.bookkeeping.missing()
    const used = new Reader(item, 'CORRUPT', 'the sum of an index').bigUint(item.length)
    return new IndexSum(definition, directory, await allSkipped.child(key), used)
  }

  #amountOf(row: Cbor): bigint | undefined {
    const amount = valueAt(row, pathOfField(this.definition.sum!))?.value ?? 0
    return typeof amount === 'number' || typeof amount === 'bigint'
      ? inUnits(amount, this.definition.decimals!)
      : undefined
  }

  /** For a row that leaves the index key `from` and comes to `to`. Answers with what it adds there. */
  async move(from: Key | undefined, before: Cbor, to: Key | undefined, after: Cbor): Promise<bigint> {
    const { skipped } = this
    const wasSkipped = from !== undefined && skipped.root !== undefined && (await skipped.heightOf(from)) > 0
    if (from !== undefined && !wasSkipped) this.used -= absolute(this.#amountOf(before)!)
    const amount = to === undefined ? 0n : this.#amountOf(after)
    const isSkipped = amount === undefined || this.used + absolute(amount) > MOST
    const staysSkipped = wasSkipped && isSkipped && from === to
    if (wasSkipped && !staysSkipped) this.#edits.push({ key: from, cell: undefined })
    if (isSkipped && !staysSkipped) this.#edits.push(skipped.put(to!, NOTHING))
    if (isSkipped) return 0n
    this.used += absolute(amount)
    return amount
  }

  async flush(undo: UndoLog | undefined): Promise<void> {
    const { directory, used } = this
    await this.skipped.edit(this.#edits.splice(0), undo)
    if (used === this.#stored) return
    this.#stored = used
    const item = used === 0n ? NOTHING : new Writer(8).bigUint(used, 8).finish()
    await directory.edit([directory.put(toKey(this.definition.name), item)], undo)
  }
}
