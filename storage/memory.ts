import createTree from 'functional-red-black-tree'
import { latin1Bytes, latin1Of } from '#platform'
import { GroveError } from '../src/errors.js'
import {
  type RowChange,
  type RowRange,
  type Storage,
  type StorageSnapshot,
  type StoredRow,
  type WriteOptions,
  boundsOf,
  isWithin,
} from './storage.js'

/** Immutable, so a snapshot is the tree of its moment. Keys are bytes, one to a character. */
type Rows = createTree.Tree<string, Uint8Array>

const MAX_RANGE_ROWS = 2 ** 16

/** A storage that lasts as long as the process. */
export async function memoryStorage(): Promise<Storage> {
  return new MemoryStorage()
}

class MemoryStorage implements Storage {
  readonly shared = false
  private rows: Rows | undefined = createTree()

  private openRows(): Rows {
    if (this.rows) return this.rows
    throw new GroveError('CLOSED', 'the memory store is closed')
  }

  async snapshot(): Promise<StorageSnapshot> {
    let rows: Rows | undefined = this.openRows()
    const shown = (): Rows => {
      if (rows && this.rows) return rows
      throw new GroveError('CLOSED', 'the snapshot of the memory store is closed')
    }
    const getSync = (key: Uint8Array): Uint8Array | undefined => shown().get(latin1Of(key)) ?? undefined
    return {
      getSync,
      getMany: async (keys) => keys.map(getSync),
      range: async (range) => rowsIn(shown(), range),
      close: async () => (rows = undefined),
    }
  }

  async write(changes: RowChange[], { expect }: WriteOptions): Promise<void> {
    let rows = this.openRows()
    if (expect && textOrNothing(rows.get(latin1Of(expect[0])) ?? undefined) !== textOrNothing(expect[1])) {
      throw new GroveError('CONFLICT', 'the memory store changed since it was read')
    }
    for (const [bytes, given] of changes) {
      const [key, value] = [latin1Of(bytes), given && new Uint8Array(given)]
      const found = rows.find(key)
      if (found.valid) rows = value ? found.update(value) : found.remove()
      else if (value) rows = rows.insert(key, value)
    }
    this.rows = rows
  }

  async close(): Promise<void> {
    this.rows = undefined
  }
}

const textOrNothing = (bytes: Uint8Array | undefined): string | undefined => bytes && latin1Of(bytes)

function rowsIn(rows: Rows, range: RowRange): StoredRow[] {
  const bounds = boundsOf(range)
  const limit = Math.min(range.limit ?? Infinity, MAX_RANGE_ROWS)
  const found: StoredRow[] = []
  const at = !bounds.reverse ? rows.ge(bounds.low) : bounds.high === undefined ? rows.end : rows.lt(bounds.high)
  while (at.valid && found.length < limit && isWithin(at.key!, bounds)) {
    found.push([latin1Bytes(at.key!), at.value!])
    if (bounds.reverse) at.prev()
    else at.next()
  }
  return found
}
