import { sha256 } from '#platform'
import { fromHex, randomBytes, toHex } from '../../proofs/bytes.js'
import { encodeCbor } from '../entry/cbor-writer.js'
import { type SigningKey, isSignedBy, sign } from '../entry/keys.js'
import { GroveError } from '../errors.js'
import type { Verb } from './protocol.js'

export const SIGNATURE_HEADER = 'grove-signature'

/** What a signed request says of itself. */
export interface Claim {
  publicKey: string
  /** Of the URL that the client called. */
  origin: string
  /** From the server's hello. */
  challenge: string
  /** By the server's clock. */
  time: number
  nonce: string
  bodyHash: string
}

const HEADER =
  /^((ed25519:[\da-f]{64}) ([!-~]{1,300}) ([\da-f]{32}) (\d{1,15}) ([\da-f]{32}) ([\da-f]{64})) ([\da-f]{128})$/

const statement = (databaseId: string, verb: Verb, claim: string): Uint8Array => encodeCbor([databaseId, verb, claim])

export const hashOfBody = (body: Uint8Array): string => toHex(sha256(body))

export function signRequest(
  key: SigningKey,
  databaseId: string,
  verb: Verb,
  body: Uint8Array,
  { origin, challenge, time }: Pick<Claim, 'origin' | 'challenge' | 'time'>,
): string {
  const claim = [key.publicKey, origin, challenge, time, toHex(randomBytes(16)), hashOfBody(body)].join(' ')
  return `${claim} ${toHex(sign(key, 'request', statement(databaseId, verb, claim)))}`
}

/** Checks the signature alone, which needs no body, so that a stranger's body is never read. */
export function readClaim(header: string, databaseId: string, verb: Verb): Claim {
  const [, claim, publicKey = '', origin = '', challenge = '', time, nonce = '', bodyHash = '', signature = ''] =
    HEADER.exec(header) ?? []
  if (!claim || !isSignedBy(publicKey, 'request', statement(databaseId, verb, claim), fromHex(signature))) {
    throw new GroveError('BAD_SIGNATURE', 'the signature of the request is not valid')
  }
  return { publicKey, origin, challenge, time: Number(time), nonce, bodyHash }
}

/** What a server signs to show that it holds its key. */
export function serverStatement(databaseId: string, origin: string, nonce: Uint8Array): Uint8Array {
  return encodeCbor([databaseId, origin, nonce])
}
