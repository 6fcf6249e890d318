import { isArray } from '../../../proofs/bytes.js'
import { checkOptionNames } from '../../../proofs/options.js'
import type { Given } from '../../../proofs/types.js'
import { checkSubject } from '../../entry/erasable.js'
import { checkUsersStore } from '../../entry/fields.js'
import { type Permission, checkGrant, checkGrantee } from '../../entry/grants.js'
import { checkHeightStrategy } from '../../entry/heights.js'
import { randomUuid } from '../../entry/ids.js'
import { checkDefinition } from '../../entry/index-definition.js'
import { type SigningKey, checkPublicKey } from '../../entry/keys.js'
import { type KeyPath, SETTINGS, checkKeyPath, checkName } from '../../entry/names.js'
import type { Value } from '../../entry/values.js'
import { GroveError } from '../../errors.js'
import { CallQueue } from '../../grove/write/call-queue.js'
import { andThen } from '../../platform/waiting.js'
import { DOCUMENT, type StoreType, TABLE, docReader, tableReader } from '../view/stores.js'
import type { DatabaseTransaction, Doc, Merging, Settings, Table, TableOptions } from './handles.js'
import { type Schema, checkSchema } from './schema.js'
import { STORE_CONFIG, type Staging, type StoreSettings } from './staging.js'
import { type Call, StoreWriter, loadSeal } from './store-writer.js'

type StoreOptions = Given<TableOptions> & { schema?: Schema; [STORE_CONFIG]?: StoreSettings['config'] }

/** Runs the callback, whose calls each go through `guard`. */
export async function runCallback(
  staging: Staging,
  key: SigningKey | undefined,
  guard: Call,
  callback: (tx: DatabaseTransaction) => unknown,
): Promise<void> {
  const [calls, signer] = [new CallQueue(), key?.publicKey]
  const call: Call = (work) => calls.add(() => guard(work))
  const { looseEnds } = calls
  const atOnce = (): boolean => calls.takeTurnAtOnce()
  const write =
    <A extends unknown[], R>(work: (...given: A) => R | Promise<R>) =>
    (...given: A): Promise<R> => {
      try {
        const result = work(...given)
        // One that is done cannot be a loose end.
        return result instanceof Promise ? looseEnds.ofWrite(result) : Promise.resolve(result)
      } catch (error) {
        return looseEnds.ofWrite(Promise.reject(error as Error))
      }
    }
  function quietly<R extends object>(reader: R): R {
    const reads = reader as Record<string, (...given: unknown[]) => Promise<unknown>>
    for (const name in reads) {
      const read = reads[name]!
      reads[name] = (...given) => looseEnds.ofRead(read(...given))
    }
    return reader
  }

  function openByUser(name: string, type: StoreType, options: StoreOptions | undefined): StoreWriter {
    calls.checkOpen()
    checkUsersStore(name)
    const settings = options === undefined ? undefined : checkSettings(options, type)
    const store = new StoreWriter(staging, call, atOnce, key, name, type, checkSchema(options?.schema))
    if (options?.encrypted) {
      staging.mustEncrypt.add(name)
      staging.database.usesSecrets = true
      void looseEnds.ofWrite(call(async () => (await loadSeal()).requireEncrypted(staging, name, signer)))
    }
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

  // A spread would make V8 build a new hidden class for each of these objects.
  function doc<T>(store: StoreWriter): Doc<T> {
    return Object.assign(quietly(docReader<T>(store.access, store.name)), merging<T>(store), {
      set: write((path: KeyPath, value: unknown) => store.set(checkKeyPath(path), value)),
      delete: write((path: KeyPath) => store.stage({ type: 'delete', path: checkKeyPath(path) })),
    })
  }

  function table<T>(store: StoreWriter): Table<T> {
    return Object.assign(quietly(tableReader<T>(store.access, store.name)), merging<T>(store), {
      set: write((key: string, row: unknown) => store.set([checkName(key, 'a key')], row)),
      delete: write((key: KeyPath) =>
        isArray(key) && key.length > 1
          ? store.deleteField(checkKeyPath(key))
          : store.stage({ type: 'delete', path: [checkName(key, 'a key')] }),
      ),
      insert: write((row: unknown) => {
        const key = randomUuid()
        return andThen(store.set([key], row), () => key)
      }),
      dropIndex: write(async (name: string) => store.dropIndex(checkName(name, 'the name of an index'))),
    })
  }

  async function nextPriority(): Promise<number> {
    const held = await staging.database.authority(staging.clock).holding(signer, 'admin')
    // If the signer is no admin, any priority will do: the commit is refused.
    return held.length > 0 ? held.reduce((least, { priority }) => Math.min(least, priority!), Infinity) + 1 : 1
  }

  function makeSettings(): Settings {
    const store = new StoreWriter(staging, call, atOnce, key, SETTINGS, DOCUMENT)
    const membership = (type: 'share' | 'unshare'): Settings['share'] =>
      write(async (name, publicKey) =>
        store.stage({ type, store: checkUsersStore(name), publicKey: checkPublicKey(publicKey) }),
      )
    return Object.assign(doc<Value>(store), {
      share: membership('share'),
      unshare: membership('unshare'),
      revoke: write(async (publicKey: string) => store.stage({ type: 'revoke', publicKey: checkGrantee(publicKey) })),
      grant: write(async (publicKey: string, permission: Permission, options: { priority?: number } = {}) => {
        checkOptionNames(options, 'a grant', ['priority'])
        const { priority } = options
        await call(async () => {
          const chosen = priority ?? (permission === 'admin' ? await nextPriority() : undefined)
          staging.stage(SETTINGS, { type: 'grant', ...checkGrant(publicKey, permission, chosen) })
        })
      }),
    })
  }

  await calls.during(() =>
    callback({
      doc: (name, options) => doc(openByUser(name, DOCUMENT, options)),
      table: (name: string, options?: StoreOptions) => table(openByUser(name, TABLE, options)),
      erase: write(async (given) => {
        const subject = checkSubject(given)
        await call(async () => staging.stage(SETTINGS, { type: 'erase', subject }))
      }),
      // Not a getter: V8 puts those among the old objects, where this would keep each commit from being collected young.
      settings: makeSettings(),
    }),
  )
}

function checkSettings(options: StoreOptions, type: StoreType): StoreSettings {
  checkOptionNames(options, 'this store', [
    'heightStrategy',
    'history',
    'encrypted',
    ...(type === TABLE ? ['indexes', 'schema'] : []),
  ])
  const { heightStrategy, history = false, encrypted = false, indexes = [] } = options
  if (typeof history !== 'boolean' || typeof encrypted !== 'boolean')
    throw new GroveError('INVALID_ARGUMENT', 'history and encrypted must be true or false')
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
  return { heightStrategy, history, indexes: checked, config: options[STORE_CONFIG] }
}
