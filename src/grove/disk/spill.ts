import { latin1Bytes, latin1Of } from '#platform'
import {
  type RowChange,
  type Storage,
  type StorageSnapshot,
  type StoredRow,
  type WriteOptions,
  scanRows,
} from '../../../storage/storage.js'
import { pauseIfBusy } from '../../platform/waiting.js'
import { type Overlay, overlaidRange } from './overlay.js'
import { SPILLED, SPILL_COMMITTED_ROW, rowsUnder } from './rows.js'

// A write that is too large for memory is spilled: its rows go, a few at a time, into a column of their own, where no
// reader sees them. One small write then commits them, and they are moved to their places. Until all have moved,
// readers see them in place of the former rows. So wherever a crash falls, the write has happened whole or not at all.

const [DELETED, PRESENT] = [0, 1]
const RUN_ROWS = 1000
const RUN_BYTES = 2 ** 20
const COMMITTED_KEY = latin1Bytes(SPILL_COMMITTED_ROW)

function withFirst(byte: number, rest: Uint8Array): Uint8Array {
  const bytes = new Uint8Array(1 + rest.length)
  bytes[0] = byte
  bytes.set(rest, 1)
  return bytes
}

const spilledKey = (key: Uint8Array): Uint8Array => withFirst(SPILLED.charCodeAt(0), key)
const spilledValue = (row: Uint8Array): Uint8Array | undefined => (row[0] === PRESENT ? row.subarray(1) : undefined)

/** A storage that may hold a spill, as its grove must see it. Not for a shared one: others would not know when to look. */
export class SpillableStorage implements Storage {
  readonly shared = false
  /** Undefined until the first snapshot has looked. */
  private mayHoldSpill: boolean | undefined
  private isSpilling = false

  constructor(private readonly storage: Storage) {}

  async snapshot(options?: { inTurn?: boolean }): Promise<StorageSnapshot> {
    const before = this.mayHoldSpill
    const snapshot = await this.storage.snapshot(options)
    if (before === false && !this.mayHoldSpill) return snapshot
    try {
      const shown = await withSpillApplied(snapshot)
      this.mayHoldSpill ??= shown !== snapshot
      return shown
    } catch (error) {
      await snapshot.close().catch(() => {})
      throw error
    }
  }

  write(changes: RowChange[], options: WriteOptions): Promise<void> {
    if (!this.mayHoldSpill || this.isSpilling) return this.storage.write(changes, options)
    return this.endSpill(options.sync).then(() => this.storage.write(changes, options))
  }

  /** Answers with a storage whose writes are spilled. They count once a write to this one sets `SPILL_COMMITTED_ROW`. */
  async beginSpill(sync: boolean): Promise<Storage> {
    await this.endSpill(sync)
    this.mayHoldSpill = this.isSpilling = true
    const spill = ([key, row]: RowChange): RowChange => [
      spilledKey(key),
      row ? withFirst(PRESENT, row) : Uint8Array.of(DELETED),
    ]
    return {
      shared: false,
      snapshot: async () => overlay(await this.storage.snapshot(), true),
      write: (changes) => this.#writeInRuns(changes, (change) => [spill(change)], sync),
      close: async () => {},
    }
  }

  /** Moves a committed spill into place, or deletes one that is not. If this fails, the next write does it. */
  async endSpill(sync: boolean): Promise<void> {
    this.isSpilling = false
    if (this.mayHoldSpill === false) return
    const snapshot = await this.storage.snapshot()
    try {
      const [committed] = await snapshot.getMany([COMMITTED_KEY])
      const move = ([key, row]: StoredRow): RowChange[] => [
        [key, undefined],
        ...(committed ? [[key.subarray(1), spilledValue(row)] satisfies RowChange] : []),
      ]
      for await (const rows of scanRows(snapshot, rowsUnder(SPILLED))) await this.#writeInRuns(rows, move, sync)
      if (committed) await this.storage.write([[COMMITTED_KEY, undefined]], { sync })
      this.mayHoldSpill = false
    } finally {
      await snapshot.close()
    }
  }

  async #writeInRuns<R extends RowChange>(rows: R[], changesOf: (row: R) => RowChange[], sync: boolean): Promise<void> {
    for (let at = 0; at < rows.length;) {
      const run: RowChange[] = []
      for (let bytes = 0, end = Math.min(rows.length, at + RUN_ROWS); at < end && bytes < RUN_BYTES; at++) {
        run.push(...changesOf(rows[at]!))
        bytes += rows[at]![1]?.length ?? 0
      }
      await this.storage.write(run, { sync })
      await pauseIfBusy()
    }
  }

  async reclaim(gte: Uint8Array, lt: Uint8Array, deletedBytes: number): Promise<void> {
    await this.storage.reclaim?.(gte, lt, deletedBytes)
  }

  close(): Promise<void> {
    return this.storage.close()
  }
}

/** Answers with the same snapshot if it holds no spill. */
export async function withSpillApplied(snapshot: StorageSnapshot): Promise<StorageSnapshot> {
  const [last] = await snapshot.range({ gte: latin1Bytes(SPILLED), lte: COMMITTED_KEY, reverse: true, limit: 1 })
  return last ? overlay(snapshot, latin1Of(last[0]) === SPILL_COMMITTED_ROW) : snapshot
}

/** The snapshot without the spill's own rows, and if it `counts`, with what they say. */
function overlay(snapshot: StorageSnapshot, counts: boolean): StorageSnapshot {
  const rows: Overlay = {
    column: counts ? SPILLED : undefined,
    resolve: async (spilled) => spilled.map(([key, row]) => [key, spilledValue(row)]),
    isHidden: (key) => key === SPILL_COMMITTED_ROW,
    isHiddenColumn: (column) => column === SPILLED,
  }
  const getSync = (key: Uint8Array): Uint8Array | undefined => {
    const spilled = counts ? snapshot.getSync!(spilledKey(key)) : undefined
    return spilled ? spilledValue(spilled) : snapshot.getSync!(key)
  }
  return {
    ...(snapshot.getSync && { getSync }),
    async getMany(keys) {
      const found = await snapshot.getMany(counts ? [...keys, ...keys.map(spilledKey)] : keys)
      return keys.map((_, i) => (found[keys.length + i] ? spilledValue(found[keys.length + i]!) : found[i]))
    },
    range: (range) => overlaidRange(snapshot, rows, range),
    close: () => snapshot.close(),
  }
}
