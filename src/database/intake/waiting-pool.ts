import type { SealedEntry } from '../../entry/fields.js'
import { NOTE, type Bookkeeping } from '../bookkeeping/bookkeeping.js'

export const MAX_WAITING_ENTRIES = 10_000
export const MAX_WAITING_BYTES = 64 * 2 ** 20
/** A full pool drops what has waited this long, so that junk cannot keep it full. */
const MAX_WAIT_MS = 24 * 60 * 60 * 1000
const REMEMBERED_REJECTIONS = 10_000

/** A parent's ID, or a time. */
export type Awaited = string | number

interface Waiting {
  awaited: Awaited
  size: number
  since: number
}

interface Summary {
  count: number
  bytes: number
  /** No entry waits for an earlier time, and none has waited since before `oldest`. */
  nextDue?: number
  oldest?: number
  rejections: number
}

const earlier = (a: number | undefined, b: number): number => Math.min(a ?? b, b)

/** Entries that are not in the database: those that wait, and the IDs of the latest that were rejected. */
export class WaitingPool {
  private constructor(
    private readonly bookkeeping: Bookkeeping,
    private readonly summary: Summary,
  ) {}

  static async open(bookkeeping: Bookkeeping): Promise<WaitingPool> {
    return new WaitingPool(
      bookkeeping,
      (await bookkeeping.get<Summary>(NOTE.pool)) ?? { count: 0, bytes: 0, rejections: 0 },
    )
  }

  get nextDue(): number | undefined {
    return this.summary.nextDue
  }

  private update(change: Partial<Summary>): void {
    this.bookkeeping.set(NOTE.pool, Object.assign(this.summary, change))
  }

  /** Answers false if there is no room. */
  async add({ id, bytes }: SealedEntry, awaited: Awaited, now: number): Promise<boolean> {
    const { summary } = this
    const fits = (): boolean => summary.count < MAX_WAITING_ENTRIES && summary.bytes + bytes.length <= MAX_WAITING_BYTES
    if (!fits() && now - (summary.oldest ?? now) >= MAX_WAIT_MS)
      await this.takeIf(({ since }) => now - since >= MAX_WAIT_MS)
    if (!fits()) return false
    this.bookkeeping.setBytes(NOTE.waitingEntry + id, bytes)
    this.bookkeeping.set(NOTE.waitingInfo + id, { awaited, size: bytes.length, since: now })
    if (typeof awaited === 'number') this.update({ nextDue: earlier(summary.nextDue, awaited) })
    else this.bookkeeping.set(NOTE.waiters + awaited, [...(await this.waiters(awaited)), id])
    this.update({ count: summary.count + 1, bytes: summary.bytes + bytes.length, oldest: earlier(summary.oldest, now) })
    return true
  }

  private async waiters(parent: string): Promise<string[]> {
    return (await this.bookkeeping.get<string[]>(NOTE.waiters + parent)) ?? []
  }

  /** Takes an entry out, and answers with its bytes if it was there. */
  async take(id: string): Promise<Uint8Array | undefined> {
    const waiting = this.summary.count > 0 && (await this.bookkeeping.get<Waiting>(NOTE.waitingInfo + id))
    if (!waiting) return undefined
    const bytes = (await this.bookkeeping.bytes(NOTE.waitingEntry + id)) ?? this.bookkeeping.missing()
    this.bookkeeping.setBytes(NOTE.waitingEntry + id, undefined)
    this.bookkeeping.set(NOTE.waitingInfo + id, undefined)
    if (typeof waiting.awaited === 'string') {
      const others = (await this.waiters(waiting.awaited)).filter((other) => other !== id)
      this.bookkeeping.set(NOTE.waiters + waiting.awaited, others.length > 0 ? others : undefined)
    }
    this.update({ count: this.summary.count - 1, bytes: this.summary.bytes - waiting.size })
    return bytes
  }

  async takeChildrenOf(parent: string): Promise<Uint8Array[]> {
    const ids = this.summary.count > 0 ? await this.waiters(parent) : []
    if (ids.length > 0) this.bookkeeping.set(NOTE.waiters + parent, undefined)
    const taken: Uint8Array[] = []
    for (const id of ids) taken.push((await this.take(id)) ?? this.bookkeeping.missing())
    return taken
  }

  async takeDue(now: number): Promise<Uint8Array[]> {
    if (this.nextDue === undefined || this.nextDue > now) return []
    return this.takeIf(({ awaited }) => typeof awaited === 'number' && awaited <= now)
  }

  private async takeIf(wanted: (waiting: Waiting) => boolean): Promise<Uint8Array[]> {
    await this.bookkeeping.flush()
    const taken: Uint8Array[] = []
    let [nextDue, oldest]: (number | undefined)[] = []
    for (const id of await this.bookkeeping.keys(NOTE.waitingInfo)) {
      const waiting = await this.bookkeeping.need<Waiting>(NOTE.waitingInfo + id)
      if (wanted(waiting)) taken.push((await this.take(id))!)
      else {
        oldest = earlier(oldest, waiting.since)
        if (typeof waiting.awaited === 'number') nextDue = earlier(nextDue, waiting.awaited)
      }
    }
    this.update({ nextDue, oldest })
    return taken
  }

  async wasRejected(id: string): Promise<boolean> {
    return this.summary.rejections > 0 && (await this.bookkeeping.get(NOTE.rejected + id)) !== undefined
  }

  /** So that a descendant which comes later is rejected too, and does not wait. */
  async rememberRejected(id: string): Promise<void> {
    if (await this.wasRejected(id)) return
    const slot = NOTE.rejectedSlot + (this.summary.rejections % REMEMBERED_REJECTIONS)
    const forgotten = await this.bookkeeping.get<string>(slot)
    if (forgotten && (await this.wasRejected(forgotten))) this.bookkeeping.set(NOTE.rejected + forgotten, undefined)
    this.bookkeeping.set(slot, id)
    this.bookkeeping.set(NOTE.rejected + id, true)
    this.update({ rejections: this.summary.rejections + 1 })
  }
}
