import { equalBytes } from '../../../proofs/bytes.js'
import type { Proved } from '../../grove/proof/prove.js'
import { encodeConsistency, logQuery, verifyTips } from '../../reads/consistency.js'
import { TIPS } from '../../reads/layout.js'
import type { DatabaseView } from '../view/database-view.js'
import { proveWithin, rootHashOf } from '../view/proving.js'
import { shownTips } from './states.js'

/** From an old root to the state `later`. It needs no replay: see apply/shown-roots.ts. */
export async function proveConsistency(present: DatabaseView, oldRoot: Uint8Array, later = present): Promise<Proved> {
  const isPresent = equalBytes(oldRoot, await rootHashOf(present))
  const ofTips = isPresent
    ? (await proveWithin(present, { path: [TIPS] })).proof
    : (await shownTips(present, oldRoot))[0]
  const { proof, rootHash } = await proveWithin(later, logQuery(verifyTips(ofTips, oldRoot)))
  return { proof: encodeConsistency(ofTips, proof), rootHash }
}
