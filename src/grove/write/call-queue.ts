import { GroveError } from '../../errors.js'
import { LooseEnds } from './loose-ends.js'

/** Runs the calls of a transaction one at a time in call order, whether or not the caller awaits them. */
export class CallQueue {
  private last: Promise<unknown> = Promise.resolve()
  /** What the latest run of reads waits for. */
  private beforeReads: Promise<unknown> | undefined
  private ended = false
  readonly looseEnds = new LooseEnds()

  checkOpen(): void {
    if (this.ended) throw new GroveError('CLOSED', 'the transaction has ended')
  }

  add<T>(call: () => Promise<T>): Promise<T> {
    this.checkOpen()
    const result = this.last.then(call)
    this.last = result.catch(() => {})
    this.beforeReads = undefined
    return result
  }

  /** Reads that follow each other run together, so that they can share round trips. */
  addRead<T>(read: () => Promise<T>): Promise<T> {
    this.checkOpen()
    const result = (this.beforeReads ??= this.last).then(read)
    const settled = result.catch(() => {})
    this.last = this.last.then(() => settled)
    return result
  }

  /** Takes calls while `callback` runs, and ends once those have run. It fails if a write failed that nobody awaited. */
  async during<T>(callback: () => T | Promise<T>): Promise<T> {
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
