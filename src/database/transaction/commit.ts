import { checkOptionNames } from '../../../proofs/options.js'
import { SnapshotExpired } from '../../../storage/storage.js'
import { encodeCbor } from '../../entry/cbor-writer.js'
import type { Contents } from '../../entry/content.js'
import type { SealedEntry } from '../../entry/fields.js'
import { checkIds } from '../../entry/ids.js'
import { SETTINGS } from '../../entry/names.js'
import { type Scalar, valueToCbor } from '../../entry/values.js'
import { GroveError } from '../../errors.js'
import type { Version } from '../../grove/read/version.js'
import { Draft } from '../../grove/write/draft.js'
import { refuseReentry } from '../../grove/write/reentry.js'
import { checkAlone } from '../intake/admit.js'
import { type Received, receive } from '../intake/receive.js'
import type { Replica } from '../replica.js'
import type { DatabaseDraft } from '../view/database-draft.js'
import type { DatabaseTransaction } from './handles.js'
import { Staging } from './staging.js'
import { type Call, loadSeal } from './store-writer.js'
import { runCallback } from './transaction.js'

export interface TransactionOptions {
  /** The entry's main parents, in place of the current tips. */
  parents?: readonly string[]
  /** Any value, such as `{ time, message, user }`. It is signed with the entry, whose `decodedMetadata` it is. */
  metadata?: Scalar | object
}

type Callback = (tx: DatabaseTransaction) => unknown

interface Prepared {
  /** None if there is nothing to commit. */
  entries: SealedEntry[]
  contents: Contents
  /** How many entries did not come through this process. */
  foreign: number
  /** How many entries `_settings` had, if the database used secrets. */
  settings: number | undefined
}

/** An entry that came in meanwhile may have encrypted a store, or removed a member. */
const SETTINGS_MOVED = new Error('the settings have changed')
const MAX_ATTEMPTS = 20

/** Runs a transaction in its turn, and answers with the ID of its entry. Ingests go on while its callback runs. */
export function commit(
  replica: Replica,
  callback: Callback,
  options: TransactionOptions & { skipEmpty?: boolean },
): Promise<string | undefined> {
  const { engine, events } = replica
  if (typeof callback !== 'function') throw new GroveError('INVALID_ARGUMENT', 'a transaction needs a function')
  checkOptionNames(options, 'a transaction', ['parents', 'skipEmpty', 'metadata'])
  const metadata = options.metadata === undefined ? undefined : encodeCbor(valueToCbor(options.metadata, ['metadata']))
  const { skipEmpty = false } = options
  if (typeof skipEmpty !== 'boolean') throw new GroveError('INVALID_ARGUMENT', 'skipEmpty must be true or false')
  const parents = options.parents === undefined ? undefined : checkIds(options.parents, 'a parent of the transaction')
  refuseReentry(events, 'a transaction was started inside another on the same database, which it would wait for')
  engine.checkWritable()

  async function prepare(version: Version, turns: object[], guard: Call): Promise<Prepared> {
    const { added } = events
    const staging = await guard(async () => {
      const database = await replica.draftIn(new Draft(version))
      if (!replica.key && (await database.authority().isKeyed())) {
        throw new GroveError('KEY_REQUIRED', 'this database takes only signed entries; open it with { key }')
      }
      return Staging.open(database, parents)
    })
    await engine.callBack(turns, () => runCallback(staging, replica.key, guard, callback))
    return guard(async () => {
      const { ancestry, usesSecrets } = staging.database
      if (usesSecrets) await (await loadSeal()).sealStores(staging, replica.key)
      return {
        entries:
          skipEmpty && staging.isEmpty ? [] : await staging.build(replica.id, replica.key, replica.now(), metadata),
        contents: staging.contents,
        foreign: engine.storage.shared ? (await ancestry.total()) - added : 0,
        settings: usesSecrets ? await ancestry.total(SETTINGS) : undefined,
      }
    })
  }

  async function attempt(): Promise<string | undefined> {
    // Entries whose time has come are taken first, so that the callback sees them.
    if (replica.hasDueEntries) await replica.takeDue()
    // Other processes' entries are counted as all entries less this process's own. An ingest of its own that is stored
    // but not yet counted would spoil that, so those end first, and one that begins meanwhile makes the count void.
    const { receiving } = events
    if (engine.storage.shared) await receiving
    const lease = await engine.lease()
    const isCountSound = events.receiving === receiving
    const prepared = await prepare(lease.version, [events], (work) => engine.read(work, lease))
      .catch((error: unknown) => {
        if (!(error instanceof SnapshotExpired)) throw error
      })
      .finally(() => lease.release())
    if (prepared?.entries.length === 0) return undefined
    let last = prepared
    const store = async (database: DatabaseDraft): Promise<Received> => {
      // Another process has committed meanwhile. The callback runs again, this time holding the turn to write.
      const isOutdated = async (): Promise<boolean> =>
        !isCountSound || (await database.ancestry.total()) - events.added !== prepared?.foreign
      if (!prepared || (engine.storage.shared && !parents && (await isOutdated())))
        last = await prepare(database.view.version, [events, engine], (work) => work())
      if (database.usesSecrets && last!.settings !== (await database.ancestry.total(SETTINGS))) throw SETTINGS_MOVED
      return storeOwn(database, last!.entries, replica.id, replica.now(), last!.contents)
    }
    const storing = engine.storage.shared
      ? engine.transact(async (draft) => store(await replica.draftIn(draft)))
      : replica.writeOfAnySize(store)
    replica.finish('local', await storing)
    if (replica.hasDueEntries) await replica.takeDue()
    return last!.entries.at(-1)?.id
  }

  return replica.inTurn(async () => {
    for (let attempts = 0; attempts < MAX_ATTEMPTS; attempts++) {
      try {
        return await attempt()
      } catch (error) {
        if (error !== SETTINGS_MOVED) throw error
      }
    }
    throw new GroveError('CONFLICT', `the settings have changed during each of ${MAX_ATTEMPTS} runs of the transaction`)
  })
}

/** Entries made here pass the checks of received ones, but for the signatures that they have just been given. */
export async function storeOwn(
  database: DatabaseDraft,
  entries: SealedEntry[],
  databaseId: string,
  now: number,
  contents?: Contents,
): Promise<Received> {
  const loaded = entries.map((entry) => Object.assign(checkAlone(entry, databaseId), { contents }))
  const received = await receive(database, loaded, [], now, { leavesPool: true })
  if (received.rejected[0]) throw received.rejected[0].error
  if (received.waiting.length === 0) return received
  throw new GroveError(
    'INVALID_HEIGHT',
    `the entry ${received.waiting[0]} is over a day ahead of the clock, which has just gone back`,
  )
}
