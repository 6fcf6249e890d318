import { MAX_CHECKPOINTS } from '../client/protocol.js'
import { KIND, MAIN_LOG, type Name, named } from '../database/bookkeeping/names.js'
import type { Replica } from '../database/replica.js'
import type { DatabaseDraft } from '../database/view/database-draft.js'
import type { DatabaseView } from '../database/view/database-view.js'
import { describeState } from '../database/view/proving.js'
import { GroveError } from '../errors.js'
import {
  type Checkpoint,
  decodeCheckpoint,
  encodeCheckpoint,
  goodSignatures,
  isNewer,
  signCheckpoint,
} from '../reads/checkpoint.js'
import { addRecent, addsToRecent, dropRecent, recentCheckpoints } from './recent-checkpoints.js'

// A replica keeps the newest checkpoint of each signer, so that it can answer under their signatures and pass them on.

const SIGNERS = named<string[]>(KIND.checkpointSigners)
const checkpointRow = (signer: string): Name<Uint8Array> => named(KIND.checkpoint + signer)

async function keptCheckpoint({ bookkeeping }: DatabaseView, signer: string): Promise<Checkpoint | undefined> {
  const bytes = await bookkeeping.getBytes(checkpointRow(signer))
  return bytes && decodeCheckpoint(bytes, 'CORRUPT')
}

export async function keptCheckpoints(database: DatabaseView): Promise<Checkpoint[]> {
  const signers = (await database.bookkeeping.get(SIGNERS)) ?? []
  return Promise.all(
    signers.map(async (signer) => (await keptCheckpoint(database, signer)) ?? database.bookkeeping.missing()),
  )
}

/** The present state, signed if the replica has a key. */
export async function ownCheckpoint(replica: Replica, database: DatabaseView): Promise<Checkpoint> {
  const state = await describeState(database, replica.id, replica.now())
  return replica.key ? signCheckpoint(state, replica.key) : state
}

/** Each bears one signature. */
export async function checkpointsToOffer(replica: Replica, database: DatabaseView): Promise<Checkpoint[]> {
  const kept = await keptCheckpoints(database)
  return replica.key ? [await ownCheckpoint(replica, database), ...kept] : kept
}

/** Keeps those that are news, are signed by a key with a grant of its own, and whose entries are all here. A server keeps its own too, to set beside its witnesses'. */
export async function keepCheckpoints(replica: Replica, offered: Checkpoint[], keepsOwn = false): Promise<void> {
  const singlySigned = offered
    .filter(({ databaseId, entries }) => databaseId === replica.id && entries > 0)
    .flatMap((checkpoint) => checkpoint.signatures.map((signature) => ({ ...checkpoint, signatures: [signature] })))
    .filter((checkpoint) => keepsOwn || firstSignerOf(checkpoint) !== replica.key?.publicKey)
    .slice(0, 2 * MAX_CHECKPOINTS + 2)
  if (singlySigned.length === 0 || replica.engine.options.readOnly) return
  await replica
    .write(async (database) => {
      for (const checkpoint of singlySigned) await keep(replica, database, checkpoint)
      await database.bookkeeping.flush()
    })
    .catch((error: unknown) => {
      // A standby gets them from its primary.
      if (!(error instanceof GroveError && error.code === 'READ_ONLY')) throw error
    })
}

export const firstSignerOf = ({ signatures }: Checkpoint): string | undefined => signatures[0]?.publicKey

/** All here, and none repeated or behind another: a signer cannot pad what every pull then carries. */
async function areTips({ ancestry }: DatabaseView, ids: string[]): Promise<boolean> {
  const places = await Promise.all([...new Set(ids)].map((id) => ancestry.find(id)))
  const clock = await ancestry.clockOfAll(places.filter((place) => place !== undefined))
  return ids.length > 0 && (await ancestry.tips(MAIN_LOG, clock)).tips.length === ids.length
}

async function keep(replica: Replica, database: DatabaseDraft, checkpoint: Checkpoint): Promise<void> {
  const [{ bookkeeping }, own] = [database, replica.key?.publicKey]
  const signer = firstSignerOf(checkpoint)!
  const authority = database.authority()
  const former = await keptCheckpoint(database, signer)
  const isNewest = signer !== own && (!former || isNewer(checkpoint, former))
  if (!isNewest && !addsToRecent(await recentCheckpoints(database, signer), checkpoint)) return
  if ((await authority.isKeyed()) && !(await authority.knows(signer))) return
  if (goodSignatures(checkpoint).length === 0 || !(await areTips(database, checkpoint.tips))) return

  const signers = ((await bookkeeping.get(SIGNERS)) ?? []).filter((other) => other !== signer)
  const addToRecent = (): Promise<void> =>
    addRecent(replica, database, signer, checkpoint, own ? [own, ...signers] : signers)
  if (!isNewest) return addToRecent()
  // The signer heard from least lately makes room, but never an admin.
  for (let i = 0; signers.length === MAX_CHECKPOINTS; i++) {
    const other = signers[i]
    if (other === undefined) return
    if ((await authority.holding(other, 'admin')).length > 0) continue
    ;(await bookkeeping.editBytes(checkpointRow(other))).set(undefined)
    await dropRecent(database, other)
    signers.splice(i, 1)
  }
  const [list, row] = [await bookkeeping.edit(SIGNERS), await bookkeeping.editBytes(checkpointRow(signer))]
  list.set([...signers, signer])
  row.set(encodeCheckpoint(checkpoint))
  await addToRecent()
}
