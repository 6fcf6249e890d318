import { randomBytes, toHex } from '../../../proofs/bytes.js'
import type { Verb } from '../../client/protocol.js'
import { type Claim, readClaim } from '../../client/signed-request.js'
import { GroveError } from '../../errors.js'

/** How far a request's time may be from the server's. */
const WINDOW_MS = 60_000
const MAX_NONCES = 1_000_000

/** Makes sure that a signed request was meant for this server, now, and is taken once. */
export class Gate {
  /** Tells this server from every other, and from itself before a restart. */
  readonly challenge = toHex(randomBytes(16))
  private readonly started = Date.now()
  /** The nonces of requests, by the window that their times fall in. */
  private readonly nonces = new Map<number, Set<string>>()

  /** With `origins`, a request is this server's if it was signed for one of them, whichever process sent the challenge. */
  constructor(private readonly origins: string[] | undefined) {}

  checkOrigin(origin: string): void {
    if (this.origins && !this.origins.includes(origin)) {
      throw new GroveError('BAD_SIGNATURE', `the request was made for another origin than ${this.origins.join(' or ')}`)
    }
  }

  open(header: string, databaseId: string, verb: Verb): Claim {
    const claim = readClaim(header, databaseId, verb)
    this.checkOrigin(claim.origin)
    const isOurs = claim.challenge === this.challenge || (this.origins !== undefined && claim.time >= this.started)
    if (isOurs && Math.abs(Date.now() - claim.time) <= WINDOW_MS) return claim
    throw new GroveError('EXPIRED_REQUEST', 'the request was signed for another server, or too long ago')
  }

  /** Not for keys that are known to have no grant, so that strangers cannot fill this memory. */
  spend({ time, nonce }: Claim): void {
    for (const window of this.nonces.keys()) if ((window + 2) * WINDOW_MS < Date.now()) this.nonces.delete(window)
    const window = Math.floor(time / WINDOW_MS)
    const seen = this.nonces.get(window) ?? new Set()
    if (seen.has(nonce)) throw new GroveError('EXPIRED_REQUEST', 'the request has been made before')
    if (seen.size === MAX_NONCES)
      throw new GroveError('LIMIT_EXCEEDED', `over ${MAX_NONCES} signed requests came in a minute`)
    this.nonces.set(window, seen.add(nonce))
  }
}
