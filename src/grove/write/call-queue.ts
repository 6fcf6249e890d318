import { GroveError } from '../../errors.js'
import { LooseEnds } from './loose-ends.js'
import { watchCallback } from './reentry.js'

/** Runs the calls of a transaction one at a time in call order, whether or not the caller awaits them. */
export class CallQueue {
  private last: Promise<unknown> = Promise.resolve()
  /** What the latest run of reads waits for. */
  private beforeReads: Promise<unknown> | undefined
  private ended = false
  private running = 0
  private lastActive = 0
  readonly looseEnds = new LooseEnds()

  checkOpen(): void {
    if (this.ended)
      throw new GroveError('CLOSED', 'the transaction has ended; its callback must await all that uses tx')
  }

  /** Undefined while a call is running. */
  private readonly idleSince = (): number | undefined => (this.running > 0 || this.ended ? undefined : this.lastActive)

  #settling(call: Promise<unknown>): Promise<void> {
    const settled = (): void => {
      if (--this.running === 0) this.lastActive = performance.now()
    }
    this.running++
    return call.then(settled, settled)
  }

  add<T>(call: () => Promise<T>): Promise<T> {
    this.checkOpen()
    const result = this.last.then(call)
    this.last = this.#settling(result)
    this.beforeReads = undefined
    return result
  }

  /** Whether a call may run here and now. It then counts as one that has run. */
  takeTurnAtOnce(): boolean {
    if (this.ended || this.running > 0) return false
    this.lastActive = performance.now()
    return true
  }

  /** Reads that follow each other run together, so that they can share round trips. */
  addRead<T>(read: () => Promise<T>): Promise<T> {
    this.checkOpen()
    const result = (this.beforeReads ??= this.last).then(read)
    const settled = this.#settling(result)
    this.last = this.last.then(() => settled)
    return result
  }

  /** Takes calls while `callback` runs, and ends once those have run. It fails if a write failed that nobody awaited. */
  during<T>(callback: () => T | Promise<T>): Promise<T> {
    return watchCallback(this.idleSince, () => this.#run(callback))
  }

  async #run<T>(callback: () => T | Promise<T>): Promise<T> {
    let result: T
    try {
      result = await callback()
    } finally {
      this.ended = true
      this.looseEnds.callbackReturned()
      await this.last
    }
    await this.looseEnds.check()
    return result
  }
}
