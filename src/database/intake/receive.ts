import { decodeEntry } from '../../entry/encoding.js'
import { GroveError } from '../../errors.js'
import { type Position, byPosition } from '../../reads/layout.js'
import { Replay } from '../apply/replay.js'
import { type StatusChange, updateVoids } from '../apply/voiding.js'
import type { Place } from '../dag/ancestry.js'
import { type LoadedEntry, positionIn } from '../dag/loaded-entry.js'
import type { DatabaseDraft } from '../view/database-view.js'
import { admit, checkAlone } from './admit.js'
import { type Awaited, MAX_WAITING_BYTES, MAX_WAITING_ENTRIES, WaitingPool } from './waiting-pool.js'

export interface Refused {
  id: string
  error: GroveError
}

export interface Received {
  accepted: LoadedEntry[]
  waiting: string[]
  rejected: Refused[]
  /** Entries that are void now and were not, or the other way round. New entries count as not void before. */
  statusChanges: StatusChange[]
  nextDue: number | undefined
}

/** Takes in entries that have passed `checkAlone`, in any order, and with them whatever has waited for them. */
export async function receive(
  database: DatabaseDraft,
  entries: LoadedEntry[],
  refused: Refused[],
  now: number,
): Promise<Received> {
  const intake = new Intake(database, await WaitingPool.open(database.bookkeeping), now)
  await intake.run(entries, refused)
  const { accepted, waiting, rejected, revocations, pool } = intake
  const statusChanges = await updateVoids(database, accepted, revocations)
  if (accepted.length > 0) await applyInOrder(database, accepted, statusChanges)
  await database.bookkeeping.flush()
  return { accepted, waiting, rejected, statusChanges, nextDue: pool.nextDue }
}

/** Those of the entries that would be accepted and not void, with their ancestors among them. The draft is spoilt. */
export async function tryOut(database: DatabaseDraft, entries: LoadedEntry[], now: number): Promise<LoadedEntry[]> {
  const intake = new Intake(database, await WaitingPool.open(database.bookkeeping), now)
  await intake.run(entries, [])
  const authority = database.authority()
  const wanted = new Set<string>()
  for (const { entry } of intake.accepted.toReversed()) {
    if (wanted.has(entry.id) || !(await authority.isVoid(entry.id)))
      for (const id of [entry.id, ...entry.parents]) wanted.add(id)
  }
  return entries.filter(({ entry }) => wanted.has(entry.id))
}

/** Sorts entries into accepted, waiting and rejected. It changes only notes. */
class Intake {
  readonly accepted: LoadedEntry[] = []
  readonly revocations: string[] = []
  readonly waiting: string[] = []
  readonly rejected: Refused[] = []
  private readonly queue: LoadedEntry[] = []
  private readonly seen = new Set<string>()
  private readonly rejectedIds = new Set<string>()
  private readonly blocked = new Map<Awaited, LoadedEntry[]>()

  constructor(
    private readonly database: DatabaseDraft,
    readonly pool: WaitingPool,
    private readonly now: number,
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
    }
    this.enqueue(await pool.takeDue(this.now))
    for (const { id, error } of refused) await this.reject(id, error)
    for (const loaded of this.queue) await this.consider(loaded)
    for (const [awaited, blocked] of this.blocked) for (const loaded of blocked) await this.wait(loaded, awaited)
  }

  /** What is in the pool has passed these checks before, and the one of its signature. */
  private enqueue(fromPool: Uint8Array[]): void {
    for (const entry of fromPool.map(decodeEntry)) this.queue.push(checkAlone(entry, entry.root ?? entry.id))
  }

  private async consider(loaded: LoadedEntry): Promise<void> {
    const { id } = loaded.entry
    const parents: Place[] = []
    let missing: string | undefined
    for (const parent of loaded.entry.parents) {
      const place = await this.database.ancestry.find(parent)
      if (place) parents.push(place)
      else if (!this.rejectedIds.has(parent) && !(await this.pool.wasRejected(parent))) missing ??= parent
      else
        return this.reject(
          id,
          new GroveError('PARENT_REJECTED', `the entry ${id} descends from ${parent}, which was rejected`),
        )
    }
    if (missing) return this.block(loaded, missing)

    const admission = await admit(this.database, loaded, parents, this.now)
    if ('rejected' in admission) return this.reject(id, admission.rejected)
    if ('waitUntil' in admission) return this.block(loaded, admission.waitUntil)
    this.accepted.push(loaded)
    if (admission.revokes) this.revocations.push(id)
    await this.release(id)
  }

  private block(loaded: LoadedEntry, awaited: Awaited): void {
    if (this.blocked.get(awaited)?.push(loaded) === undefined) this.blocked.set(awaited, [loaded])
  }

  private async release(parent: string): Promise<void> {
    for (const loaded of this.blocked.get(parent) ?? []) this.queue.push(loaded)
    this.blocked.delete(parent)
    this.enqueue(await this.pool.takeChildrenOf(parent))
  }

  private async reject(id: string, error: GroveError): Promise<void> {
    if (this.rejectedIds.has(id)) return
    this.rejectedIds.add(id)
    this.rejected.push({ id, error })
    await this.pool.rememberRejected(id)
    await this.release(id)
  }

  private async wait({ entry }: LoadedEntry, awaited: Awaited): Promise<void> {
    if (await this.pool.add(entry, awaited, this.now)) return void this.waiting.push(entry.id)
    const limit = `${MAX_WAITING_ENTRIES} entries or ${MAX_WAITING_BYTES} bytes`
    const error = new GroveError(
      'WAITING_POOL_FULL',
      `the entry ${entry.id} has to wait, and the pool is full (${limit})`,
    )
    this.rejected.push({ id: entry.id, error })
  }
}

/** Replays each lane once, from the first position that is new in it, or whose entry has changed its status. */
async function applyInOrder(
  database: DatabaseDraft,
  accepted: LoadedEntry[],
  statusChanges: StatusChange[],
): Promise<void> {
  const mayBeVoid = await database.authority().hasRevocations()
  const replay = await Replay.begin(database, {
    includes: () => true,
    isVoid: async (id) => mayBeVoid && database.isVoided(id),
  })
  const earliest = (a: Position, b: Position): Position => (byPosition(a, b) < 0 ? a : b)
  await replay.main(accepted.map(({ entry }): Position => entry).reduce(earliest), accepted)

  const stores = new Map<string, { from: Position; added: LoadedEntry[] }>()
  const touch = (loaded: LoadedEntry, isNew: boolean): void => {
    for (const { name } of loaded.entry.subtrees) {
      const position = positionIn(name, loaded.entry)
      if (!stores.has(name)) stores.set(name, { from: position, added: [] })
      const store = stores.get(name)!
      store.from = earliest(store.from, position)
      if (isNew) store.added.push(loaded)
    }
  }
  for (const loaded of accepted) touch(loaded, true)
  for (const { loaded, isVoid } of statusChanges) {
    await replay.markVoid(loaded.entry, isVoid)
    touch(loaded, false)
  }
  for (const [name, { from, added }] of stores) await replay.store(name, from, added)
  await replay.end()
}
