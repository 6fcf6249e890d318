import { checkOptionNames } from '../../../proofs/options.js'
import { type SealedEntry, validateFields } from '../../entry/fields.js'
import { checkIds } from '../../entry/ids.js'
import { GroveError } from '../../errors.js'
import { refuseReentry, waitingFor } from '../../grove/engine/reentry.js'
import type { Version } from '../../grove/read/version.js'
import { Draft } from '../../grove/write/draft.js'
import { checkAlone } from '../intake/admit.js'
import { type Received, receive } from '../intake/receive.js'
import type { Replica } from '../replica.js'
import type { DatabaseDraft } from '../view/database-view.js'
import { Staging } from './staging.js'
import { type DatabaseTransaction, runCallback } from './transaction.js'

export interface TransactionOptions {
  /** The entry's main parents, in place of the current tips. */
  parents?: readonly string[]
}

type Callback = (tx: DatabaseTransaction) => unknown

/** Runs a transaction in its turn, and answers with the ID of its entry. Ingests go on while its callback runs. */
export function commit(replica: Replica, callback: Callback, options: TransactionOptions): Promise<string> {
  const { engine, events } = replica
  if (typeof callback !== 'function') throw new GroveError('INVALID_ARGUMENT', 'a transaction needs a function')
  checkOptionNames(options, 'a transaction', ['parents'])
  const parents = options.parents === undefined ? undefined : checkIds(options.parents, 'a parent of the transaction')
  refuseReentry(events, 'a transaction was started inside another on the same database, which it would wait for')
  engine.checkWritable()

  /** `foreign` is how many entries did not come through this process. */
  async function prepare(
    version: Version,
    guard: <T>(work: () => Promise<T>) => Promise<T>,
  ): Promise<{ entry: SealedEntry; foreign: number }> {
    const { added } = events
    const staging = await guard(async () => {
      const database = await replica.draftIn(new Draft(version))
      if (!replica.key && (await database.authority().isKeyed())) {
        throw new GroveError('KEY_REQUIRED', 'this database takes only signed entries; open it with { key }')
      }
      return Staging.open(database, parents)
    })
    await engine.callBack(events, () => runCallback(staging, replica.key?.publicKey, guard, callback))
    return guard(async () => ({
      entry: await staging.build(replica.id, replica.key, replica.now()),
      foreign: (await staging.database.ancestry.total()) - added,
    }))
  }

  const inTurn = (work: () => Promise<string>): Promise<string> =>
    waitingFor([events, engine], () => engine.keepOpenFor(() => events.inTurn(work)))

  return inTurn(async () => {
    // Entries whose time has come are taken first, so that listeners do not hear of them as local.
    if (events.nextDue !== undefined && events.nextDue <= replica.now()) await replica.takeDue()
    // Other processes' entries are counted as all entries less this process's own. An ingest of its own that is stored
    // but not yet counted would spoil that, so those end first, and one that begins meanwhile makes the count void.
    const { receiving } = events
    if (engine.storage.shared) await receiving
    const lease = await engine.lease()
    const isCountSound = events.receiving === receiving
    const prepared = await prepare(lease.version, (work) => engine.read(work, lease)).finally(() => lease.release())
    let { entry } = prepared
    const store = async (draft: Draft): Promise<Received> => {
      const database = await replica.draftIn(draft)
      // Another process has committed meanwhile. The callback runs again, this time holding the turn to write.
      const isOutdated = async (): Promise<boolean> =>
        !isCountSound || (await database.ancestry.total()) - events.added !== prepared.foreign
      if (engine.storage.shared && !parents && (await isOutdated())) {
        entry = (await prepare(draft.version, (work) => work())).entry
      }
      return storeOwn(database, entry, replica.id, replica.now())
    }
    replica.finish('local', await (engine.storage.shared ? engine.transact(store) : engine.write(store)))
    return entry.id
  })
}

/** An entry made here passes the checks of a received one, but for the signature that it has just been given. */
export async function storeOwn(
  database: DatabaseDraft,
  entry: SealedEntry,
  databaseId: string,
  now: number,
): Promise<Received> {
  validateFields(entry, `the entry ${entry.id}`)
  const received = await receive(database, [checkAlone(entry, databaseId)], [], now)
  const refusal = received.rejected.find(({ id }) => id === entry.id)
  if (refusal) throw refusal.error
  if (!received.waiting.includes(entry.id)) return received
  throw new GroveError(
    'INVALID_HEIGHT',
    `the entry ${entry.id} is over a day ahead of the clock, which has just gone back`,
  )
}
