import { isDeepStrictEqual } from 'node:util'
import { STORE_CONFIG } from '../../database/transaction/staging.js'
import type { Value } from '../../index.js'
import { STATE, STORES } from '../../reads/layout.js'
import type { Session } from '../session.js'
import type { ImportOptions } from './source.js'

/** An entry takes rows until it has this many, or this many bytes of them. */
const ENTRY_ROWS = 5000
const ENTRY_BYTES = 2 ** 20

export interface Row {
  key: string
  /** Undefined deletes the row. */
  value: Value | undefined
  bytes: number
}

interface Plan {
  /** Those that are new. */
  indexes: string[]
  /** Members of the store's `config` to set, or with undefined to delete. */
  config: Map<string, Value | undefined>
  /** Whether the store is to begin one. */
  history: boolean
  wasEmpty: boolean
}

/** Writes the rows that differ from the stored ones, in entries of bounded size. */
export class Writer {
  readonly tally = { added: 0, changed: 0, deleted: 0, unchanged: 0, entries: 0 }

  constructor(
    private readonly session: Session,
    private readonly options: ImportOptions,
    private readonly plan: Plan,
  ) {}

  /** The rows must come in key order. */
  async write(rows: AsyncIterable<Row>): Promise<void> {
    const batch: Row[] = []
    let bytes = 0
    for await (const row of this.options.replace ? this.#withDeletions(rows) : rows) {
      if (batch.length === ENTRY_ROWS || (batch.length > 0 && bytes + row.bytes > ENTRY_BYTES)) {
        await this.#commit(batch.splice(0))
        bytes = 0
      }
      batch.push(row)
      bytes += row.bytes
    }
    await this.#commit(batch)
  }

  async *#withDeletions(rows: AsyncIterable<Row>): AsyncGenerator<Row> {
    const { grove, path } = this.session
    const stored = grove.iterate({ path: [...path, STORES, this.options.store, STATE] })
    let next = await stored.next()
    async function* deletionsBefore(key: Buffer | undefined): AsyncGenerator<Row> {
      for (; !next.done; next = await stored.next()) {
        const order = key ? Buffer.compare(next.value.key, key) : -1
        if (order > 0) return
        if (order < 0)
          yield { key: Buffer.from(next.value.key).toString(), value: undefined, bytes: next.value.key.length }
      }
    }
    for await (const row of rows) {
      yield* deletionsBefore(Buffer.from(row.key))
      yield row
    }
    yield* deletionsBefore(undefined)
  }

  async #commit(batch: Row[]): Promise<void> {
    const { store, dryRun } = this.options
    const { plan, session } = this
    const keys = batch.filter(({ value }) => value !== undefined).map(({ key }) => key)
    const rows = plan.wasEmpty ? [] : (await session.db.read({ kind: 'values', store, keys })).rows
    const stored = new Map(rows.map(({ key, value }) => [key, value]))
    const changes = batch.filter(
      ({ key, value }) => value === undefined || !stored.has(key) || !isDeepStrictEqual(stored.get(key), value),
    )
    const indexes = plan.indexes.splice(0)
    if (!dryRun && changes.length + indexes.length + plan.config.size + +plan.history > 0) {
      await session.commit(async (tx) => {
        const settings = { indexes, history: plan.history, [STORE_CONFIG]: plan.config }
        const table = tx.table(store, settings)
        for (const { key, value } of changes) await (value === undefined ? table.delete(key) : table.set(key, value))
      })
      plan.config = new Map()
      plan.history = false
      this.tally.entries++
    }
    this.tally.unchanged += batch.length - changes.length
    for (const { key, value } of changes)
      this.tally[value === undefined ? 'deleted' : stored.has(key) ? 'changed' : 'added']++
  }
}
