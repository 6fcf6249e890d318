import { equalBytes, isArray, toHex } from '../../../proofs/bytes.js'
import { MAIN_LOG } from '../../database/bookkeeping/names.js'
import { type Database, replicaOf } from '../../database/database.js'
import { inPast } from '../../database/past/states.js'
import type { Replica } from '../../database/replica.js'
import type { DatabaseView } from '../../database/view/database-view.js'
import { rootHashOf } from '../../database/view/proving.js'
import { GroveError } from '../../errors.js'
import { type Checkpoint, decodeCheckpoint, goodSignatures } from '../../reads/checkpoint.js'
import { LOG } from '../../reads/layout.js'
import { encodeChecked } from '../../reads/trust.js'
import { firstSignerOf } from '../checkpoints.js'

// A checkpoint names its tips, each entry names its parents by hash, and the same entries give the same root. So anyone
// who has those entries, from any source, can tell whether the signer has told the truth.

/** Throws `ENTRY_NOT_FOUND` if the replica lacks a tip. Answers with the fault, if the checkpoint has one. */
export async function faultOfState(
  replica: Replica,
  present: DatabaseView,
  checkpoint: Checkpoint,
): Promise<GroveError | undefined> {
  const { ancestry } = present
  const tips = (await ancestry.tips(MAIN_LOG, await ancestry.clockOfIds(checkpoint.tips))).tips.map(({ id }) => id)
  const [root, entries] = await inPast(replica, present, { tips }, async (state) => {
    const { view, path } = state
    return [await rootHashOf(state), await view.walk(() => view.findTree(path.child(LOG))?.root?.count ?? 0)] as const
  })
  if (equalBytes(root, checkpoint.rootHash) && entries === checkpoint.entries && tips.join() === checkpoint.tips.join())
    return
  const signed = `${firstSignerOf(checkpoint)} has signed the root ${toHex(checkpoint.rootHash)} for ${checkpoint.entries} entries`
  return new GroveError('WRONG_ROOT', `${signed}, and its tips give ${toHex(root)} for ${entries}`)
}

export async function holds({ ancestry }: DatabaseView, tips: string[], others: string[]): Promise<boolean> {
  const clock = await ancestry.clockOfIds(tips)
  return (await ancestry.places(others)).every((place) => clock.covers(place))
}

/** Of two checkpoints of one signer. With `isInOrder`, the second is known to have been signed after the first. */
export async function faultOfPair(
  database: DatabaseView,
  first: Checkpoint,
  second: Checkpoint,
  isInOrder: boolean,
): Promise<GroveError | undefined> {
  if (await holds(database, second.tips, first.tips)) return undefined
  const signed = `${firstSignerOf(second)} has signed states of ${first.entries} and ${second.entries} entries`
  if (!(await holds(database, first.tips, second.tips)))
    return new GroveError('FORK', `${signed}, and each has entries that the other lacks`)
  return isInOrder ? new GroveError('ROLLBACK', `${signed}, in that order`) : undefined
}

/**
 * Checks the evidence of an alarm, or any checkpoints, against a replica that has their entries. Throws `WRONG_ROOT` for
 * one whose entries give another root, and `FORK` or `ROLLBACK` for two of one signer, the later of which lacks entries.
 */
export async function auditCheckpoints(db: Database, checkpoints: readonly Checkpoint[]): Promise<void> {
  const replica = replicaOf(db)
  if (!isArray(checkpoints)) throw new GroveError('INVALID_ARGUMENT', 'checkpoints are given in an array')
  const signed = checkpoints.flatMap((given) => {
    const checkpoint = decodeCheckpoint(encodeChecked(given))
    const signatures = goodSignatures(checkpoint)
    if (checkpoint.databaseId !== replica.id)
      throw new GroveError('WRONG_DATABASE', `a checkpoint is of the database ${checkpoint.databaseId}`)
    if (signatures.length === 0) throw new GroveError('BAD_SIGNATURE', 'a checkpoint has no good signature')
    return signatures.map((signature) => ({ ...checkpoint, signatures: [signature] }))
  })
  signed.sort((a, b) => a.time - b.time || a.entries - b.entries)
  await replica.read(async (present) => {
    for (const [i, checkpoint] of signed.entries()) {
      const former = signed.slice(0, i).findLast((each) => firstSignerOf(each) === firstSignerOf(checkpoint))
      const fault =
        (await faultOfState(replica, present, checkpoint)) ??
        (former && (await faultOfPair(present, former, checkpoint, former.time < checkpoint.time)))
      if (fault) throw fault
    }
  })
}
