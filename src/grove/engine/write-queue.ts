import type { Storage } from '../../../storage/storage.js'
import { GroveError } from '../../errors.js'
import { sleep } from '../../platform/waiting.js'
import { Draft } from '../write/draft.js'
import { runDetached } from '../write/reentry.js'
import type { Versions } from './versions.js'

/** A group takes no more writes once it has changed this much. */
const GROUP_BYTES = 4 * 2 ** 20
const MAX_ATTEMPTS = 50

interface Write {
  /** It may run again, on a newer state, if another process wrote first. */
  apply(draft: Draft): Promise<unknown>
  /** It runs a caller's code, which may wait for the writes before it, so those must not wait for it. */
  leadsGroup: boolean
  resolve(result: unknown): void
  reject(error: unknown): void
}

const isConflict = (error: unknown): boolean => error instanceof GroveError && error.code === 'CONFLICT'

/** Applies writes in call order. Those that wait together share one storage write, and so one fsync. */
export class WriteQueue {
  private waiting: (Write | (() => Promise<void>))[] = []
  private next = 0
  private draining: Promise<void> | undefined

  constructor(
    private readonly storage: Storage,
    private readonly versions: Versions,
  ) {}

  add<T>(apply: (draft: Draft) => Promise<T>, leadsGroup: boolean): Promise<T> {
    return new Promise((resolve, reject) => {
      this.waiting.push({ apply, leadsGroup, resolve, reject })
      this.draining ??= runDetached(() => this.#drain())
    })
  }

  /** For work that stores by itself, and needs only its turn. */
  addAlone<T>(work: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.waiting.push(() => work().then(resolve, reject))
      this.draining ??= runDetached(() => this.#drain())
    })
  }

  async idle(): Promise<void> {
    await this.draining
  }

  async #drain(): Promise<void> {
    while (this.next < this.waiting.length) {
      const first = this.waiting[this.next++]!
      await (typeof first === 'function' ? first() : this.#runGroup([first]))
      if (this.next * 2 >= this.waiting.length) [this.waiting, this.next] = [this.waiting.slice(this.next), 0]
    }
    this.draining = undefined
  }

  async #runGroup(group: Write[]): Promise<void> {
    try {
      for (const tell of await this.#commitWithRetries(group)) tell()
    } catch (error) {
      for (const write of group) write.reject(error)
    }
  }

  async #commitWithRetries(group: Write[]): Promise<(() => void)[]> {
    for (let attempt = 1; ; attempt++) {
      const endTurn = await this.storage.takeTurn?.()
      try {
        return await this.#commit(group)
      } catch (error) {
        if (!isConflict(error) || attempt === MAX_ATTEMPTS) throw error
      } finally {
        if (endTurn) await endTurn().catch(() => {})
      }
      await sleep(Math.random() * attempt * 10)
    }
  }

  /** Each write applies as it would alone, and one that fails is rolled back alone. Answers with what to tell them. */
  async #commit(group: Write[]): Promise<(() => void)[]> {
    const version = await this.versions.hold(this.storage.shared)
    const draft = new Draft(version)
    draft.beginLoan()
    try {
      const outcomes: (() => void)[] = []
      for (const write of group) {
        const before = draft.savepoint()
        try {
          const result = await write.apply(draft)
          outcomes.push(() => write.resolve(result))
        } catch (error) {
          // Another process wrote while this one read, so the whole group starts again.
          if (this.storage.shared && isConflict(error)) throw error
          draft.rollBack(before)
          outcomes.push(() => write.reject(error))
        }
        const mayJoin = outcomes.length === group.length && draft.bytesChanged < GROUP_BYTES && !draft.ofKeptStates
        const next = this.waiting[this.next]
        if (!mayJoin || typeof next !== 'object' || next.leadsGroup) continue
        group.push(next)
        this.next++
      }
      await this.versions.commit(draft)
      return outcomes
    } finally {
      draft.endLoan()
      version.release()
    }
  }
}
