import { latin1Bytes, latin1Of } from '#platform'
import { GroveError } from '../../src/errors.js'
import {
  type Bounds,
  type RowRange,
  SnapshotExpired,
  type StorageSnapshot,
  type StoredRow,
  boundsOf,
  isWithin,
} from '../storage.js'
import type { Connection } from './connection.js'
import type { RecentRows } from './recent-rows.js'

// An IndexedDB transaction ends as soon as it has nothing to do, so it cannot be a snapshot. Instead each write keeps a
// record of the rows as they were before it. A snapshot reads the present rows, and in the same transaction the records
// that have come since its moment, which it then holds in memory.

export const [HISTORY, ROWS, STATE] = ['history', 'rows', 'state']

export type Row = Uint8Array | undefined

/** Stored under its position. Writes are numbered from 1. */
export interface WriteRecord {
  position: number
  before: [key: string, row: Row][]
}

const MAX_RANGE_ROWS = 1000
const MAX_RANGE_BYTES = 4 * 2 ** 20

export const idbKey = (key: string): IDBValidKey => latin1Bytes(key) as Uint8Array<ArrayBuffer>

export class IndexedDbSnapshot implements StorageSnapshot {
  /** The rows that have changed since, as they were. */
  private readonly former = new Map<string, Row>()
  /** The last write that is in `former`. */
  caughtUpTo: number

  constructor(
    private readonly connection: Connection,
    private readonly position: number,
    private readonly recent: RecentRows,
    private readonly open: Set<IndexedDbSnapshot>,
    private readonly inTurn?: boolean,
  ) {
    this.caughtUpTo = position
    open.add(this)
  }

  /** Answers false if a record before this one is missing. */
  absorb({ position, before }: WriteRecord): boolean {
    if (position !== this.caughtUpTo + 1) return position <= this.caughtUpTo
    for (const [key, row] of before) if (!this.former.has(key)) this.former.set(key, row)
    this.caughtUpTo = position
    return true
  }

  #checkOpen(): void {
    this.connection.checkOpen()
    if (!this.open.has(this)) throw new GroveError('CLOSED', 'the snapshot is closed')
  }

  read<T>(start: (rows: IDBObjectStore) => () => T): Promise<T> {
    return this.connection.read([HISTORY, ROWS], (transaction) => {
      const since = transaction.objectStore(HISTORY).getAll(IDBKeyRange.lowerBound(this.caughtUpTo, true))
      const finish = start(transaction.objectStore(ROWS))
      return () => {
        if ((since.result as WriteRecord[]).every((record) => this.absorb(record))) return finish()
        const problem = 'this page was suspended while others wrote, and the state that it was reading is gone'
        // A conflict makes a write start again.
        throw new SnapshotExpired(this.inTurn ? 'CONFLICT' : 'STORAGE_FAILED', problem, { retryable: true })
      }
    })
  }

  async getMany(given: Uint8Array[]): Promise<Row[]> {
    this.#checkOpen()
    const { former, recent, position } = this
    const keys = given.map((key) => latin1Of(key))
    const rows = new Map<string, Row>()
    for (const key of keys) if (recent.has(position, key)) rows.set(key, recent.get(key))
    const missing = keys.filter((key) => !rows.has(key) && !former.has(key))
    if (missing.length > 0) {
      await this.read((store) => {
        const requests = missing.map((key) => store.get(idbKey(key)))
        return () => missing.forEach((key, i) => rows.set(key, requests[i]!.result as Row))
      })
    }
    return keys.map((key) => {
      const row = former.has(key) ? former.get(key) : rows.get(key)
      recent.remember(position, key, row)
      return row
    })
  }

  async range(range: RowRange): Promise<StoredRow[]> {
    this.#checkOpen()
    const limit = Math.min(range.limit ?? Infinity, MAX_RANGE_ROWS)
    for (let bounds = boundsOf(range); limit > 0 && (bounds.high === undefined || bounds.low < bounds.high);) {
      const [present, last] = await this.read((store) => readRange(store, bounds, limit))
      // Nothing is known yet of the rows beyond the last that has come.
      const edge = last === undefined || bounds.reverse ? last : `${last}\0`
      const known = edge === undefined ? bounds : { ...bounds, [bounds.reverse ? 'low' : 'high']: edge }
      const rows = [...new Map([...present, ...[...this.former].filter(([key]) => isWithin(key, known))])]
        .filter(([, row]) => row)
        .sort(([a], [b]) => (a < b === bounds.reverse ? 1 : -1))
      if (rows.length > 0 || edge === undefined)
        return rows.slice(0, limit).map(([key, row]) => [latin1Bytes(key), row!])
      bounds = { ...bounds, [bounds.reverse ? 'high' : 'low']: edge }
    }
    return []
  }

  async close(): Promise<void> {
    this.open.delete(this)
  }
}

/** The first rows within the bounds and, if there may be more, the last of their keys. */
function readRange(
  store: IDBObjectStore,
  { low, high, reverse }: Bounds,
  limit: number,
): () => [[string, Row][], string?] {
  const range =
    high === undefined ? IDBKeyRange.lowerBound(idbKey(low)) : IDBKeyRange.bound(idbKey(low), idbKey(high), false, true)
  const request = store.openCursor(range, reverse ? 'prev' : 'next')
  const rows: [string, Row][] = []
  let bytes = 0
  request.onsuccess = () => {
    const cursor = request.result
    if (!cursor) return
    const row = cursor.value as Uint8Array
    rows.push([latin1Of(new Uint8Array(cursor.key as ArrayBuffer)), row])
    if (rows.length < limit && (bytes += row.length) < MAX_RANGE_BYTES) cursor.continue()
  }
  return () => [rows, request.result ? rows.at(-1)![0] : undefined]
}
