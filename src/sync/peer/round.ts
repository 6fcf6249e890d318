import { isRefusal } from '../../client/http.js'
import type { GroveError } from '../../errors.js'
import { lazy } from '../../platform/lazy.js'
import { fill } from './fill.js'
import type { Peer } from './peer.js'
import { Pull } from './pull.js'
import { Push } from './push.js'
import { findShared } from './shared.js'

const loadTrade = lazy(() => import('./trade-contents.js'))

/** What is left over from a round that has reached its end. */
export interface Outcome {
  /** The number of entries that the server then has, unless others have written to it meanwhile. */
  total: number
  /** Of an entry that was pulled. */
  rejection: GroveError | undefined
  /** Of an entry that one side is too old for. */
  upgrade: GroveError | undefined
  /** Absent if the round did not push. */
  push: Push | undefined
}

/** One exchange. A failure to pull is thrown. One to push is in the outcome, since the pull has worked all the same. */
export async function runRound(peer: Peer, { pushes }: { pushes: boolean }): Promise<Outcome> {
  let outcome
  try {
    outcome = await exchange(peer, pushes)
  } catch (error) {
    if (!isRefusal(error, 'PERMISSION_DENIED') || !(await fill(peer))) throw error
    return exchange(peer, pushes)
  }
  const isFilled = isRefusal(outcome.push?.failure, 'PERMISSION_DENIED') && (await fill(peer))
  return isFilled ? exchange(peer, pushes) : outcome
}

async function exchange(peer: Peer, pushes: boolean): Promise<Outcome> {
  const shared = await findShared(peer)
  const pull = new Pull(peer, shared)
  if (peer.direction !== 'push') await pull.run()
  const push = pushes ? new Push(peer, pull.checkpoints) : undefined
  await push?.run(shared)
  if (await peer.replica.read(({ usesSecrets }) => usesSecrets))
    await (await loadTrade()).tradeContents(peer, pushes && !push!.failure)
  const total = pull.total + (push?.accepted ?? 0)
  return { total, rejection: pull.rejection, upgrade: pull.upgrade ?? push?.upgrade, push }
}
