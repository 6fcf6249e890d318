import { nextTurn, warn } from '#platform'
import { messageOf } from '../../errors.js'

interface Failure {
  error: unknown
  promise: WatchedPromise<unknown>
  /** It came after the callback had returned, so that whoever awaited it could no longer act on it. */
  isLate: boolean
}

/** A promise that knows whether anyone has asked for its outcome. `await` calls `then` only on a subclass. */
class WatchedPromise<T> extends Promise<T> {
  static override get [Symbol.species](): PromiseConstructor {
    return Promise
  }

  ends: LooseEnds | undefined
  isFollowed = false
  isCaught = false

  override then<A = T, B = never>(
    onValue?: ((value: T) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.isFollowed = true
    if (onError) return super.then(onValue, onError)
    // The failure passes on to the next promise, which then answers for it.
    this.isCaught = true
    return this.ends!.watch(super.then(onValue))
  }

  override catch<B = never>(onError?: ((error: unknown) => B | PromiseLike<B>) | null): Promise<T | B> {
    this.isCaught = true
    return super.catch(onError)
  }

  override finally(onEnd?: (() => void) | null): Promise<T> {
    return this.ends!.watch(super.finally(onEnd))
  }
}

const ignore = (): void => {}

/** Finds the writes of a transaction that failed while nobody was waiting, as in `rows.forEach((row) => tx.put(…))`. */
export class LooseEnds {
  private readonly failures: Failure[] = []
  private pending = 0
  private hasFailed = false
  private onIdle: (() => void) | undefined
  private state: 'running' | 'returned' | 'checked' = 'running'

  ofWrite<T>(write: Promise<T>): Promise<T> {
    const watched = this.watch(write)
    const settled = (): void => void (--this.pending === 0 && this.onIdle?.())
    this.pending++
    write.then(settled, settled)
    return watched
  }

  watch<T>(write: Promise<T>): Promise<T> {
    const promise: WatchedPromise<T> = new WatchedPromise<T>((resolve, reject) => {
      const fail = (error: unknown): void => {
        void Promise.prototype.then.call(promise, undefined, ignore)
        this.hasFailed = true
        // This runs before whoever awaits the write goes on, but after the end of a callback that did not wait.
        queueMicrotask(() => this.#record({ error, promise, isLate: this.state !== 'running' }))
        reject(error)
      }
      write.then(resolve, fail)
    })
    promise.ends = this
    return promise
  }

  /** A read that nobody waits for changes nothing, and so may fail unheard. */
  ofRead<T>(read: Promise<T>): Promise<T> {
    read.catch(ignore)
    return read
  }

  #record(failure: Failure): void {
    if (this.state !== 'checked') return void this.failures.push(failure)
    void nextTurn().then(() => {
      if (!failure.promise.isFollowed) warn(`a write came after its transaction: ${messageOf(failure.error)}`)
    })
  }

  callbackReturned(): void {
    this.state = 'returned'
  }

  /** Once all calls have run. */
  async check(): Promise<void> {
    if (this.pending > 0) await new Promise<void>((resolve) => (this.onIdle = resolve))
    // A failure may still be on its way along a chain of `then`.
    if (this.hasFailed) await nextTurn()
    this.state = 'checked'
    const loose = this.failures.find(({ promise, isLate }) => !promise.isCaught && (isLate || !promise.isFollowed))
    if (loose) throw loose.error
  }
}
