import { latin1Bytes, nextTurn } from '#platform'
import type { Key } from '../../../proofs/bytes.js'
import { pooledCopy } from '../../merk/extent.js'
import { NOT_LOADED } from '../../merk/node.js'
import type { Version } from './version.js'

// Memory and directories answer at once. A server takes a round trip, so there it pays to ask for many rows together,
// and a walk over a tree, which cannot wait, has to be run again once its pages have come. Only this file tells the two
// apart.

export type Found = Uint8Array | undefined

/**
 * `keep` gives bytes that stay good. `lend` saves a copy, for a caller that is done with them before the next read.
 * `scan` lends too, and pushes no other row out of the cache.
 */
export type RowUse = 'keep' | 'lend' | 'scan'

export interface RowReader {
  /** How many large rows are worth asking for together. */
  readonly runLength: number
  /** Rows that are asked for together share a round trip. */
  get(key: Key, use: RowUse): Found | Promise<Found>
  /** For use inside a walk. If the row has to be waited for, the answer is undefined, and `later` gets it instead. */
  getInWalk<T>(key: Key, now: (row: Found) => T, later: ((row: Found) => void) | undefined): T | undefined
  /** The result of a walk that had every row it wanted. `start` is called first, and its answer before each run. */
  walk<T>(work: () => T, start?: () => () => void): T | Promise<T>
  /** Runs `load` only where that saves round trips later. */
  prefetch(load: () => unknown): Promise<unknown> | undefined
  /** Fetches rows that will soon be asked for one by one. */
  expect(keys: Key[]): Promise<void>
  /** Runs `work` only where no read has to wait. */
  withoutWaiting<T>(work: () => T): T | undefined
}

/** A write reads the same rows again and again, so its reader remembers them. */
export function rowReaderOf(version: Version, remembers: boolean): RowReader {
  return version.snapshot.getSync ? new ImmediateReader(version) : new RoundTripReader(version, remembers)
}

class ImmediateReader implements RowReader {
  constructor(private readonly version: Version) {}

  /** More would only take memory. */
  get runLength(): number {
    return 1
  }

  get(key: Key, use: RowUse): Found {
    const cache = this.version.rows
    const cached = cache?.get(key)
    if (cached) return use === 'keep' ? pooledCopy(cached) : cached
    const row = this.#stored(key)
    if (row && cache && !(use === 'scan' && cache.isFull)) cache.set(key, row)
    return row
  }

  #stored(key: Key): Found {
    return this.version.snapshot.getSync!(latin1Bytes(key))
  }

  getInWalk<T>(key: Key, now: (row: Found) => T): T {
    return now(this.#stored(key))
  }

  walk<T>(work: () => T): T {
    return work()
  }

  prefetch(): undefined {}

  async expect(): Promise<void> {}

  withoutWaiting<T>(work: () => T): T {
    return work()
  }
}

const MAX_UNUSED_ROWS = 20_000

/** Gathers the rows that are asked for before the next turn of the event loop into one round trip. */
class RoundTripReader implements RowReader {
  readonly runLength = 64
  private nextTrip: { keys: Uint8Array[]; rows: Promise<Found[]> } | undefined
  /** Unless it `remembers`, only the rows that were expected, until they are used. */
  private readonly known = new Map<Key, Promise<Found>>()
  /** What the walk that is running has lacked. */
  private missed: Map<Key, Set<(row: Found) => void>> | undefined

  constructor(
    private readonly version: Version,
    private readonly remembers: boolean,
  ) {}

  get(key: Key): Promise<Found> {
    const row = this.known.get(key) ?? this.#fetch(key)
    if (this.remembers) this.known.set(key, row)
    else this.known.delete(key)
    return row
  }

  #fetch(key: Key): Promise<Found> {
    const { keys, rows } = (this.nextTrip ??= this.#planTrip())
    const index = keys.push(latin1Bytes(key)) - 1
    return rows.then((values) => values[index])
  }

  #planTrip(): NonNullable<RoundTripReader['nextTrip']> {
    const keys: Uint8Array[] = []
    const rows = nextTurn().then(() => {
      this.nextTrip = undefined
      return this.version.snapshot.getMany(keys)
    })
    return { keys, rows }
  }

  getInWalk(key: Key, _now: unknown, later: ((row: Found) => void) | undefined): undefined {
    if (later) (this.missed ??= new Map()).set(key, (this.missed.get(key) ?? new Set()).add(later))
  }

  async walk<T>(work: () => T, start?: () => () => void): Promise<T> {
    for (const beforeEachRun = start?.(); ;) {
      this.missed = undefined
      beforeEachRun?.()
      try {
        const result = work()
        if (!this.missed) return result
      } catch (error) {
        if (error !== NOT_LOADED) throw error
      }
      const loads = [...this.missed!].map(async ([key, takers]: [Key, Set<(row: Found) => void>]) => {
        const row = await this.get(key)
        for (const take of takers) take(row)
      })
      await Promise.all(loads)
    }
  }

  async prefetch(load: () => unknown): Promise<unknown> {
    return await load()
  }

  async expect(keys: Key[]): Promise<void> {
    if (!this.remembers && this.known.size > MAX_UNUSED_ROWS) this.known.clear()
    for (const key of keys) if (!this.known.has(key)) this.known.set(key, this.#fetch(key))
    await Promise.all(keys.map((key) => this.known.get(key)!))
  }

  withoutWaiting(): undefined {}
}
