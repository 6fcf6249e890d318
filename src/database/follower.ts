import { backgroundTimer, warn } from '#platform'
import { equalBytes } from '../../proofs/bytes.js'
import { GroveError, messageOf } from '../errors.js'
import type { Engine } from '../grove/engine/engine.js'
import type { View } from '../grove/read/view.js'
import { runDetached } from '../grove/write/reentry.js'
import { nextDueIn } from './intake/waiting-pool.js'
import { type Mark, type News, markOf, newsBetween } from './news.js'
import type { DatabaseView } from './view/database-view.js'

// Other processes' writes raise no event here. So while someone listens, a follower looks at a shared storage, and tells
// what it holds beyond the last look and this process's own writes. A look that fails changes nothing, so the next one
// finds the same entries.

const POLL_MS = 250

/** The database that is followed. */
export interface Followed {
  readonly engine: Engine
  now(): number
  viewIn(view: View): Promise<DatabaseView>
  /** Sets the alarm for the waiting pool. */
  wakeAt(due: number): void
}

export interface Audience {
  /** Settles once each write of this process that may be stored by now has been given to `skip`. */
  ownWritesTold(): Promise<unknown>
  tell(news: News, nextDue: number | undefined): void
  /** The storage is closed, or gone. */
  ended(): void
}

export class Follower {
  private last: { head: Uint8Array | undefined; mark: Mark } | undefined
  private readonly own: News[] = []
  private looking: Promise<void> | undefined
  private isLookDue = false
  private isFailing = false
  private isStopped = false
  private cancelTimer: (() => void) | undefined
  private readonly stopHearing: (() => void) | undefined

  constructor(
    private readonly followed: Followed,
    private readonly audience: Audience,
  ) {
    this.stopHearing = followed.engine.onWrite(() => this.#wake())
    this.#wake()
  }

  /** Until the first look has ended. An earlier read could lack entries that the look takes to be old. */
  get starting(): Promise<void> | undefined {
    return this.last || this.isStopped ? undefined : (this.looking ?? this.#startLook())
  }

  /** Takes note of a write of this process, which the listeners have heard of. */
  skip(write: News): void {
    this.own.push(write)
    // A look frees the note, and `onWrite` may never ask for one.
    this.#lookLater()
  }

  stop(): void {
    if (this.isStopped) return
    this.isStopped = true
    this.cancelTimer?.()
    this.stopHearing?.()
  }

  #wake(): void {
    if (this.looking) this.isLookDue = true
    else if (!this.isStopped) void this.#startLook()
  }

  #lookLater(): void {
    if (this.isStopped) return
    const ring = (): void => {
      this.cancelTimer = undefined
      this.#wake()
    }
    this.cancelTimer ??= runDetached(() => backgroundTimer(ring, POLL_MS))
  }

  #startLook(): Promise<void> {
    this.isLookDue = false
    const looking = (this.looking = runDetached(() => this.#look()))
    void looking
      .then(
        () => void (this.isFailing = false),
        (error: unknown) => this.#fail(error),
      )
      .then(() => {
        this.looking = undefined
        if (this.isLookDue) this.#wake()
        else if (this.isFailing || !this.stopHearing) this.#lookLater()
      })
    return looking
  }

  #fail(error: unknown): void {
    if (error instanceof GroveError && error.code === 'CLOSED') {
      this.stop()
      return this.audience.ended()
    }
    if (!this.isFailing && !this.isStopped)
      warn(`could not look for the writes of other processes, and will try again: ${messageOf(error)}`)
    this.isFailing = true
  }

  async #look(): Promise<void> {
    const { followed, audience, last, own } = this
    const storedBefore = own.length
    const found = await followed.engine.read(async (view) => {
      const head = view.version.head.row?.slice()
      if (head && last?.head && equalBytes(head, last.head)) return undefined
      const database = await followed.viewIn(view)
      const mark = await markOf(database, followed.now())
      if (!last) return { head, mark }
      const newsWithout = await newsBetween(database, last.mark, mark, own)
      return { head, mark, newsWithout, nextDue: await nextDueIn(database.bookkeeping) }
    })
    if (found?.newsWithout) {
      // That state may hold a write of this process that is not noted yet, which would then be heard twice. The read has
      // ended first, since the write may need its connection.
      await audience.ownWritesTold()
      if (!this.isStopped) audience.tell(found.newsWithout(own), found.nextDue)
    }
    if (found) this.last = { head: found.head, mark: found.mark }
    own.splice(0, storedBefore)
  }
}
