import { nextTurn } from '#platform'
import { checkOptionNames } from '../../proofs/options.js'
import { describeThrown, warnOf, watchCallback } from '../client/callbacks.js'
import { type ErrorCode, GroveError } from '../errors.js'
import { backoff } from './backoff.js'
import { fingerprint } from './fingerprint.js'

/** A `GroveError`, unless a function of your own has thrown something else. */
export type ReadError = Error & { code?: ErrorCode }

export interface WatchOptions {
  /** Hears why a read failed, once until the reason changes. Watching goes on. The default is a warning. */
  onError?: (error: ReadError) => unknown
}

/** Where a watcher's answers come from. */
export interface Source<Answer> {
  read(signal: AbortSignal): Promise<Answer>
  /** Calls `wake` whenever the answer may have changed. Answers with the way to stop. */
  subscribe(wake: () => void): () => void
  /** By its user, and not by an accident. */
  isClosed?(): boolean
  /** Answers with the way to cancel it. */
  timer(callback: () => void, milliseconds: number): () => void
}

/** Asking again mends none of these. Only a write can. */
const LASTING = ['CLOSED', 'INDEX_NOT_FOUND', 'INVALID_READ']

/** Gives a listener the answer now, and whenever it has changed. It reads one at a time, so answers come in order. */
export class Watcher<Answer> {
  private readonly stopped = new AbortController()
  private isReading = false
  private isOutdated = false
  /** A fingerprint, since the listener may change the answer that it was given. */
  private lastAnswer: string | undefined
  private lastFailure: string | undefined
  private failures = 0
  private cancelRetry: (() => void) | undefined

  static start<Answer>(
    source: Source<Answer>,
    listener: (answer: Answer) => unknown,
    options: WatchOptions,
  ): () => void {
    if (typeof listener !== 'function') throw new GroveError('INVALID_ARGUMENT', 'a listener must be a function')
    checkOptionNames(options, 'watch', ['onError'])
    const { onError } = options
    if (onError !== undefined && typeof onError !== 'function')
      throw new GroveError('INVALID_ARGUMENT', 'onError must be a function')
    const watcher = new Watcher(source, listener, onError)
    const unsubscribe = source.subscribe(() => watcher.#wake())
    watcher.#wake()
    return () => {
      watcher.stopped.abort()
      watcher.cancelRetry?.()
      unsubscribe()
    }
  }

  private constructor(
    private readonly source: Source<Answer>,
    private readonly listener: (answer: Answer) => unknown,
    private readonly onError: WatchOptions['onError'],
  ) {}

  #wake(): void {
    this.isOutdated = true
    if (!this.isReading) void this.#catchUp()
  }

  async #catchUp(): Promise<void> {
    const { signal } = this.stopped
    this.isReading = true
    while (this.isOutdated && !signal.aborted) {
      this.isOutdated = false
      this.cancelRetry?.()
      try {
        const answer = await this.source.read(signal)
        if (!signal.aborted) this.#deliver(answer)
      } catch (error) {
        if (!signal.aborted) this.#fail(error)
      }
      // A burst of writes gathers meanwhile, and costs one read.
      await nextTurn()
    }
    this.isReading = false
  }

  #deliver(answer: Answer): void {
    const [former, { listener }] = [this.lastAnswer, this]
    // After a failure even the same answer is news: nothing else says that the failure is over.
    const hasRecovered = this.failures > 0
    this.lastAnswer = fingerprint(answer)
    this.lastFailure = undefined
    this.failures = 0
    if (hasRecovered || this.lastAnswer !== former)
      watchCallback('a listener of watch', (async () => listener(answer))())
  }

  #fail(thrown: unknown): void {
    const error = thrown instanceof Error ? thrown : new Error(describeThrown(thrown), { cause: thrown })
    const reason = error instanceof GroveError ? error.code : error.message
    // Closing a grove is an ordinary way to end its watchers.
    if (this.source.isClosed?.() && this.lastAnswer !== undefined) return
    const delay = backoff(this.failures++)
    if (!LASTING.includes(reason)) this.cancelRetry = this.source.timer(() => this.#wake(), delay)
    if (reason === this.lastFailure) return
    this.lastFailure = reason
    const { onError } = this
    if (onError) watchCallback('onError', (async () => onError(error))())
    else warnOf('a watched read', error)
  }
}
