import { fromHex, isArray, isObject, toHex } from '../../proofs/bytes.js'
import { checkOptionNames } from '../../proofs/options.js'
import { checkId } from '../entry/ids.js'
import { checkPublicKey } from '../entry/keys.js'
import { GroveError } from '../errors.js'
import { type Checkpoint, decodeCheckpoint, encodeCheckpoint, goodSignatures, stateOf } from './checkpoint.js'

/** Whose word a root is believed on. */
export interface TrustOptions {
  databaseId: string
  /** Public keys. */
  trust: readonly string[]
  /** How many of them must have signed the same state. The default is 1. */
  threshold?: number
  /** A signature that is older than this many milliseconds does not count. */
  maxAge?: number
  clock?: () => number
}

const invalid = (problem: string): GroveError => new GroveError('INVALID_ARGUMENT', problem)

export function checkThreshold(threshold: number | undefined = 1, trust: readonly string[]): number {
  if (Number.isInteger(threshold) && threshold >= 1 && threshold <= Math.max(1, new Set(trust).size)) return threshold
  throw invalid('threshold must be an integer from 1 to the number of different keys in `trust`')
}

/** A checkpoint as one line of text. */
export function saveCheckpoint(checkpoint: Checkpoint): string {
  return toHex(encodeChecked(checkpoint))
}

/** The inverse of `saveCheckpoint`. It checks no signature: `verifyCheckpoint` does. */
export function loadCheckpoint(saved: string): Checkpoint {
  const digits = typeof saved === 'string' ? saved.trim() : ''
  if (!/^[\da-f]+$/.test(digits) || digits.length % 2) throw invalid('this is not a saved checkpoint')
  return decodeCheckpoint(fromHex(digits), 'INVALID_ARGUMENT')
}

/** Encoding trusts its input, so this sees to it that the bytes say what the object does. */
export function encodeChecked(checkpoint: Checkpoint): Uint8Array {
  if (!isObject(checkpoint) || !isArray(checkpoint.tips) || !isArray(checkpoint.signatures))
    throw invalid('this is not a checkpoint')
  for (const id of [checkpoint.databaseId, ...checkpoint.tips]) checkId(id, 'an ID of a checkpoint')
  for (const signature of checkpoint.signatures) checkPublicKey(signature?.publicKey)
  try {
    return encodeCheckpoint(decodeCheckpoint(encodeCheckpoint(checkpoint)))
  } catch {
    throw invalid('this is not a checkpoint')
  }
}

/**
 * Throws unless enough trusted keys have signed the state of a checkpoint. Of several, each counts if it is of the same
 * state as the first. Answers with those that count, bearing only the signatures that were checked.
 */
export function verifyCheckpoint(given: Checkpoint | readonly Checkpoint[], options: TrustOptions): Checkpoint[] {
  checkOptionNames(options, 'verifyCheckpoint', ['databaseId', 'trust', 'threshold', 'maxAge', 'clock'])
  const { databaseId, trust, maxAge = Infinity } = options
  checkId(databaseId, 'databaseId')
  if (!isArray(trust) || !(maxAge >= 0)) throw invalid('trust is an array of public keys, and maxAge in milliseconds')
  trust.forEach(checkPublicKey)
  const checkpoints = (isArray(given) ? given : [given]) as Checkpoint[]
  return believe(
    checkpoints.map((each) => decodeCheckpoint(encodeChecked(each))),
    options,
  )
}

/** `verifyCheckpoint`, for arguments that have been checked. */
export function believe(checkpoints: Checkpoint[], options: TrustOptions): Checkpoint[] {
  const { databaseId, trust, maxAge = Infinity, clock = Date.now } = options
  const threshold = checkThreshold(options.threshold, trust)
  const signersOf = (some: Checkpoint[]): number =>
    new Set(some.flatMap(({ signatures }) => signatures.map(({ publicKey }) => publicKey))).size
  // They must agree on the tips too, or one signer could name none, and so excuse any later state from holding them.
  const signed = checkpoints
    .filter((checkpoint, i) => i === 0 || stateOf(checkpoint) === stateOf(checkpoints[0]!))
    .map((checkpoint) => ({ ...checkpoint, signatures: goodSignatures(checkpoint, (key) => trust.includes(key)) }))
    .filter(({ signatures }) => signatures.length > 0)
  if (signersOf(signed) < threshold) {
    const problem =
      threshold === 1
        ? 'not signed by a trusted key'
        : `signed by ${signersOf(signed)} trusted keys, and needs ${threshold}`
    throw new GroveError('UNTRUSTED_KEY', `the checkpoint is ${problem}`)
  }
  if (signed[0]!.databaseId !== databaseId)
    throw new GroveError('WRONG_DATABASE', `the checkpoint is of the database ${signed[0]!.databaseId}`)
  const now = clock()
  const fresh = signed.filter(({ time }) => now - time <= maxAge)
  if (signersOf(fresh) >= threshold) return fresh
  const age = now - Math.min(...signed.map(({ time }) => time))
  throw new GroveError('STALE_CHECKPOINT', `the checkpoint is ${age} ms old, and maxAge is ${maxAge}`)
}
