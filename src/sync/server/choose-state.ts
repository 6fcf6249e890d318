import { equalBytes } from '../../../proofs/bytes.js'
import type { Message } from '../../client/protocol.js'
import { type Moment, type PastState, openPast } from '../../database/past/states.js'
import type { Replica } from '../../database/replica.js'
import type { DatabaseView } from '../../database/view/database-view.js'
import { GroveError } from '../../errors.js'
import { type Checkpoint, stateOf } from '../../reads/checkpoint.js'
import { firstSignerOf, keptCheckpoints, ownCheckpoint } from '../checkpoints.js'
import { newestFirst, recentCheckpoints } from '../recent-checkpoints.js'
import type { ReplayBudget } from './replay-budget.js'

type Request = Message<'read', 'request'>

/** A signer may have signed a root that its entries do not give, so a few are tried. */
const MAX_TRIED = 8

export interface Chosen extends PastState {
  /** All of one state, unless the client has named a root: it then ignores them. */
  checkpoints: Checkpoint[]
}

/** The state that a light client is answered from: that of its root, or the newest that enough of its keys have signed. */
export async function chooseState(
  replica: Replica,
  present: DatabaseView,
  request: Request,
  budget: ReplayBudget,
): Promise<Chosen> {
  const { trust, root, tips, threshold = 1 } = request
  const open = (moment: Moment, signed: Checkpoint[]): Promise<PastState | undefined> => {
    const signers = signed.flatMap(({ signatures }) => signatures.map(({ publicKey }) => publicKey))
    const asker = { limit: () => budget.limit(signers), isSigned: signers.length > 0 }
    return openPast(replica, present, moment, asker).catch((error: unknown) => {
      if (error instanceof GroveError && error.code === 'ROOT_NOT_FOUND') return undefined
      throw error
    })
  }
  const own = await ownCheckpoint(replica, present)
  const atPresent = { checkpoints: [own], database: present, release() {} }
  const isOwnTrusted = trust.includes(firstSignerOf(own)!)
  if (root ? equalBytes(root, own.rootHash) : isOwnTrusted && threshold === 1) return atPresent
  const newest = await keptCheckpoints(present)

  if (root) {
    const signed = newest.filter(({ rootHash }) => equalBytes(root, rootHash))
    // For a later page of a read, the client names the tips of a state that this replica may never have been in.
    const named = signed[0]?.tips ?? (tips.length > 0 ? tips : undefined)
    const state =
      (await open({ rootHash: root }, signed)) ??
      (named && (await open({ rootHash: root, tips: named }, signed.slice(0, 1))))
    if (state) return { ...state, checkpoints: [signed[0] ?? own] }
    throw new GroveError('NO_CHECKPOINT', 'the server has no state with that root')
  }

  const trusted = newest.filter((each) => trust.includes(firstSignerOf(each)!))
  const signed = isOwnTrusted ? [own, ...trusted] : trusted
  if (threshold > 1) {
    for (const signer of signed.map((each) => firstSignerOf(each)!))
      signed.push(...(await recentCheckpoints(present, signer)))
  }
  for (const checkpoints of quorums(signed, threshold).slice(0, threshold === 1 ? undefined : MAX_TRIED)) {
    const state = await open(checkpoints[0]!, checkpoints)
    if (state) return { ...state, checkpoints }
  }
  // A client that does not trust this key learns at least whose it is.
  if (replica.key && threshold === 1) return atPresent
  const signers = threshold === 1 ? 'a trusted key has' : `${threshold} of the trusted keys have`
  throw new GroveError('NO_CHECKPOINT', `the server has no state that ${signers} signed`)
}

/** For each state that enough have signed, the newest first: the newest checkpoint of each of them. */
function quorums(signed: Checkpoint[], threshold: number): Checkpoint[][] {
  const byState = new Map<string, Map<string | undefined, Checkpoint>>()
  for (const checkpoint of signed.sort(newestFirst)) {
    const bySigner = byState.get(stateOf(checkpoint)) ?? new Map<string | undefined, Checkpoint>()
    if (!bySigner.has(firstSignerOf(checkpoint))) bySigner.set(firstSignerOf(checkpoint), checkpoint)
    byState.set(stateOf(checkpoint), bySigner)
  }
  return [...byState.values()].filter(({ size }) => size >= threshold).map((bySigner) => merged([...bySigner.values()]))
}

/** Signatures of the same time are of the same statement, and go into one checkpoint. */
function merged(checkpoints: Checkpoint[]): Checkpoint[] {
  const byTime = new Map<number, Checkpoint>()
  for (const each of checkpoints)
    byTime.set(each.time, { ...each, signatures: [...(byTime.get(each.time)?.signatures ?? []), ...each.signatures] })
  return [...byTime.values()]
}
