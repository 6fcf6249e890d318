import { GroveError } from '../../errors.js'

/** Runs the calls of a transaction one at a time in call order, whether or not the caller awaits them. */
export class CallQueue {
  private last: Promise<unknown> = Promise.resolve()
  /** What the latest run of reads waits for. */
  private beforeReads: Promise<unknown> | undefined
  private ended = false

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

  /** Takes calls while `callback` runs, and ends once those have run. */
  async during<T>(callback: () => T | Promise<T>): Promise<T> {
    try {
      return await callback()
    } finally {
      this.ended = true
      await this.last
    }
  }
}
