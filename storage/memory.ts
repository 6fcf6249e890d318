import { latin1Bytes, latin1Of } from '#platform'
import { GroveError } from '../src/errors.js'
import {
  type RowChange,
  type Storage,
  type StorageSnapshot,
  type WriteOptions,
  boundsOf,
  isSameRow,
} from './storage.js'
import { type Treap, collect, find, insert, remove } from './treap.js'

const MAX_RANGE_ROWS = 2 ** 16

/** A storage that lasts as long as the process. */
export async function memoryStorage(): Promise<Storage> {
  return new MemoryStorage()
}

class MemoryStorage implements Storage {
  readonly shared = false
  /** Immutable, so a snapshot is the tree of its moment. Keys are bytes, one to a character. */
  private rows: Treap
  private isClosed = false

  private openRows(): Treap {
    if (!this.isClosed) return this.rows
    throw new GroveError('CLOSED', 'the memory store is closed')
  }

  async snapshot(): Promise<StorageSnapshot> {
    let open: { rows: Treap } | undefined = { rows: this.openRows() }
    const shown = (): Treap => {
      if (open && !this.isClosed) return open.rows
      throw new GroveError('CLOSED', 'the snapshot of the memory store is closed')
    }
    const getSync = (key: Uint8Array): Uint8Array | undefined => find(shown(), latin1Of(key))
    return {
      getSync,
      getMany: async (keys) => keys.map(getSync),
      range: async (range) =>
        collect(shown(), boundsOf(range), Math.min(range.limit ?? Infinity, MAX_RANGE_ROWS), []).map(({ key, row }) => [
          latin1Bytes(key),
          row,
        ]),
      close: async () => (open = undefined),
    }
  }

  async write(changes: RowChange[], { expect }: WriteOptions): Promise<void> {
    let rows = this.openRows()
    if (expect && !isSameRow(find(rows, latin1Of(expect[0])), expect[1]))
      throw new GroveError('CONFLICT', 'the memory store changed since it was read')
    for (const [key, row] of changes)
      rows = row ? insert(rows, latin1Of(key), new Uint8Array(row)) : remove(rows, latin1Of(key))
    this.rows = rows
  }

  async close(): Promise<void> {
    this.isClosed = true
    this.rows = undefined
  }
}
