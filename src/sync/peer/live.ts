import { warn } from '#platform'
import { watchCallback } from '../../client/callbacks.js'
import { HttpError, isRefusal } from '../../client/http.js'
import { MAX_WAIT_MS } from '../../client/protocol.js'
import { GroveError } from '../../errors.js'
import { sleep } from '../../platform/waiting.js'
import { FIRST_RETRY_MS, backoff } from '../../watch/backoff.js'
import { lacksOurGrants } from './fill.js'
import { Memory, type Peer } from './peer.js'
import { runRound } from './round.js'

/** Between the rounds of a live sync, so that neither a busy peer nor a lying one keeps it spinning. */
const PAUSE_MS = 25
/** Closing a grove raises no event, so a live sync looks this often. */
const CLOSED_CHECK_MS = 250
/** Limits get raised and waiting entries get dropped without a word, so what a sync has learnt lasts only this long. */
const MEMORY_MS = 60 * 60_000

/** A failure that no waiting mends. A database that the server lacks may come back; this replica's own does not. */
const isFinal = (error: GroveError): boolean =>
  !(error instanceof HttpError) &&
  ['CLOSED', 'CORRUPT', 'DATABASE_NOT_FOUND', 'SERVER_NOT_PERMITTED'].includes(error.code)

/** Runs a round whenever either side has changed, until the peer's signal aborts. */
export class LiveSync {
  private readonly ended = new AbortController()
  private woken = new AbortController()
  /** Until then, a failure more likely comes from a wrong URL or key than from a passing fault. */
  private hasWorked = false
  private failures = 0
  /** Pushes back off by themselves, so that pulling goes on at full speed. */
  private pushFailures = 0
  private pushFrom = 0
  private forgetAt = performance.now() + MEMORY_MS
  private hasToldOfUpgrade = false

  constructor(
    private readonly peer: Peer,
    private readonly onRetry: ((error: GroveError, delayMs: number) => unknown) | undefined,
  ) {}

  async run(): Promise<void> {
    const { replica, signal } = this.peer
    const wake = (): void => this.woken.abort()
    const unsubscribe = replica.events.subscribe(wake)
    const end = (): void => (this.ended.abort(), wake())
    signal?.addEventListener('abort', end)
    const watch = setInterval(() => {
      try {
        replica.engine.checkOpen()
      } catch (error) {
        // The round that follows throws it.
        if (error instanceof GroveError && isFinal(error)) end()
      }
    }, CLOSED_CHECK_MS)
    try {
      while (!signal?.aborted) {
        this.woken = new AbortController()
        try {
          await this.#waitForChange(await this.#round())
        } catch (error) {
          await this.#recoverFrom(error)
        }
      }
    } finally {
      unsubscribe()
      clearInterval(watch)
      signal?.removeEventListener('abort', end)
    }
  }

  /** Answers with the server's number of entries. */
  async #round(): Promise<number> {
    const { peer } = this
    if (performance.now() > this.forgetAt) {
      peer.memory = new Memory()
      this.forgetAt = performance.now() + MEMORY_MS
    }
    const pushes = peer.direction !== 'pull' && performance.now() >= this.pushFrom
    const { total, rejection, upgrade, push } = await runRound(peer, { pushes })
    if (upgrade && !this.hasToldOfUpgrade) {
      this.hasToldOfUpgrade = true
      if (this.onRetry) this.#tell(upgrade, 0)
      else warn(upgrade.message)
    }
    const failure = push?.failure
    if (failure && (isFinal(failure) || failure.code === 'ABORTED')) throw failure
    if (rejection) throw rejection
    this.hasWorked = true
    // If the server has just gone, the next pull fails too, and is not the first failure.
    this.failures = +(failure?.code === 'NETWORK_FAILED')
    if (failure) {
      const delay = backoff(this.pushFailures++)
      this.pushFrom = performance.now() + delay
      this.#tell(failure, delay)
    } else if (push) this.pushFailures = 0
    return total
  }

  async #waitForChange(total: number): Promise<void> {
    const { connection, direction } = this.peer
    await sleep(PAUSE_MS, this.ended.signal)
    const untilPush = this.pushFailures > 0 ? Math.max(0, Math.ceil(this.pushFrom - performance.now())) : Infinity
    const milliseconds = Math.min(untilPush, this.peer.witness?.maxWait ?? MAX_WAIT_MS)
    if (direction === 'push') return sleep(milliseconds, this.woken.signal)
    try {
      await connection.call('wait', { total, milliseconds }, this.woken.signal, milliseconds)
    } catch (error) {
      if (!isRefusal(error, 'PERMISSION_DENIED')) throw error
      // The next round finds out whether the key was revoked, or the server has lost its grant.
      await sleep(FIRST_RETRY_MS, this.ended.signal)
    }
  }

  /** Waits before the next round, or throws if there should be none. */
  async #recoverFrom(error: unknown): Promise<void> {
    if (!(error instanceof GroveError) || isFinal(error)) throw error
    if (error.code === 'ABORTED' && this.woken.signal.aborted) return
    // A message that was cut short on its way is malformed too.
    if (!this.hasWorked && !error.retryable && error.code !== 'MALFORMED_MESSAGE') throw error
    // If the server cannot be asked just now, a later round asks again.
    if (isRefusal(error, 'PERMISSION_DENIED') && !(await lacksOurGrants(this.peer).catch(() => true))) throw error
    // One failure is often just a gateway that ends a long wait. After two, the server may have been replaced.
    if (this.failures > 0) this.peer.memory.forgetPushes()
    const delay = backoff(this.failures++)
    this.#tell(error, delay)
    await sleep(delay, this.ended.signal)
  }

  #tell(error: GroveError, delay: number): void {
    const { onRetry } = this
    watchCallback('onRetry', onRetry?.(error, delay))
  }
}
