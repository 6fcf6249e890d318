/** Runs jobs one at a time, in call order. One that fails does not stop the next. */
export class Turns {
  private last: Promise<unknown> = Promise.resolve()

  run<T>(job: () => Promise<T>): Promise<T> {
    const result = this.last.then(job)
    this.last = result.catch(() => {})
    return result
  }

  async idle(): Promise<void> {
    await this.last
  }
}
