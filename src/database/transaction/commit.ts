import { checkOptionNames } from '../../../proofs/options.js'
import { type SealedEntry, validateFields } from '../../entry/fields.js'
import { checkIds } from '../../entry/ids.js'
import { GroveError } from '../../errors.js'
import { Draft } from '../../grove/write/draft.js'
import { refuseInScope } from '../../grove/engine/reentry.js'
import type { State } from '../../grove/read/version.js'
import { checkAlone } from '../intake/admit.js'
import type { Context } from '../view/database-view.js'
import { type Received, receive } from '../intake/receive.js'
import type { Replica } from '../replica.js'
import { Staging } from './staging.js'
import { type DatabaseTransaction, runCallback } from './transaction.js'

export interface TransactionOptions {
  /** The entry's main parents, in place of the current tips. */
  parents?: readonly string[]
}

type Callback = (tx: DatabaseTransaction) => unknown

/** Runs a transaction in its turn, and answers with the ID of its entry. Ingests go on while its callback runs. */
export function commit(replica: Replica, callback: Callback, options: TransactionOptions): Promise<string> {
  const { engine, hub } = replica
  if (typeof callback !== 'function') throw new GroveError('INVALID_ARGUMENT', 'a transaction needs a function')
  checkOptionNames(options, 'a transaction', ['parents'])
  const parents = options.parents === undefined ? undefined : checkIds(options.parents, 'a parent of the transaction')
  refuseInScope(hub, 'a transaction was started inside another on the same database, which it would wait for')
  engine.checkWritable()

  /** `foreign` is how many entries did not come through this process. */
  async function prepare(
    state: State,
    guard: <T>(work: () => Promise<T>) => Promise<T>,
  ): Promise<{ entry: SealedEntry; foreign: number }> {
    const { added } = hub
    const staging = await guard(async () => {
      const context = await replica.contextIn(new Draft(state))
      if (!replica.key && (await context.authority().isKeyed())) {
        throw new GroveError('KEY_REQUIRED', 'this database takes only signed entries; open it with { key }')
      }
      return Staging.open(context, parents)
    })
    await engine.callBack(hub, () => runCallback(staging, replica.key?.publicKey, guard, callback))
    return guard(async () => ({
      entry: await staging.build(replica.id, replica.key, replica.now()),
      foreign: (await staging.context.ancestry.total()) - added,
    }))
  }

  return engine.keepOpenFor(() =>
    hub.inTurn(async () => {
      // Entries whose time has come are taken first, so that listeners do not hear of them as local.
      if (hub.nextDue !== undefined && hub.nextDue <= replica.now()) await replica.takeDue()
      // Other processes' entries are counted as all entries less this process's own. An ingest of its own that is stored
      // but not yet counted would spoil that, so those end first, and one that begins meanwhile makes the count void.
      const { receiving } = hub
      if (engine.storage.shared) await receiving
      const lease = await engine.lease()
      const isCountSound = hub.receiving === receiving
      const prepared = await prepare(lease.state, (work) => engine.read(work, lease)).finally(() => lease.release())
      let { entry } = prepared
      const store = async (draft: Draft): Promise<Received> => {
        const context = await replica.contextIn(draft)
        // Another process has committed meanwhile. The callback runs again, this time holding the turn to write.
        const isOutdated = async (): Promise<boolean> =>
          !isCountSound || (await context.ancestry.total()) - hub.added !== prepared.foreign
        if (engine.storage.shared && !parents && (await isOutdated())) {
          entry = (await prepare(draft.state, (work) => work())).entry
        }
        return storeOwn(context, entry, replica.id, replica.now())
      }
      replica.finish('local', await (engine.storage.shared ? engine.transact(store) : engine.write(store)))
      return entry.id
    }),
  )
}

/** An entry made here passes the checks of a received one, but for the signature that it has just been given. */
export async function storeOwn(
  context: Context<Draft>,
  entry: SealedEntry,
  databaseId: string,
  now: number,
): Promise<Received> {
  validateFields(entry, `the entry ${entry.id}`)
  const received = await receive(context, [checkAlone(entry, databaseId)], [], now)
  const refusal = received.rejected.find(({ id }) => id === entry.id)
  if (refusal) throw refusal.error
  if (!received.waiting.includes(entry.id)) return received
  throw new GroveError(
    'INVALID_HEIGHT',
    `the entry ${entry.id} is over a day ahead of the clock, which has just gone back`,
  )
}
