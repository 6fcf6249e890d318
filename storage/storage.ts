import { latin1Of } from '#platform'
import { GroveError } from '../src/errors.js'

/** Keys compare as unsigned bytes. */
export interface RowRange {
  gt?: Uint8Array
  gte?: Uint8Array
  lt?: Uint8Array
  lte?: Uint8Array
  reverse?: boolean
  limit?: number
}

export type StoredRow = [key: Uint8Array, value: Uint8Array]

/** A value of `undefined` deletes the row. */
export type RowChange = [key: Uint8Array, value: Uint8Array | undefined]

/** The rows as they stood at one moment. The caller does not change the buffers that it is given. */
export interface StorageSnapshot {
  /** Offered by backends that can read without waiting. */
  getSync?(key: Uint8Array): Uint8Array | undefined
  getMany(keys: Uint8Array[]): Promise<(Uint8Array | undefined)[]>
  /** The first rows of a range. There may be fewer than `limit` where they are large, but none only at its end. */
  range(range: RowRange): Promise<StoredRow[]>
  close(): Promise<void>
}

/** A snapshot's state is no longer kept, since others have written so much. A new snapshot will work. */
export class SnapshotExpired extends GroveError {}

export interface WriteOptions {
  /** Resolve only once the write would survive a power cut. */
  sync: boolean
  /** Write only if this row has this value, or is absent. Otherwise fail with `CONFLICT`. */
  expect?: RowChange
}

/**
 * An ordered key-value store. A write is atomic, and names each key once. If it fails it has changed nothing, unless
 * the code is `OUTCOME_UNKNOWN`. The buffers of its changes are used again once it has settled.
 */
export interface Storage {
  /** Whether other processes may write too, so that what was read in one call may be outdated in the next. */
  readonly shared: boolean
  /** Makes what writes will need, such as tables. A grove calls it once it has opened, unless it is read-only. */
  prepare?(): Promise<void>
  /**
   * `inTurn` is for the holder of `takeTurn`, who reads only until it writes. Such a snapshot may fail with `CONFLICT`
   * once any write has followed it, and the holder then starts again.
   */
  snapshot(options?: { inTurn?: boolean }): Promise<StorageSnapshot>
  write(changes: RowChange[], options: WriteOptions): Promise<void>
  /** Waits for this process's turn to write, and answers with the way to end it. It gives fairness, not safety. */
  takeTurn?(): Promise<() => Promise<void>>
  /** Waits until this process is the one that does a task for all, until `term` aborts. If another takes over, it aborts that. */
  lead?(task: string, term: AbortController): Promise<void>
  /** Hears that another process may have written. Answers with the way to stop. Without it, a shared storage is polled. */
  onWrite?(listener: () => void): () => void
  /** A hint that about so many bytes of a range were deleted. The storage may free their room, in a time in proportion. */
  reclaim?(gte: Uint8Array, lt: Uint8Array, deletedBytes: number): Promise<void>
  /** Frees the room of all deleted and overwritten rows that no snapshot still shows. */
  compact?(): Promise<void>
  /** Reads all that it keeps, and fails with `CORRUPT` if its own checksums find damage. */
  verify?(): Promise<void>
  close(): Promise<void>
}

/** The keys from `low` up to, but without, `high`: bytes, one to a character. */
export interface Bounds {
  low: string
  high: string | undefined
  reverse: boolean
}

/** As in abstract-level, an inclusive bound prevails over an exclusive one. */
export function boundsOf({ gt, gte, lt, lte, reverse = false }: RowRange): Bounds {
  const next = (key: Uint8Array): string => `${latin1Of(key)}\0`
  return { low: gte ? latin1Of(gte) : gt ? next(gt) : '', high: lte ? next(lte) : lt && latin1Of(lt), reverse }
}

export function isSameRow(a: Uint8Array | undefined, b: Uint8Array | undefined): boolean {
  return (a && latin1Of(a)) === (b && latin1Of(b))
}

export function isWithin(key: string, { low, high }: Bounds): boolean {
  return key >= low && (high === undefined || key < high)
}

/** All of an ascending range, a bounded run of rows at a time. */
export async function* scanRows(snapshot: StorageSnapshot, range: RowRange): AsyncGenerator<StoredRow[]> {
  for (let rest = range; ;) {
    const rows = await snapshot.range({ ...rest, limit: 1000 })
    if (rows.length === 0) return
    rest = { ...range, gte: undefined, gt: rows.at(-1)![0] }
    yield rows
  }
}
