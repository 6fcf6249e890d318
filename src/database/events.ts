import { backgroundTimer } from '#platform'
import type { Key } from '../../proofs/bytes.js'
import { warnOf } from '../client/callbacks.js'
import { type Entry, publicEntry } from '../entry/entry.js'
import type { Engine } from '../grove/engine/engine.js'
import type { TreePath } from '../grove/tree-path.js'
import { runDetached } from '../grove/write/reentry.js'
import { type Followed, Follower } from './follower.js'
import type { Received } from './intake/receive.js'
import { type News, storesOf } from './news.js'

/** What one durable write did to a database, or what other processes did since the last look. */
export interface ChangeEvent {
  source: 'local' | 'received'
  entries: Entry[]
  /** The stores whose values may have changed. */
  stores: string[]
  /** Entries that a revocation has voided, and entries that count again. */
  voided: string[]
  restored: string[]
}

export type Listener = (event: ChangeEvent) => unknown

const eventsByEngine = new WeakMap<Engine, Map<Key, Events>>()

/** What all the handles of one database share within a process. */
export class Events {
  /** How many entries this process has added. Those that it only hears of do not count. */
  added = 0
  /** Settles once all that this process has begun to receive is counted in `added`. */
  receiving = Promise.resolve()
  /** The first entry of the last run that could not be stored. */
  lastFailed: string | undefined
  private readonly listeners = new Set<{ listener: Listener; onEnd?: () => void }>()
  private lastTransaction: Promise<unknown> = Promise.resolve()
  private runningTransaction: Promise<unknown> | undefined
  private follower: Follower | undefined
  private alarm: { at: number; cancel: () => void } | undefined

  private constructor(private readonly followed: Followed) {}

  /** The first handle of a database serves to follow it. */
  static of(handle: Followed, path: TreePath, databaseId: string): Events {
    const { engine } = handle
    if (!eventsByEngine.has(engine)) eventsByEngine.set(engine, new Map())
    const ofEngine = eventsByEngine.get(engine)!
    const key = path.prefix + databaseId
    if (!ofEngine.has(key)) ofEngine.set(key, new Events(handle))
    return ofEngine.get(key)!
  }

  /** Runs transactions one at a time, in call order. */
  inTurn<T>(transaction: () => Promise<T>): Promise<T> {
    const result = this.lastTransaction.then(() => {
      this.runningTransaction = settled
      return transaction()
    })
    const settled: Promise<unknown> = (this.lastTransaction = result.catch(() => {}))
    return result
  }

  subscribe(listener: Listener, onEnd?: () => void): () => void {
    const { storage, borrowers } = this.followed.engine
    if (storage.shared || borrowers) this.follower ??= this.#follow()
    const subscription = { listener, onEnd }
    this.listeners.add(subscription)
    return () => {
      if (!this.listeners.delete(subscription) || this.listeners.size > 0) return
      this.follower?.stop()
      this.follower = undefined
    }
  }

  #follow(): Follower {
    return new Follower(this.followed, {
      ownWritesTold: () => Promise.all([this.runningTransaction, this.receiving]),
      ended: () => this.listeners.forEach(({ onEnd }) => onEnd?.()),
      tell: (news, nextDue) => {
        this.#tell('received', news)
        // Never later than it is, since a write of this process may have set it after the look.
        if (nextDue !== undefined && nextDue < (this.nextDue ?? Infinity)) this.followed.wakeAt(nextDue)
      },
    })
  }

  /** What a read waits for, so that each entry is either in its answer or heard by the listeners. */
  get starting(): Promise<void> | undefined {
    return this.follower?.starting
  }

  /** For a write of this process. */
  announce(
    source: ChangeEvent['source'],
    { accepted, statusChanges: { firstIn, isVoid }, otherStores = [] }: Received,
  ): void {
    this.added += accepted.length
    if (this.listeners.size === 0) return
    const news = {
      entries: accepted.map(({ entry }) => entry),
      otherStores: [...firstIn.keys(), ...otherStores],
      isVoid,
    }
    if (accepted.length > 0) this.follower?.skip(news)
    this.#tell(source, news)
  }

  /** Listeners are not waited for, and what they throw becomes a warning: the write has happened. */
  #tell(source: ChangeEvent['source'], { entries, otherStores, isVoid }: News): void {
    if (entries.length + otherStores.length === 0) return
    const withStatus = (wanted: boolean): string[] =>
      [...isVoid].flatMap(([id, status]) => (status === wanted ? [id] : []))
    for (const { listener } of [...this.listeners]) {
      const event: ChangeEvent = {
        source,
        entries: entries.map(publicEntry),
        stores: [...new Set([...storesOf(entries), ...otherStores])],
        voided: withStatus(true),
        restored: withStatus(false),
      }
      runDetached(async () => await listener(event)).catch((error: unknown) =>
        warnOf('a listener of a database', error),
      )
    }
  }

  get nextDue(): number | undefined {
    return this.alarm?.at
  }

  /** Calls `wake` when the first entry that waits for its time is due. It keeps no process alive. */
  wakeAt(at: number | undefined, now: number, wake: () => void): void {
    if (at === this.alarm?.at) return
    this.alarm?.cancel()
    const ring = (): void => {
      this.alarm = undefined
      wake()
    }
    const start = (delay: number): (() => void) =>
      runDetached(() => backgroundTimer(ring, Math.min(delay, 2 ** 31 - 1)))
    this.alarm = at === undefined ? undefined : { at, cancel: start(Math.max(at - now, 1)) }
  }
}
