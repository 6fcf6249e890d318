import { type Bytes, type Key, toKey } from '../../proofs/bytes.js'
import type { Element } from '../../proofs/element.js'
import { checkOptionNames } from '../../proofs/options.js'
import type { Given } from '../../proofs/types.js'
import type { Storage } from '../../storage/storage.js'
import { GroveError } from '../errors.js'
import { Engine, type EngineOptions } from './engine/engine.js'
import { creatingAt, openStorage } from './engine/open-storage.js'
import { GroveReader, Snapshot } from './reader.js'
import type { BackupSource } from './upkeep/backup.js'
import type { KeptState } from './upkeep/keep.js'
import { loadUpkeep } from './upkeep/load.js'
import type { BatchOperation } from './write/operations.js'
import { type Transaction, runTransaction, writingBatch, writingDelete, writingPut } from './write/transaction.js'

export interface GroveOptions {
  /** With `'process'` a write survives the death of the process, but not a power cut. The default is `'fsync'`. */
  durability?: 'fsync' | 'process'
  /** Memory for tree nodes and values, which is taken as it is needed. The default is 160 MiB. */
  cacheBytes?: number
  readOnly?: boolean
}

const engines = new WeakMap<Grove, Engine>()

export function engineOf(grove: Grove): Engine {
  const engine = engines.get(grove)
  if (!engine) throw new GroveError('INVALID_ARGUMENT', 'this needs a grove, from `await Grove.open()`')
  return engine
}

/** Merkle AVL trees, nested in each other under one root hash. */
export class Grove extends GroveReader {
  readonly #engine: Engine

  private constructor(engine: Engine) {
    super(engine)
    this.#engine = engine
    engines.set(this, engine)
  }

  /** Opens or creates a grove: in a directory or, in a browser, in IndexedDB; on a storage, which `close` closes; or in memory. */
  static async open(location?: string | Storage, options: GroveOptions = {}): Promise<Grove> {
    const parsed = parseOptions(options)
    return new Grove(await Engine.open(await openStorage(location, parsed.readOnly), parsed))
  }

  /** Makes a grove from a backup, in a place that holds nothing yet. A backup that is not whole leaves nothing there. */
  static async restore(backup: BackupSource, location?: string | Storage, options: GroveOptions = {}): Promise<Grove> {
    parseOptions(options)
    const { checkBackupSource, restoreBackup } = await loadUpkeep()
    const source = checkBackupSource(backup)
    const restore = async (): Promise<Storage> => {
      const storage = await openStorage(location, false)
      try {
        await restoreBackup(source, storage)
        return storage
      } catch (error) {
        await storage.close()
        throw error
      }
    }
    return Grove.open(await creatingAt(location, restore), options)
  }

  /** The tree at `path` must exist. Anything but a tree may be overwritten. */
  async put(path: readonly Bytes[], key: Bytes, element: Element): Promise<void> {
    await this.#engine.write(writingPut(path, key, element))
  }

  /** Answers false if the key was absent. A tree that is not empty needs `recursive`. */
  async delete(path: readonly Bytes[], key: Bytes, options?: { recursive?: boolean }): Promise<boolean> {
    return await this.#engine.write(writingDelete(path, key, options))
  }

  /** All or nothing, in no particular order. It gives a tree another shape, and root, than single writes would. */
  async batch(operations: readonly Given<BatchOperation>[]): Promise<void> {
    await this.#engine.write(writingBatch(operations))
  }

  /** Stores all the writes of `callback`, or none if it throws. Other writes wait for it. */
  async transaction<T>(callback: (tx: Transaction) => T | Promise<T>): Promise<T> {
    if (typeof callback !== 'function') throw new GroveError('INVALID_ARGUMENT', 'a transaction needs a function')
    return await this.#engine.transact((draft) => runTransaction(draft, callback))
  }

  /** Of the present state, or of one that is kept. */
  snapshot(options: { kept?: string } = {}): Snapshot {
    checkOptionNames(options, 'a snapshot', ['kept'])
    this.#engine.checkOpen()
    return new Snapshot(this.#engine, options.kept === undefined ? undefined : checkStateName(options.kept))
  }

  /** Keeps the present state under a name, across restarts. It then costs a copy of each row that changes, once. */
  async keep(name: string): Promise<KeptState> {
    const key = checkStateName(name)
    return this.#engine.writeAlone(async (draft) => (await loadUpkeep()).keep(draft, key))
  }

  /** The oldest comes first. */
  async kept(): Promise<KeptState[]> {
    return this.#engine.read(async ({ version }) => (await loadUpkeep()).listKept(version.snapshot))
  }

  /** Deletes a kept state, and the copies that only it needs. Answers false if there is none of this name. */
  async forget(name: string): Promise<boolean> {
    const [engine, key] = [this.#engine, checkStateName(name)]
    return engine.keepOpenFor(async () => {
      const wasKept = await engine.writeAlone(async (draft) => (await loadUpkeep()).forget(draft, key))
      // Even if it is gone: a failure may have cut its sweep short.
      await (await loadUpkeep()).sweep(engine)
      return wasKept
    })
  }

  /** Gives back the room of all that was deleted or overwritten, but for what open snapshots show. Writes may go on. */
  async compact(): Promise<void> {
    // A crash may have cut `forget` short.
    await this.#engine.compact(async () => (await loadUpkeep()).sweep(this.#engine))
  }

  /** Waits for the reads and writes that have begun. Snapshots and iterators end with the grove. */
  async close(): Promise<void> {
    await this.#engine.close()
  }

  /** For `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }
}

export function checkStateName(name: string): Key {
  if (typeof name === 'string' && name !== '') return toKey(name, 'the name of a state')
  throw new GroveError('INVALID_ARGUMENT', 'a kept state needs a name')
}

function parseOptions(options: GroveOptions): EngineOptions {
  const invalid = (problem: string): GroveError => new GroveError('INVALID_ARGUMENT', problem)
  checkOptionNames(options, 'a grove', ['durability', 'cacheBytes', 'readOnly'])
  const { durability = 'fsync', cacheBytes = 160 * 2 ** 20, readOnly = false } = options
  if (durability !== 'fsync' && durability !== 'process') throw invalid("durability must be 'fsync' or 'process'")
  if (!Number.isSafeInteger(cacheBytes) || cacheBytes < 0) throw invalid('cacheBytes must be an integer, 0 or more')
  return { sync: durability === 'fsync', cacheBytes, readOnly }
}
