/** A counting semaphore that serves in order of arrival. */
export class Slots {
  private free: number
  private readonly waiting = new Set<() => void>()

  constructor(size: number) {
    this.free = size
  }

  get isFull(): boolean {
    return this.free === 0
  }

  get isWanted(): boolean {
    return this.waiting.size > 0
  }

  /** Answers false if none came free within `patience` milliseconds. */
  async take(patience: number): Promise<boolean> {
    if (this.free > 0) {
      this.free--
      return true
    }
    if (patience === 0) return false
    return new Promise((resolve) => {
      const answer = (taken: boolean): void => {
        clearTimeout(timer)
        this.waiting.delete(serve)
        resolve(taken)
      }
      const serve = (): void => answer(true)
      const timer = setTimeout(answer, patience, false)
      this.waiting.add(serve)
    })
  }

  give(): void {
    const [serve] = this.waiting
    if (serve) serve()
    else this.free++
  }
}
