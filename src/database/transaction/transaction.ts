import { isArray } from '../../../proofs/bytes.js'
import { checkOptionNames } from '../../../proofs/options.js'
import type { Given } from '../../../proofs/types.js'
import type { Cbor } from '../../entry/cbor-reader.js'
import type { Change } from '../../entry/changes.js'
import { checkStoreName } from '../../entry/fields.js'
import { type Permission, checkGrant, checkGrantee } from '../../entry/grants.js'
import { HEIGHT_STRATEGY, type HeightStrategy, checkHeightStrategy } from '../../entry/heights.js'
import { randomUuid } from '../../entry/ids.js'
import { type KeyPath, SETTINGS, checkKeyPath, checkName, isSystemStore } from '../../entry/names.js'
import { type Storable, type Value, valueToCbor } from '../../entry/values.js'
import { GroveError } from '../../errors.js'
import { CallQueue } from '../../grove/write/call-queue.js'
import {
  DOCUMENT,
  type DocReader,
  type StoreAccess,
  type StoreType,
  TABLE,
  type TableReader,
  docReader,
  tableReader,
} from '../view/stores.js'
import type { Staging, StoreSettings } from './staging.js'

export interface DocOptions {
  /** Overrides the database's strategy for this store from now on. `'inherit'` drops the override. */
  heightStrategy?: HeightStrategy | 'inherit'
}

export interface TableOptions extends DocOptions {
  /** Fields to index. Declarations add up, and a new index is filled from the rows that are there. */
  indexes?: string[]
}

/** What a store of `T` takes besides a `T`: its readonly form or, where it has no type, whatever can be stored. */
type Writable<T, V> = Value extends T ? V & Storable<V> : Given<T>

export interface Doc<T = Value> extends DocReader<T> {
  /** Replaces what is there, and any non-object on the way. */
  set(key: string, value: T): Promise<void>
  set<V>(key: string, value: Writable<T, V>): Promise<void>
  set(path: readonly string[], value: Value): Promise<void>
  set<V>(path: readonly string[], value: Writable<Value, V>): Promise<void>
  // Again, because `bind` and `Parameters` see only the last signature.
  set(path: readonly string[], value: Value): Promise<void>
  delete(path: KeyPath): Promise<void>
}

export interface Table<T = Value> extends TableReader<T> {
  /** Stores the row under a new random key, and answers with that. */
  insert(row: T): Promise<string>
  insert<V>(row: Writable<T, V>): Promise<string>
  // Again, because `bind` and `Parameters` see only the last signature.
  insert(row: T): Promise<string>
  /** Replaces the row whole. */
  set(key: string, row: T): Promise<void>
  set<V>(key: string, row: Writable<T, V>): Promise<void>
  set(key: string, row: T): Promise<void>
  delete(key: string): Promise<void>
}

export interface Settings extends Doc {
  /** A new admin gets the signer's priority + 1 unless told otherwise. `*` stands for everyone. */
  grant(publicKey: string, permission: Permission, options?: { priority?: number }): Promise<void>
  /** Ends the grants that the key has at the transaction's parents. */
  revoke(publicKey: string): Promise<void>
}

/** Becomes one entry. It reads the state at its parents, and its own writes. */
export interface DatabaseTransaction {
  doc<T = Value>(name: string, options?: DocOptions): Doc<T>
  table<T = Value>(name: string, options?: Given<TableOptions>): Table<T>
  readonly settings: Settings
}

type Guard = <T>(work: () => Promise<T>) => Promise<T>

