import { quote } from '../../proofs/bytes.js'
import { GroveError } from '../errors.js'
import { verifyConsistency } from '../reads/consistency.js'
import { verifyRead } from '../reads/verify-read.js'
import { type Presentation, presentAnswer } from './answer.js'
import { type ConsistencyProof, type ProofFile, isOfConsistency } from './proof-file.js'
import { type Findings, type Probe, probesOf, warningsOf } from './warnings.js'

// All that `grove verify` says comes from here, so that the offline page says the same.

const CONSISTENCY_QUESTION = 'whether this root holds every entry of an earlier one'

/** What the proof of the answer shows of a probe by the way, through the keys next to that answer. */
export function findingIn(proof: Uint8Array, { read }: Probe, rootHash: Uint8Array | string): boolean | undefined {
  try {
    return verifyRead(proof, read, rootHash).rows.length > 0
  } catch (error) {
    if (error instanceof GroveError) return undefined
    throw error
  }
}

/** Throws a GroveError, for `reasonOf`, unless every proof in the file holds under this root. */
export function checkProof(file: ProofFile, rootHash: Uint8Array | string, oldRoot?: string): Presentation {
  if (isOfConsistency(file)) return checkConsistency(file, rootHash, oldRoot!)
  const { question, proof, coverage } = file
  const answer = verifyRead(proof, question, rootHash)
  const findings: Findings = new Map()
  for (const probe of probesOf(question, answer)) {
    const further = coverage.get(probe.name)
    if (further === undefined) findings.set(probe.name, findingIn(proof, probe, rootHash))
    else findings.set(probe.name, further === null || verifyRead(further, probe.read, rootHash).rows.length > 0)
  }
  const stranger = [...coverage.keys()].find((name) => !findings.has(name))
  if (stranger !== undefined)
    throw new GroveError('MALFORMED_PROOF', `its coverage ${quote(stranger)} does not belong to its question`)
  return presentAnswer(question, answer, warningsOf(question, answer, findings))
}

function checkConsistency(
  { question, proof }: ConsistencyProof,
  rootHash: Uint8Array | string,
  oldRoot: string,
): Presentation {
  verifyConsistency(proof, oldRoot, rootHash)
  return {
    question: `${CONSISTENCY_QUESTION}, ${oldRoot}`,
    answer: 'it does: nothing has been taken out of the history, though later entries may have changed any row',
    warnings: [],
    absent: [],
    table: [],
    json: { question, since: oldRoot },
  }
}

/** Why a proof has failed, for someone who knows nothing of trees and hashes. */
export function reasonOf({ code, message }: GroveError): string {
  switch (code) {
    case 'HASH_MISMATCH':
      return 'it does not match this root. It was altered, or made before or after the root was taken, or from another database'
    case 'INCOMPLETE_PROOF':
      return 'it does not answer the whole of its question, so rows may have been left out, or the question changed'
    case 'MALFORMED_PROOF':
      return `it is damaged (${message})`
    case 'UNSUPPORTED_PROOF':
      return `this release cannot check a proof of its kind (${message})`
    default:
      return message
  }
}
