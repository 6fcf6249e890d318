import { MAX_CHECKPOINTS } from '../client/protocol.js'
import { KIND, type Name, named } from '../database/bookkeeping/names.js'
import type { Events } from '../database/events.js'
import type { Replica } from '../database/replica.js'
import type { DatabaseDraft } from '../database/view/database-draft.js'
import type { DatabaseView } from '../database/view/database-view.js'
import { decodeCbor } from '../entry/cbor-reader.js'
import { encodeCbor } from '../entry/cbor-writer.js'
import { type Checkpoint, decodeCheckpoint, encodeCheckpoint, isNewer, stateOf } from '../reads/checkpoint.js'

// Signers lag by different amounts, so their newest checkpoints are seldom of one state. A replica therefore keeps each
// signer's recent ones, and for as long as it is the last, the state that the signer has in common with each other one.
// It also keeps, for each witness, the newest state that it is still at work on, or one that always lags would meet none.

const RECENT = 16
/** After a flood of tips a checkpoint is large, and only the newest is kept. */
const MAX_TIPS = 64

const recentRow = (signer: string): Name<Uint8Array> => named(KIND.recentCheckpoints + signer)

/** In memory, by witness: the states that it was last handed, and whose signatures may be long in coming. */
const awaitedBy = new WeakMap<Events, Map<string, string[]>>()

export function noteAwaited({ events }: Replica, witness: string, handed: Checkpoint[]): void {
  if (!awaitedBy.has(events)) awaitedBy.set(events, new Map())
  const awaited = awaitedBy.get(events)!
  awaited.delete(witness)
  awaited.set(witness, [...new Set(handed.toSorted(newestFirst).map(stateOf))].slice(0, RECENT))
  if (awaited.size > MAX_CHECKPOINTS) awaited.delete(awaited.keys().next().value!)
}

export const newestFirst = (a: Checkpoint, b: Checkpoint): number => +isNewer(b, a) - +isNewer(a, b)

/** The newest comes first. */
export async function recentCheckpoints({ bookkeeping }: DatabaseView, signer: string): Promise<Checkpoint[]> {
  const row = await bookkeeping.getBytes(recentRow(signer))
  const list = row ? (decodeCbor(row, 'CORRUPT', 'a list of checkpoints') as Uint8Array[]) : []
  return list.map((bytes) => decodeCheckpoint(bytes, 'CORRUPT'))
}

export function addsToRecent(recent: Checkpoint[], checkpoint: Checkpoint): boolean {
  const rival = recent.find((each) => stateOf(each) === stateOf(checkpoint)) ?? recent[RECENT - 1]
  return checkpoint.tips.length <= MAX_TIPS && (!rival || isNewer(checkpoint, rival))
}

export async function addRecent(
  { events }: Replica,
  database: DatabaseDraft,
  signer: string,
  checkpoint: Checkpoint,
  allSigners: string[],
): Promise<void> {
  const former = await recentCheckpoints(database, signer)
  if (!addsToRecent(former, checkpoint)) return
  let list = [checkpoint, ...former.filter((each) => stateOf(each) !== stateOf(checkpoint))].sort(newestFirst)
  // Pruning reads every signer's list, so it is done only now and then.
  const awaited = [...(awaitedBy.get(events)?.values() ?? [])]
  if (list.length > 2 * RECENT + allSigners.length + awaited.length) {
    const shared = new Set(awaited.map((states) => list.find((each) => states.includes(stateOf(each)))))
    for (const other of allSigners) {
      const theirs = new Set((await recentCheckpoints(database, other)).map(stateOf))
      shared.add(list.find((each) => theirs.has(stateOf(each))))
    }
    list = list.filter((each, i) => i < RECENT || shared.has(each))
  }
  ;(await database.bookkeeping.editBytes(recentRow(signer))).set(encodeCbor(list.map(encodeCheckpoint)))
}

export async function dropRecent({ bookkeeping }: DatabaseDraft, signer: string): Promise<void> {
  ;(await bookkeeping.editBytes(recentRow(signer))).set(undefined)
}
