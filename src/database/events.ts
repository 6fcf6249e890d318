import { backgroundTimer, warn } from '#platform'
import type { Key } from '../../proofs/bytes.js'
import { type Entry, publicEntry } from '../entry/entry.js'
import { messageOf } from '../errors.js'
import type { Engine } from '../grove/engine/engine.js'
import type { TreePath } from '../grove/tree-path.js'
import { runDetached } from '../grove/write/reentry.js'
import type { Received } from './intake/receive.js'

/** What one durable write did to a database. */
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
  /** How many entries this process has added. */
  added = 0
  /** Settles once all that this process has begun to receive is counted in `added`. */
  receiving = Promise.resolve()
  /** The first entry of the last run that could not be stored. */
  lastFailed: string | undefined
  private readonly listeners = new Set<{ listener: Listener }>()
  private lastTransaction: Promise<unknown> = Promise.resolve()
  private alarm: { at: number; cancel: () => void } | undefined

  static of(engine: Engine, path: TreePath, databaseId: string): Events {
    if (!eventsByEngine.has(engine)) eventsByEngine.set(engine, new Map())
    const ofEngine = eventsByEngine.get(engine)!
    const key = path.prefix + databaseId
    if (!ofEngine.has(key)) ofEngine.set(key, new Events())
    return ofEngine.get(key)!
  }

  /** Runs transactions one at a time, in call order. */
  inTurn<T>(transaction: () => Promise<T>): Promise<T> {
    const result = this.lastTransaction.then(transaction)
    this.lastTransaction = result.catch(() => {})
    return result
  }

  subscribe(listener: Listener): () => void {
    const subscription = { listener }
    this.listeners.add(subscription)
    return () => void this.listeners.delete(subscription)
  }

  /** Listeners are not waited for, and what they throw becomes a warning: the write has happened. */
  announce(source: ChangeEvent['source'], { accepted, statusChanges }: Received): void {
    this.added += accepted.length
    if (accepted.length === 0) return
    const withStatus = (isVoid: boolean): string[] =>
      [...statusChanges.isVoid].flatMap(([id, status]) => (status === isVoid ? [id] : []))
    for (const { listener } of [...this.listeners]) {
      const written = accepted.flatMap(({ entry }) => entry.subtrees.map(({ name }) => name))
      const event: ChangeEvent = {
        source,
        entries: accepted.map(({ entry }) => publicEntry(entry)),
        stores: [...new Set([...written, ...statusChanges.firstIn.keys()])],
        voided: withStatus(true),
        restored: withStatus(false),
      }
      runDetached(async () => await listener(event)).catch((error: unknown) => {
        warn(`a listener of a database failed: ${messageOf(error)}`)
      })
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
