import { hasFastPaths } from '#platform'
import { isOfSecrets } from '../../entry/changes.js'
import { decodeEntry } from '../../entry/encoding.js'
import { GroveError } from '../../errors.js'
import { pauseIfBusy } from '../../platform/waiting.js'
import { applyInOrder } from '../apply/in-order.js'
import { recordShownRoot } from '../apply/shown-roots.js'
import { StatusChanges, updateVoids } from '../apply/voiding.js'
import { IDENTITY, USES_SECRETS } from '../bookkeeping/names.js'
import type { LoadedEntry } from '../dag/loaded-entry.js'
import type { Place } from '../dag/rows.js'
import { loadContents } from '../secrets/loaders.js'
import type { DatabaseDraft } from '../view/database-draft.js'
import { admit, checkAlone } from './admit.js'
import { append } from './append.js'
import { type Awaited, MAX_WAITING_BYTES, MAX_WAITING_ENTRIES, type Refusal, WaitingPool } from './waiting-pool.js'
import { isWithdrawn, recordWithdrawals } from './withdrawal.js'

export const RUN_ENTRIES = 500

export interface Refused {
  id: string
  error: GroveError
}

export interface Received {
  accepted: LoadedEntry[]
  waiting: string[]
  rejected: Refused[]
  statusChanges: StatusChanges
  /** Those whose erasable values may have changed. */
  otherStores?: string[]
  nextDue: number | undefined
}

export interface ReceiveOptions {
  /** Entries of the pool that waited for these are only made due, so that none of them can fail this write. */
  leavesPool?: boolean
  onTakenFromPool?(): void
}

/** Takes in entries that have passed `checkAlone`, in any order, and with them whatever has waited for them. */
export async function receive(
  database: DatabaseDraft,
  entries: LoadedEntry[],
  refused: Refused[],
  now: number,
  options: ReceiveOptions = {},
): Promise<Received> {
  const pool = await WaitingPool.open(database.bookkeeping)
  if (database.id === undefined) await database.databaseId()
  const appended = entries.slice(0, hasFastPaths && pool.isEmpty ? await append(database, entries, now) : 0)
  if (appended.length === entries.length && refused.length === 0) {
    await database.bookkeeping.flush()
    return { accepted: appended, waiting: [], rejected: [], statusChanges: new StatusChanges(), nextDue: pool.nextDue }
  }
  const intake = new Intake(database, pool, now, options)
  await intake.run(entries.slice(appended.length), refused)
  const { accepted, waiting, rejected, inDoubt, revocations } = intake
  const statusChanges = await updateVoids(database, accepted, inDoubt, revocations)
  let otherStores: string[] | undefined
  if (accepted.length > 0) {
    await recordShownRoot(database)
    await noteSecrets(database, accepted)
    await applyInOrder(database, accepted, statusChanges)
    if (database.usesSecrets && (await (await loadContents()).settleContents(database, accepted, statusChanges)))
      otherStores = await database.storeNames()
  }
  await database.bookkeeping.flush()
  return { accepted: appended.concat(accepted), waiting, rejected, statusChanges, otherStores, nextDue: pool.nextDue }
}

async function noteSecrets(database: DatabaseDraft, accepted: LoadedEntry[]): Promise<void> {
  const usesSecrets = ({ commitments, payloads }: LoadedEntry): boolean =>
    !!commitments?.length || [...payloads.values()].some((changes) => changes.some(isOfSecrets))
  if (database.usesSecrets || !accepted.some(usesSecrets)) return
  ;(await database.bookkeeping.edit(IDENTITY)).set(database.id! + USES_SECRETS)
  database.usesSecrets = true
}

export function poolIsFull(id: string): GroveError {
  const limit = `${MAX_WAITING_ENTRIES} entries or ${MAX_WAITING_BYTES} bytes`
  return new GroveError('WAITING_POOL_FULL', `the entry ${id} has to wait, and the pool is full (${limit})`)
}

/** What is in the pool has passed these checks before, and the one of its signature. */
export function loadFromPool(bytes: Uint8Array): LoadedEntry {
  const entry = decodeEntry(bytes)
  return checkAlone(entry, entry.root ?? entry.id)
}

/** Those of the entries that would be accepted and not void, with their ancestors among them. The draft is spoilt. */
export async function tryOut(database: DatabaseDraft, entries: LoadedEntry[], now: number): Promise<LoadedEntry[]> {
  const intake = new Intake(database, await WaitingPool.open(database.bookkeeping), now, { leavesPool: true })
  await intake.run(entries, [])
  const authority = database.authority()
  const wanted = new Set<string>()
  for (const { entry } of intake.accepted.toReversed()) {
    if (wanted.has(entry.id) || !(await authority.isVoid(entry.id)))
      for (const id of [entry.id, ...entry.parents]) wanted.add(id)
  }
  return entries.filter(({ entry }) => wanted.has(entry.id))
}

