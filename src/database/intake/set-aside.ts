import { warn } from '#platform'
import { type ErrorCode, GroveError, messageOf } from '../../errors.js'
import { byPosition } from '../../reads/layout.js'
import { StatusChanges } from '../apply/voiding.js'
import type { LoadedEntry } from '../dag/loaded-entry.js'
import type { DatabaseDraft } from '../view/database-draft.js'
import { type Received, type Refused, loadFromPool, poolIsFull, receive } from './receive.js'
import { type Failure, WaitingPool } from './waiting-pool.js'

// A valid entry may still be too much for one replica's memory or storage. It must not hold up the others, so a write
// that fails is halved until the entry is found, and that one waits in the pool to be tried again.

/** What this needs of a replica. */
export interface Receiver {
  readonly events: { lastFailed: string | undefined }
  now(): number
  write<T>(work: (database: DatabaseDraft) => Promise<T>): Promise<T>
  receive(take: (database: DatabaseDraft) => Promise<Received>): Promise<Received>
}

/** No entry is to blame for these. */
const OF_THE_REPLICA: ErrorCode[] = [
  'CLOSED',
  'CONFLICT',
  'CORRUPT',
  'DATABASE_NOT_FOUND',
  'INVALID_ARGUMENT',
  'NESTED_TRANSACTION',
  'OUTCOME_UNKNOWN',
  'READ_ONLY',
  'UNKNOWN_FORMAT',
]
/** If a smaller write fails, the storage is the likelier cause, and the caller should hear of that. */
const LARGE_WRITE_BYTES = 2 * 2 ** 20

/** What has become of each entry, over several writes. */
export class Outcomes {
  readonly byId = new Map<string, 'accepted' | 'waiting' | GroveError>()
  readonly setAside = new Map<string, Failure>()

  add({ waiting, accepted, rejected }: Received): void {
    for (const id of waiting) this.byId.set(id, 'waiting')
    for (const { entry } of accepted) this.byId.set(entry.id, 'accepted')
    for (const { id, error } of rejected) this.byId.set(id, error)
  }
}

const mayBeOfEntry = (error: unknown): boolean => !(error instanceof GroveError && OF_THE_REPLICA.includes(error.code))

/** `entries` are sorted. */
export async function takeRun(
  replica: Receiver,
  entries: LoadedEntry[],
  refused: Refused[],
  outcomes: Outcomes,
): Promise<void> {
  const firstId = entries[0]?.entry.id
  let suspectsEntry = false
  try {
    const received = await replica.receive(async (database) => {
      let isFromPool = false
      suspectsEntry = true
      const taken = await receive(database, entries, refused, replica.now(), {
        onTakenFromPool: () => (isFromPool = true),
      })
      suspectsEntry = isFromPool || !!database.view.steps || database.view.bytesChanged >= LARGE_WRITE_BYTES
      return taken
    })
    outcomes.add(received)
  } catch (error) {
    const isRepeat = firstId !== undefined && replica.events.lastFailed === firstId
    replica.events.lastFailed = firstId
    if (!mayBeOfEntry(error) || !(suspectsEntry || isRepeat)) throw error
    await takeWithCare(replica, entries, refused, outcomes)
  }
}

export async function takeDueEntries(replica: Receiver, outcomes: Outcomes): Promise<void> {
  const claimed = await replica.write(async ({ bookkeeping }) => {
    const due = await (await WaitingPool.open(bookkeeping)).claimDue(replica.now())
    await bookkeeping.flush()
    return due.map(loadFromPool).sort((a, b) => byPosition(a.entry, b.entry))
  })
  if (claimed.length === 0) return
  await takeRun(replica, claimed, [], outcomes).catch((error: unknown) => {
    if (!mayBeOfEntry(error)) throw error
    return takeWithCare(replica, claimed, [], outcomes)
  })
}

async function takeWithCare(
  replica: Receiver,
  entries: LoadedEntry[],
  refused: Refused[],
  outcomes: Outcomes,
): Promise<void> {
  try {
    outcomes.add(
      await replica.receive((database) => receive(database, entries, refused, replica.now(), { leavesPool: true })),
    )
  } catch (error) {
    if (!mayBeOfEntry(error) || entries.length === 0) throw error
    if (refused.length > 0) await takeWithCare(replica, [], refused, outcomes)
    if (entries.length === 1) return setAside(replica, entries[0]!, error, outcomes)
    const half = entries.length >> 1
    for (const part of [entries.slice(0, half), entries.slice(half)]) await takeWithCare(replica, part, [], outcomes)
  }
}

async function setAside(replica: Receiver, { entry }: LoadedEntry, error: unknown, outcomes: Outcomes): Promise<void> {
  const { id } = entry
  // Anything but our own errors is the runtime's, for want of memory or stack.
  const failure = {
    code: error instanceof GroveError ? error.code : 'LIMIT_EXCEEDED',
    message: asAscii(messageOf(error)),
  } as const
  const keep = async (database: DatabaseDraft): Promise<Received> => {
    const { ancestry, bookkeeping } = database
    // Another ingest may have taken it meanwhile.
    if (await ancestry.find(id)) return receive(database, [], [], replica.now())
    const pool = await WaitingPool.open(bookkeeping)
    const hasRoom = await pool.setAside(entry, failure, replica.now())
    await bookkeeping.flush()
    const [waiting, rejected] = hasRoom ? [[id], []] : [[], [{ id, error: poolIsFull(id) }]]
    return { accepted: [], waiting, rejected, statusChanges: new StatusChanges(), nextDue: pool.nextDue }
  }
  // If even this cannot be stored, the fault is the storage's.
  const kept = await replica.receive(keep).catch(() => Promise.reject(error as Error))
  outcomes.add(kept)
  if (kept.waiting.length === 0) return
  outcomes.setAside.set(id, failure)
  warn(`the entry ${id} could not be applied, and is set aside: ${failure.message}`)
}

/** Bookkeeping is ASCII. */
const asAscii = (text: string): string => text.slice(0, 1000).replace(/[^ -~]/g, '?')
