import { latin1Of } from '#platform'
import { GroveError } from '../../src/errors.js'
import { type RowChange, type Storage, type StorageSnapshot, type WriteOptions, isSameRow } from '../storage.js'
import { Connection } from './connection.js'
import { RecentRows } from './recent-rows.js'
import { HISTORY, IndexedDbSnapshot, ROWS, type Row, STATE, type WriteRecord, idbKey } from './snapshot.js'
import { Tabs } from './tabs.js'

/** The keys of `state`: the number of the last write, and the sizes of the records that `history` holds. */
const [POSITION, SIZES] = ['position', 'sizes']

/** The snapshots of other pages catch up as soon as they hear of a write, so records are needed only briefly. */
const MAX_RECORDS = 256
const MIN_RECORDS = 4
const MAX_RECORD_BYTES = 8 * 2 ** 20

/** A storage in the browser, which any number of tabs and workers share. */
export async function indexedDbStorage(name: string, readOnly = false): Promise<Storage> {
  if (name === '') throw new GroveError('INVALID_ARGUMENT', 'the name of a grove may not be empty')
  return new IndexedDbStorage(name, await Connection.open(name, [HISTORY, ROWS, STATE], readOnly))
}

class IndexedDbStorage implements Storage {
  readonly shared = true
  private readonly recent = new RecentRows()
  private readonly snapshots = new Set<IndexedDbSnapshot>()
  private readonly listeners = new Set<() => void>()
  private readonly tabs: Tabs

  constructor(
    name: string,
    private readonly connection: Connection,
  ) {
    const tellListeners = (): void => this.listeners.forEach((listener) => listener())
    this.tabs = new Tabs(name, connection.ended, (position) => {
      // If this fails, the snapshot's next read says so.
      for (const snapshot of this.snapshots)
        if (snapshot.caughtUpTo < position) snapshot.read(() => () => {}).catch(() => {})
      tellListeners()
    })
    connection.ended.addEventListener('abort', tellListeners)
  }

  /** Otherwise the browser may evict the site's data when the disk gets full. Firefox asks the user, so nothing waits. */
  async prepare(): Promise<void> {
    const { storage } = navigator as { storage?: Partial<StorageManager> }
    storage?.persist?.().catch(() => {})
  }

  async snapshot(options?: { inTurn?: boolean }): Promise<StorageSnapshot> {
    return this.connection.read([STATE], (transaction) => {
      const request = transaction.objectStore(STATE).get(POSITION)
      return () => {
        const position = (request.result as number | undefined) ?? 0
        this.recent.moveTo(position)
        return new IndexedDbSnapshot(this.connection, position, this.recent, this.snapshots, options?.inTurn)
      }
    })
  }

  async write(given: RowChange[], { sync, expect }: WriteOptions): Promise<void> {
    // IndexedDB would store all the memory behind a view.
    const changes = given.map(([key, row]): [string, Row] => [latin1Of(key), row && new Uint8Array(row)])
    const record = await this.connection.write([HISTORY, ROWS, STATE], sync, (transaction, then) => {
      const [history, rows, state] = [HISTORY, ROWS, STATE].map((name) => transaction.objectStore(name)) as Stores
      const written: WriteRecord = { position: 0, before: [] }
      const [sizes, last] = [state.get(SIZES), state.get(POSITION)]
      then(last, () => {
        const position = (last.result as number | undefined) ?? 0
        let latest: IDBRequest | undefined
        const present = (key: string): { result: unknown } =>
          this.recent.has(position, key) ? { result: this.recent.get(key) } : (latest = rows.get(idbKey(key)))
        const expected = expect && present(latin1Of(expect[0]))
        const before = changes.map(([key]) => present(key))

        const store = (): void => {
          if (expected && !isSameRow(expected.result as Row, expect[1]))
            throw new GroveError('CONFLICT', 'another tab has changed the grove since it was read')
          written.position = position + 1
          written.before = changes.map(([key], i) => [key, before[i]!.result as Row])
          for (const [key, row] of changes) void (row ? rows.put(row, idbKey(key)) : rows.delete(idbKey(key)))
          keepRecord(history, state, written, (sizes.result as number[] | undefined) ?? [])
          // Told now, since this page may not live to see the end. The others' reads wait for this transaction.
          this.tabs.tell({ written: written.position })
          // From here on it needs this page no more, which may be frozen or closed.
          transaction.commit()
        }
        if (latest) then(latest, store)
        else store()
      })
      return () => written
    })
    this.recent.advance(record.position, changes)
    for (const snapshot of this.snapshots) snapshot.absorb(record)
  }

  async takeTurn(): Promise<() => Promise<void>> {
    const term = new AbortController()
    await this.tabs.acquire('write', term)
    return async () => term.abort()
  }

  async lead(task: string, term: AbortController): Promise<void> {
    await this.tabs.acquire(`lead ${task}`, term)
    this.connection.checkOpen()
  }

  onWrite(listener: () => void): () => void {
    const own = (): void => listener()
    this.listeners.add(own)
    return () => void this.listeners.delete(own)
  }

  async close(): Promise<void> {
    this.connection.close()
  }
}

type Stores = [history: IDBObjectStore, rows: IDBObjectStore, state: IDBObjectStore]

function keepRecord(history: IDBObjectStore, state: IDBObjectStore, record: WriteRecord, sizes: number[]): void {
  const { position, before } = record
  const count = sizes.push(before.reduce((sum, [key, row]) => sum + key.length + (row?.length ?? 0), 0))
  let bytes = sizes.reduce((sum, size) => sum + size)
  while (sizes.length > MAX_RECORDS || (sizes.length > MIN_RECORDS && bytes > MAX_RECORD_BYTES)) bytes -= sizes.shift()!
  for (let n = sizes.length; n < count; n++) history.delete(position - n)
  history.put(record, position)
  state.put(sizes, SIZES)
  state.put(position, POSITION)
}
