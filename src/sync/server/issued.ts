import { MAX_RECENT_CHECKPOINTS } from '../../client/protocol.js'
import type { Events } from '../../database/events.js'
import type { Replica } from '../../database/replica.js'
import type { DatabaseView } from '../../database/view/database-view.js'
import { type Checkpoint, stateOf } from '../../reads/checkpoint.js'
import { firstSignerOf, keptCheckpoints } from '../checkpoints.js'
import { newestFirst, noteAwaited, recentCheckpoints } from '../recent-checkpoints.js'

// A server never signs a past state: the signature would make that look fresh. So it remembers, in memory, the
// checkpoints that it has handed out, and stores one when somebody else's signature of the same state comes back.

const REMEMBERED = 256

const issuedBy = new WeakMap<Events, Map<string, { checkpoint: Checkpoint; toWitness: boolean }>>()

export function noteIssued({ events }: Replica, checkpoint: Checkpoint, toWitness: boolean): void {
  if (!issuedBy.has(events)) issuedBy.set(events, new Map())
  const [issued, state] = [issuedBy.get(events)!, firstSignerOf(checkpoint) + stateOf(checkpoint)]
  issued.set(state, { checkpoint, toWitness: toWitness || issued.get(state)?.toWitness === true })
  if (issued.size > REMEMBERED) issued.delete(issued.keys().next().value!)
}

/** False for a key whose signatures would be dropped. A stranger's states would crowd out those that witnesses share. */
export async function awaitWitness(
  replica: Replica,
  database: DatabaseView,
  witness: string | undefined,
  handed: Checkpoint[],
): Promise<boolean> {
  const [authority, total] = [database.authority(), await database.ancestry.total()]
  if (!witness || ((await authority.isKeyed()) && !(await authority.knows(witness)))) return false
  const possible = handed.filter(({ entries }) => entries <= total)
  noteAwaited(replica, witness, possible)
  return true
}

/** The server's own checkpoints of the states that these are of. */
export function issuedFor({ events, key }: Replica, theirs: Checkpoint[]): Checkpoint[] {
  return theirs.flatMap((each) => issuedBy.get(events)?.get(key?.publicKey + stateOf(each))?.checkpoint ?? [])
}

/**
 * What a witness should sign, from its last state on. That includes all that other witnesses were handed, since two who
 * each signed only the state of their own moment would never meet while writes go on.
 */
export async function checkpointsForWitness(
  replica: Replica,
  database: DatabaseView,
  entries: number,
): Promise<Checkpoint[]> {
  const all = [...(issuedBy.get(replica.events)?.values() ?? [])].flatMap((each) =>
    each.toWitness ? each.checkpoint : [],
  )
  for (const newest of await keptCheckpoints(database))
    all.push(...(await recentCheckpoints(database, firstSignerOf(newest)!)))
  // A state that another request has seen may be later than this one's.
  const total = await database.ancestry.total()
  const wanted = all.filter((each) => each.entries >= entries && each.entries <= total)
  return wanted.sort(newestFirst).slice(0, MAX_RECENT_CHECKPOINTS)
}
