import type { Bytes, Key } from '../../proofs/bytes.js'
import type { Element } from '../../proofs/element.js'
import { Pager } from '../../proofs/pager.js'
import {
  type Level,
  type PathQuery,
  type QueryResult,
  type Row,
  invalid,
  parseProvableQuery,
  parseQuery,
} from '../../proofs/query.js'
import type { Given } from '../../proofs/types.js'
import { GroveError } from '../errors.js'
import { lazy } from '../platform/lazy.js'
import type { Engine, Lease } from './engine/engine.js'
import { type Proved, prove } from './proof/prove.js'
import { queryRuns } from './read/query.js'
import { type Reading, readingKey, readingQuery, readingRootHash } from './read/readings.js'
import type { View } from './read/view.js'
import type { CheckResult } from './upkeep/check.js'
import { loadUpkeep } from './upkeep/load.js'

const asksForTotal = (level: Level | undefined): boolean =>
  !!level && (level.total === true || asksForTotal(level.below) || level.when.some(({ below }) => asksForTotal(below)))

/** The reads that a grove and a snapshot share. Each sees one committed version from start to end. */
export abstract class GroveReader {
  readonly #engine: Engine
  readonly #lease: Promise<Lease> | undefined

  /** @internal */
  constructor(engine: Engine, lease?: Promise<Lease>) {
    this.#engine = engine
    this.#lease = lease
  }

  #read<T>(reading: Reading<T>): Promise<T> {
    return this.#lease ? this.#lease.then((lease) => this.#engine.read(reading, lease)) : this.#engine.read(reading)
  }

  async *#stream<T>(produce: (view: View) => AsyncIterable<T>): AsyncGenerator<T> {
    yield* this.#engine.stream(produce, this.#lease && (await this.#lease))
  }

  /** The element under a key, or the item that it refers to. Undefined if the key or its tree is absent. */
  async get(path: readonly Bytes[], key: Bytes): Promise<Element | undefined> {
    return await this.#read(readingKey(path, key))
  }

  /** The root hash of the grove, or of the tree at `path`. */
  async rootHash(path: readonly Bytes[] = []): Promise<Uint8Array> {
    return await this.#read(readingRootHash(path))
  }

  async query(query: Given<PathQuery>): Promise<QueryResult> {
    return await this.#read(readingQuery(query))
  }

  /** The rows of `query`, in bounded memory. */
  iterate(query: Given<PathQuery>): AsyncGenerator<Row> {
    const parsed = parseQuery(query)
    if (asksForTotal(parsed.level)) invalid('iterate gives rows; a total comes from query')
    const runs = this.#stream((view) => queryRuns(view, parsed, new Pager(parsed)))
    return (async function* () {
      for await (const run of runs) yield* run
    })()
  }

  /** All that is stored, as a stream for `Grove.restore`. It checks the grove first. Writes may go on meanwhile. */
  backup(): AsyncGenerator<Uint8Array> {
    const { storage } = this.#engine
    return this.#stream(async function* (view) {
      const { check, firstDamage, writeBackup } = await loadUpkeep()
      const damage = firstDamage(await check(view, storage))
      if (damage !== undefined) throw new GroveError('CORRUPT', `a backup would copy damage: ${damage}`)
      yield* writeBackup(view.version.snapshot)
    })
  }

  /** A proof for `verify`, which gives the rows that `query` would. */
  async prove(query: Given<PathQuery>): Promise<Proved> {
    const parsed = parseProvableQuery(query)
    return await this.#read((view) => prove(view, parsed))
  }

  /** Reads every row and recomputes every hash. */
  async check(): Promise<CheckResult> {
    return await this.#read(async (view) => (await loadUpkeep()).check(view, this.#engine.storage))
  }
}

const loadStates = lazy(() => import('./kept/states.js'))

function leaseKept(engine: Engine, name: Key): Promise<Lease> {
  return engine.read(async ({ version }) => {
    const kept = await (await loadStates()).openKept(version, name, engine.keptPages)
    const lease = engine.leaseOf(kept)
    kept.release()
    return lease
  })
}

/** One version of a grove, held open for many reads and proofs. Close it: the storage keeps old rows for its sake. */
export class Snapshot extends GroveReader {
  readonly #lease: Promise<Lease>

  /** @internal */
  constructor(engine: Engine, kept?: Key) {
    const lease = kept === undefined ? engine.lease() : leaseKept(engine, kept)
    // Each read reports the failure; there may be none.
    lease.catch(() => {})
    super(engine, lease)
    this.#lease = lease
  }

  async close(): Promise<void> {
    await this.#lease.then(
      (lease) => lease.release(),
      () => {},
    )
  }

  /** For `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }
}
