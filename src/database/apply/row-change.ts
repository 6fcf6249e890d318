import type { Key } from '../../../proofs/bytes.js'
import { EVERY_KEY, spansFrom } from '../../../proofs/spans.js'
import type { Cbor } from '../../entry/cbor-reader.js'
import { disposable } from '../../merk/node.js'
import { pauseIfBusy } from '../../platform/waiting.js'
import { readStateRow } from '../../reads/layout.js'
import type { DatabaseDraft } from '../view/database-draft.js'
import type { OpenTree } from './open-tree.js'

/** What a payload does to one key of a store, for the trees that follow its state. */
export interface RowChange {
  key: Key
  before: { value: Cbor } | undefined
  /** `row` is as in the state's tree. */
  after: { value: Cbor; row: Uint8Array } | undefined
}

/** A new tree is filled with this many rows at a time. It shapes the tree, so it is part of the format. */
const FILL_RUN = 1024

/** All rows of a store, as if each had just been written. */
export async function* rowsOfState(database: DatabaseDraft, state: OpenTree): AsyncGenerator<RowChange[]> {
  for (let spans = [EVERY_KEY]; ;) {
    const cells = await database.view.cells(disposable(state.root), spans, false, FILL_RUN)
    if (cells.length === 0) return
    const rows = await Promise.all(cells.map(({ key }) => database.item(state.path, key)))
    yield cells.map(({ key }, i) => {
      const row = rows[i] ?? database.bookkeeping.missing()
      return { key, before: undefined, after: { value: readStateRow(row).value, row } }
    })
    await pauseIfBusy()
    spans = spansFrom(spans, cells.at(-1)!.key, true, false)
  }
}