/** Sorts entries into accepted, waiting and rejected. It changes only bookkeeping. */
class Intake {
  readonly accepted: LoadedEntry[] = []
  /** Accepted entries that may be void, since they had not seen all of `_settings`. */
  readonly inDoubt: string[] = []
  readonly revocations: string[] = []
  readonly waiting: string[] = []
  readonly rejected: Refused[] = []
  private readonly queue: LoadedEntry[] = []
  private readonly seen = new Set<string>()
  private readonly refusals = new Map<string, Refusal>()
  private readonly blocked = new Map<Awaited, LoadedEntry[]>()

  constructor(
    private readonly database: DatabaseDraft,
    readonly pool: WaitingPool,
    private readonly now: number,
    private readonly options: ReceiveOptions,
  ) {}

  async run(entries: LoadedEntry[], refused: Refused[]): Promise<void> {
    const { database, pool } = this
    await database.view.reader.prefetch(() =>
      Promise.all(entries.flatMap(({ entry }) => [entry.id, ...entry.parents]).map((id) => database.ancestry.find(id))),
    )
    for (const loaded of entries) {
      const { id } = loaded.entry
      if (this.seen.has(id) || (await database.ancestry.find(id))) continue
      this.seen.add(id)
      await pool.take(id)
      this.queue.push(loaded)
      await this.#pace()
    }
    for (const { id, error } of refused) await this.#reject(id, error)
    for (const [n, loaded] of this.queue.entries()) {
      // An ingest cuts its entries into short runs, unless they are late. The pool can add many more.
      if (n >= RUN_ENTRIES) database.countWork()
      await this.#consider(loaded)
      await this.#pace()
    }
    for (const [awaited, blocked] of this.blocked) for (const loaded of blocked) await this.#wait(loaded, awaited)
  }

  #pace(): Promise<void> | undefined {
    return this.database.isStepDue() ? this.database.step() : pauseIfBusy()
  }

  async #consider(loaded: LoadedEntry): Promise<void> {
    const { id } = loaded.entry
    const parents: Place[] = []
    let missing: string | undefined
    for (const parent of loaded.entry.parents) {
      const place = await this.database.ancestry.find(parent)
      const refusal = place ? undefined : (this.refusals.get(parent) ?? (await this.pool.refusalOf(parent)))
      if (refusal) return this.#reject(id, inherited(refusal, id, parent))
      if (place) parents.push(place)
      else missing ??= parent
    }
    if (missing) return this.#block(loaded, missing)

    const admission = await admit(this.database, loaded, parents, this.now)
    if ('rejected' in admission) return this.#reject(id, admission.rejected)
    if ('waitUntil' in admission) return this.#block(loaded, admission.waitUntil)
    this.accepted.push(loaded)
    if (admission.revokes) this.revocations.push(id)
    if (!admission.sawAllSettings) this.inDoubt.push(id)
    await this.#release(id)
    await recordWithdrawals(this.pool, this.database.bookkeeping, loaded.entry)
  }

  #block(loaded: LoadedEntry, awaited: Awaited): void {
    if (this.blocked.get(awaited)?.push(loaded) === undefined) this.blocked.set(awaited, [loaded])
  }

  async #release(parent: string): Promise<void> {
    for (const loaded of this.blocked.get(parent) ?? []) this.queue.push(loaded)
    this.blocked.delete(parent)
    if (this.options.leavesPool) return this.pool.makeChildrenDue(parent, this.now)
    for (const bytes of await this.pool.takeChildrenOf(parent)) {
      this.options.onTakenFromPool?.()
      this.queue.push(loadFromPool(bytes))
    }
  }

  async #reject(id: string, error: GroveError): Promise<void> {
    if (this.refusals.has(id)) return
    this.refusals.set(id, error.code === 'UPGRADE_NEEDED' ? 'needsUpgrade' : 'rejected')
    this.rejected.push({ id, error })
    await this.pool.remember(id, this.refusals.get(id)!)
    await this.#release(id)
  }

  async #wait({ entry }: LoadedEntry, awaited: Awaited): Promise<void> {
    // A withdrawn entry is not kept, but its sender must still learn that it is stranded.
    const isDropped = await isWithdrawn(this.database.bookkeeping, entry)
    if (isDropped || (await this.pool.add(entry, awaited, this.now))) return void this.waiting.push(entry.id)
    this.rejected.push({ id: entry.id, error: poolIsFull(entry.id) })
  }
}

function inherited(refusal: Refusal, id: string, parent: string): GroveError {
  return refusal === 'rejected'
    ? new GroveError('PARENT_REJECTED', `the entry ${id} descends from ${parent}, which was rejected`)
    : new GroveError('UPGRADE_NEEDED', `the entry ${id} descends from ${parent}, which needs a later release`)
}
