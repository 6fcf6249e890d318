import { bytesOf } from '../../proofs/bytes.js'
import { MAX_PROOF_BYTES } from '../../proofs/limits.js'
import { type PathQuery, parseQuery } from '../../proofs/query.js'
import type { Given } from '../../proofs/types.js'
import { GroveError } from '../errors.js'
import { type Proved, prove } from '../grove/proof/prove.js'
import { TreePath } from '../grove/tree-path.js'
import { planRead } from '../reads/plan.js'
import { type Read, subjectOfRead } from '../reads/read.js'
import type { Answer } from '../reads/reveal.js'
import { loadEnclose } from './secrets/loaders.js'
import type { DatabaseView } from './view/database-view.js'
import { fitPlan } from './view/fit-plan.js'
import { proveWithin } from './view/proving.js'

export interface ProofOptions {
  /** Where the state is a past one. Contents come from here. */
  present: DatabaseView
  /** The public key that the proof is for. */
  recipient: string | undefined
  fromGroveRoot?: boolean
  maxBytes?: number
  /** May refuse the query before it is proved. */
  check?(query: PathQuery): Promise<void>
}

/** A proof for `verifyRead`. */
export async function proveRead(state: DatabaseView, read: Given<Read>, options: ProofOptions): Promise<Proved> {
  const { present, recipient, fromGroveRoot = false, maxBytes = MAX_PROOF_BYTES } = options
  const proveQuery = (query: PathQuery): Promise<Proved> =>
    fromGroveRoot
      ? prove(
          state.view,
          parseQuery({ ...query, path: [...state.path.keys.map(bytesOf), ...query.path] }),
          TreePath.top,
        )
      : proveWithin(state, query, maxBytes)
  const { query } = await fitPlan(state.view, state.path, planRead(read, []))
  await options.check?.(query)
  const proved = await proveQuery(query)
  const subject = present.usesSecrets ? subjectOfRead(read) : undefined
  if (!subject) return proved
  // A read that fails has no rows, and its proof shows why.
  const answer = await state.read(read).catch((error: unknown) => {
    if (error instanceof GroveError && /^(INDEX_|INVALID_READ|NO_HISTORY|LIMIT_EXCEEDED)/.test(error.code))
      return { rows: [] }
    throw error
  })
  const proving = {
    state,
    present,
    recipient,
    maxBytes,
    prove: async (each: PathQuery) => (await proveQuery(each)).proof,
  }
  return {
    ...proved,
    proof: await (await loadEnclose()).withEnclosures(proved.proof, answer as Answer, subject.store, proving),
  }
}
