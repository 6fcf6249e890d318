import { equalBytes } from '../../proofs/bytes.js'
import type { Read } from '../client/index.js'
import { verifyRead } from '../reads/verify-read.js'
import { findingIn } from './check.js'
import type { ReadProof } from './proof-file.js'
import { probesOf } from './warnings.js'

type Prove = (read: Read) => Promise<{ proof: Uint8Array; rootHash: Uint8Array }>

const ATTEMPTS = 10

/** The proof of a question, with those of its probes, all under one root. Without coverage, a probe only admits what it finds. */
export async function proveQuestion(
  prove: Prove,
  question: Read,
  withCoverage = true,
): Promise<ReadProof & { rootHash: Uint8Array }> {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const made = await proveOnce(prove, question, withCoverage)
    if (made) return made
  }
  throw new Error('the database keeps changing between the proofs of this answer; try again, or ask at a past root')
}

/** Undefined if another process has written between two of its proofs. */
async function proveOnce(
  prove: Prove,
  question: Read,
  withCoverage: boolean,
): Promise<(ReadProof & { rootHash: Uint8Array }) | undefined> {
  const { proof, rootHash } = await prove(question)
  const coverage: ReadProof['coverage'] = new Map()
  for (const probe of probesOf(question, verifyRead(proof, question, rootHash))) {
    if (findingIn(proof, probe, rootHash) !== undefined) continue
    const further = await prove(probe.read)
    if (!equalBytes(further.rootHash, rootHash)) return undefined
    if (findingIn(further.proof, probe, rootHash) !== false) coverage.set(probe.name, null)
    else if (withCoverage) coverage.set(probe.name, further.proof)
  }
  return { question, proof, coverage, rootHash }
}
