import { isArray } from '../../../proofs/bytes.js'
import { checkOptionNames } from '../../../proofs/options.js'
import type { Given } from '../../../proofs/types.js'
import { checkStoreName } from '../../entry/fields.js'
import { type Permission, checkGrant, checkGrantee } from '../../entry/grants.js'
import { checkHeightStrategy } from '../../entry/heights.js'
import { randomUuid } from '../../entry/ids.js'
import { checkDefinition } from '../../entry/index-definition.js'
import { type KeyPath, SETTINGS, checkKeyPath, checkName, isSystemStore } from '../../entry/names.js'
import { GroveError } from '../../errors.js'
import { CallQueue } from '../../grove/write/call-queue.js'
import { DOCUMENT, type StoreType, TABLE, docReader, tableReader } from '../view/stores.js'
import type { DatabaseTransaction, Doc, Merging, Settings, Table, TableOptions } from './handles.js'
import { type Schema, checkSchema } from './schema.js'
import { STORE_CONFIG, type Staging, type StoreSettings } from './staging.js'
import { type Call, StoreWriter } from './store-writer.js'

type StoreOptions = Given<TableOptions> & { schema?: Schema; [STORE_CONFIG]?: StoreSettings['config'] }

/** Runs the callback, whose calls each go through `guard`. */
export async function runCallback(
  staging: Staging,
  signer: string | undefined,
  guard: Call,
  callback: (tx: DatabaseTransaction) => unknown,
): Promise<void> {
  const calls = new CallQueue()
  const call: Call = (work) => calls.add(() => guard(work))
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

  function openByUser(name: string, type: StoreType, options: StoreOptions | undefined): StoreWriter {
    calls.checkOpen()
    if (isSystemStore(checkStoreName(name))) {
      throw new GroveError('INVALID_ARGUMENT', `${name} is the database's own store; tx.settings edits its settings`)
    }
    const settings = options === undefined ? undefined : checkSettings(options, type)
    const store = new StoreWriter(staging, call, name, type, checkSchema(options?.schema))
    if (settings) void looseEnds.ofWrite(call(() => staging.configure(name, type, settings)))
    return store
  }

  function merging<T>(store: StoreWriter): Merging<T> {
    return {
      update: write(async (path: KeyPath, fields: unknown) => store.update(path, fields)),
      increment: write(async (path, amount) => store.increment(path, amount)),
      append: write(async (path: KeyPath, value: unknown) => store.append(path, value)),
    }
  }

  function doc<T>(store: StoreWriter): Doc<T> {
    return {
      ...quietly(docReader<T>(store.access, store.name)),
      ...merging<T>(store),
      set: write(async (path: KeyPath, value: unknown) => store.set(checkKeyPath(path), value)),
      delete: write(async (path) => store.stage({ type: 'delete', path: checkKeyPath(path) })),
    }
  }

  function table<T>(store: StoreWriter): Table<T> {
    return {
      ...quietly(tableReader<T>(store.access, store.name)),
      ...merging<T>(store),
      set: write(async (key: string, row: unknown) => store.set([checkName(key, 'a key')], row)),
      delete: write(async (key) => store.stage({ type: 'delete', path: [checkName(key, 'a key')] })),
      insert: write(async (row: unknown) => {
        const key = randomUuid()
        await store.set([key], row)
        return key
      }),
      dropIndex: write(async (name) => store.dropIndex(checkName(name, 'the name of an index'))),
    }
  }

  async function nextPriority(): Promise<number> {
    const held = await staging.database.authority(staging.clock).holding(signer, 'admin')
    // If the signer is no admin, any priority will do: the commit is refused.
    return held.length > 0 ? held.reduce((least, { priority }) => Math.min(least, priority!), Infinity) + 1 : 1
  }

  function makeSettings(): Settings {
    const store = new StoreWriter(staging, call, SETTINGS, DOCUMENT)
    return {
      ...doc(store),
      revoke: write(async (publicKey) => store.stage({ type: 'revoke', publicKey: checkGrantee(publicKey) })),
      grant: write(async (publicKey: string, permission: Permission, options: { priority?: number } = {}) => {
        checkOptionNames(options, 'a grant', ['priority'])
        const { priority } = options
        await call(async () => {
          const chosen = priority ?? (permission === 'admin' ? await nextPriority() : undefined)
          staging.stage(SETTINGS, { type: 'grant', ...checkGrant(publicKey, permission, chosen) })
        })
      }),
    }
  }

  let settings: Settings | undefined
  await calls.during(() =>
    callback({
      doc: (name, options) => doc(openByUser(name, DOCUMENT, options)),
      table: (name: string, options?: StoreOptions) => table(openByUser(name, TABLE, options)),
      get settings() {
        return (settings ??= makeSettings())
      },
    }),
  )
}

function checkSettings(options: StoreOptions, type: StoreType): StoreSettings {
  checkOptionNames(options, 'this store', ['heightStrategy', ...(type === TABLE ? ['indexes', 'schema'] : [])])
  const { heightStrategy, indexes = [] } = options
  if (heightStrategy !== undefined && heightStrategy !== 'inherit') checkHeightStrategy(heightStrategy)
  if (!isArray(indexes))
    throw new GroveError('INVALID_ARGUMENT', 'indexes must be an array of fields and named indexes')
  const checked = Array.from(indexes, (index) =>
    typeof index === 'object' ? checkDefinition(index) : checkName(index, 'an indexed field'),
  )
  const byName = new Map<string, string>()
  for (const index of checked) {
    const [name, spelling] = [typeof index === 'string' ? index : index.name, JSON.stringify(index)]
    if ((byName.get(name) ?? spelling) !== spelling)
      throw new GroveError('INVALID_ARGUMENT', `indexes has two that are named ${JSON.stringify(name)}`)
    byName.set(name, spelling)
  }
  return { heightStrategy, indexes: checked, config: options[STORE_CONFIG] }
}