/** Runs the callback, whose calls each go through `guard`. */
export async function runCallback(
  staging: Staging,
  signer: string | undefined,
  guard: Guard,
  callback: (tx: DatabaseTransaction) => unknown,
): Promise<void> {
  const calls = new CallQueue()
  const call: Guard = (work) => calls.add(() => guard(work))
  const { looseEnds } = calls
  const write =
    <A extends unknown[], R>(work: (...given: A) => Promise<R>) =>
    (...given: A): Promise<R> =>
      looseEnds.ofWrite(work(...given))
  const quietly = <R extends object>(reader: R): R =>
    Object.fromEntries(
      Object.entries(reader as Record<string, (...given: unknown[]) => Promise<unknown>>).map(([name, read]) => [
        name,
        (...given: unknown[]) => looseEnds.ofRead(read(...given)),
      ]),
    ) as R

  function open(
    name: string,
    type: StoreType,
  ): { access: StoreAccess; stage: (change: Change<Cbor>) => Promise<void> } {
    return {
      access: (work) =>
        call(async () => {
          await staging.checkType(name, type)
          return work(await staging.show(name))
        }),
      stage: (change) =>
        call(async () => {
          await staging.register(name, type)
          staging.stage(name, change)
        }),
    }
  }

  function openByUser(
    name: string,
    type: StoreType,
    options: Given<TableOptions> | undefined,
  ): ReturnType<typeof open> {
    calls.checkOpen()
    if (isSystemStore(checkStoreName(name))) {
      throw new GroveError('INVALID_ARGUMENT', `${name} is the database's own store; tx.settings edits its settings`)
    }
    if (options !== undefined) {
      const settings = checkSettings(options, type)
      void looseEnds.ofWrite(call(() => staging.configure(name, type, settings)))
    }
    return open(name, type)
  }

  function doc<T>(name: string, { access, stage }: ReturnType<typeof open>): Doc<T> {
    return {
      ...quietly(docReader<T>(access, name)),
      set: write(async (path: KeyPath, value: unknown) => stage(setting(name, checkKeyPath(path), value))),
      delete: write(async (path) => stage({ type: 'delete', path: checkKeyPath(path) })),
    }
  }

  function table<T>(name: string, { access, stage }: ReturnType<typeof open>): Table<T> {
    const set = async (key: string, row: unknown): Promise<void> => stage(setting(name, [checkName(key, 'a key')], row))
    return {
      ...quietly(tableReader<T>(access, name)),
      set: write(set),
      delete: write(async (key) => stage({ type: 'delete', path: [checkName(key, 'a key')] })),
      insert: write(async (row: unknown) => {
        const key = randomUuid()
        await set(key, row)
        return key
      }),
    }
  }

  async function nextPriority(): Promise<number> {
    const held = await staging.database.authority(staging.clock).holding(signer, 'admin')
    // If the signer is no admin, any priority will do: the commit is refused.
    return held.length > 0 ? held.reduce((least, { priority }) => Math.min(least, priority!), Infinity) + 1 : 1
  }

  const ofSettings = open(SETTINGS, DOCUMENT)
  const settings: Settings = {
    ...doc(SETTINGS, ofSettings),
    revoke: write(async (publicKey) => ofSettings.stage({ type: 'revoke', publicKey: checkGrantee(publicKey) })),
    grant: write(async (publicKey: string, permission: Permission, options: { priority?: number } = {}) => {
      checkOptionNames(options, 'a grant', ['priority'])
      const { priority } = options
      await call(async () => {
        const chosen = priority ?? (permission === 'admin' ? await nextPriority() : undefined)
        staging.stage(SETTINGS, { type: 'grant', ...checkGrant(publicKey, permission, chosen) })
      })
    }),
  }

  await calls.during(() =>
    callback({
      doc: (name, options) => doc(name, openByUser(name, DOCUMENT, options)),
      table: (name, options) => table(name, openByUser(name, TABLE, options)),
      settings,
    }),
  )
}

function setting(store: string, path: string[], value: unknown): Change<Cbor> {
  if (store === SETTINGS && path[0] === HEIGHT_STRATEGY) checkHeightStrategy(path.length === 1 ? value : undefined)
  return { type: 'set', path, value: valueToCbor(value, [store, ...path]) }
}

function checkSettings(options: Given<TableOptions>, type: StoreType): StoreSettings {
  checkOptionNames(options, 'this store', type === TABLE ? ['heightStrategy', 'indexes'] : ['heightStrategy'])
  const { heightStrategy, indexes = [] } = options
  if (heightStrategy !== undefined && heightStrategy !== 'inherit') checkHeightStrategy(heightStrategy)
  if (!isArray(indexes)) throw new GroveError('INVALID_ARGUMENT', 'indexes must be an array of field names')
  return { heightStrategy, indexes: Array.from(indexes, (field) => checkName(field, 'an indexed field')) }
}
