import { HttpError, UPLOAD_MS_PER_BYTE } from '../../client/http.js'
import { MAX_PUSH_BYTES } from '../../client/protocol.js'
import { GroveError } from '../../errors.js'
import { CHUNK_BYTES } from '../difference.js'

// Nothing tells a client how fast its link is, or how large a body a proxy lets through. So it finds out: chunks grow
// while they pass quickly, and shrink when one fails in a way that its size can explain.

/** The size of a message this small is not what made it fail. */
export const SMALLEST_CHUNK = 8 * 2 ** 10
const QUICK_MS = 2000
/** Gateways commonly give up on a request after 30 or 60 seconds. */
const SLOW_MS = 15_000
/** Chunks that must pass after a failure before the size grows, so that not every second one fails. */
const PASSES_AFTER_FAILURE = 16
/** How many times the usual time for an upload it may get at most. */
const MAX_SLOWNESS = 16

export const isTooLarge = (error: unknown): boolean => error instanceof HttpError && error.status === 413

/** This side or a gateway has given up waiting, or an answer has broken off. */
export function isTooSlow(error: unknown): boolean {
  if (error instanceof HttpError) return [408, 502, 504].includes(error.status) || error.code === 'NETWORK_FAILED'
  return error instanceof GroveError && error.code === 'TIMEOUT'
}

/** The size of the chunks in one direction. */
export class Pacer {
  /** No request should be larger. A refusal with status 413 lowers it. */
  ceiling = MAX_PUSH_BYTES / 2
  private slowness = 1
  private passesToGrow = 0

  constructor(public size: number) {}

  passed(bytes: number, milliseconds: number): void {
    if (milliseconds > SLOW_MS) return this.#shrink(bytes / 2)
    // A chunk that was far from full says nothing about a larger one.
    if (bytes < this.size / 4 || this.passesToGrow-- > 0 || milliseconds > QUICK_MS) return
    this.size = Math.min(2 * this.size, CHUNK_BYTES, this.ceiling)
  }

  /** After a 413. Answers whether a smaller request is worth trying. */
  refused(bytes: number): boolean {
    const isLimit = bytes > SMALLEST_CHUNK
    // A gateway that refuses even the smallest request is out of order, and what it has refused before shows no limit.
    this.ceiling = isLimit ? Math.min(this.ceiling, Math.max(SMALLEST_CHUNK, bytes >> 1)) : MAX_PUSH_BYTES / 2
    this.size = Math.min(this.size, this.ceiling)
    return isLimit
  }

  /** After a timeout or a broken connection. Answers whether a smaller chunk is worth trying. */
  stalled(bytes: number): boolean {
    if (bytes <= SMALLEST_CHUNK) return false
    this.#shrink(bytes / 4)
    return true
  }

  /** For one large entry, which cannot be made smaller. Answers false if it has had all the time that there is. */
  allowMoreTime(): boolean {
    if (this.slowness === MAX_SLOWNESS) return false
    this.slowness *= 4
    return true
  }

  /** The milliseconds that an upload gets beyond the usual. */
  patienceFor(bytes: number): number {
    return bytes > this.size ? bytes * UPLOAD_MS_PER_BYTE * (this.slowness - 1) : 0
  }

  #shrink(bytes: number): void {
    this.size = Math.max(SMALLEST_CHUNK, Math.min(this.size, Math.floor(bytes)))
    this.passesToGrow = PASSES_AFTER_FAILURE
  }
}
