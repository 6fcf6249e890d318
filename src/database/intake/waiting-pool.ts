import type { SealedEntry } from '../../entry/fields.js'
import type { Bookkeeping, BookkeepingDraft, EditableRow } from '../bookkeeping/bookkeeping.js'
import { type FreshName, KIND, type Name, freshlyNamed, named } from '../bookkeeping/names.js'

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

const SUMMARY = named<Summary>(KIND.pool)
const entryRow = (id: string): FreshName<Uint8Array> => freshlyNamed(KIND.waitingEntry + id)
const waitingRow = (id: string): FreshName<Waiting> => freshlyNamed(KIND.waitingInfo + id)
const waitersRow = (parent: string): Name<string[]> => named(KIND.waiters + parent)
const rejectedRow = (id: string): Name<true> => named(KIND.rejected + id)
const rejectedSlotRow = (slot: number): Name<string> => named(KIND.rejectedSlot + slot)

const earlier = (a: number | undefined, b: number): number => Math.min(a ?? b, b)

export async function nextDueIn(bookkeeping: Bookkeeping): Promise<number | undefined> {
  return (await bookkeeping.get(SUMMARY))?.nextDue
}

/** Entries that are not in the database: those that wait, and the IDs of the latest that were rejected. */
export class WaitingPool {
  private readonly summary: Summary

  private constructor(
    private readonly bookkeeping: BookkeepingDraft,
    private readonly summaryRow: EditableRow<Summary>,
  ) {
    this.summary = summaryRow.value ?? { count: 0, bytes: 0, rejections: 0 }
  }

  static async open(bookkeeping: BookkeepingDraft): Promise<WaitingPool> {
    return new WaitingPool(bookkeeping, await bookkeeping.edit(SUMMARY))
  }

  get nextDue(): number | undefined {
    return this.summary.nextDue
  }

  private update(change: Partial<Summary>): void {
    this.summaryRow.set(Object.assign(this.summary, change))
  }

  /** For an entry that is not in the pool. Answers false if there is no room. */
  async add({ id, bytes }: SealedEntry, awaited: Awaited, now: number): Promise<boolean> {
    const { summary, bookkeeping } = this
    const fits = (): boolean => summary.count < MAX_WAITING_ENTRIES && summary.bytes + bytes.length <= MAX_WAITING_BYTES
    const isStale = (since: number): boolean => now - since >= MAX_WAIT_MS
    if (!fits() && isStale(summary.oldest ?? now)) await this.takeIf(({ since }) => isStale(since))
    if (!fits()) return false
    bookkeeping.insertBytes(entryRow(id), bytes)
    bookkeeping.insert(waitingRow(id), { awaited, size: bytes.length, since: now })
    if (typeof awaited === 'number') this.update({ nextDue: earlier(summary.nextDue, awaited) })
    else {
      const waiters = await bookkeeping.edit(waitersRow(awaited))
      waiters.set([...(waiters.value ?? []), id])
    }
    this.update({ count: summary.count + 1, bytes: summary.bytes + bytes.length, oldest: earlier(summary.oldest, now) })
    return true
  }

  /** Takes an entry out, and answers with its bytes if it was there. */
  async take(id: string): Promise<Uint8Array | undefined> {
    const { bookkeeping, summary } = this
    const row = summary.count > 0 ? await bookkeeping.edit(waitingRow(id)) : undefined
    const waiting = row?.value
    if (!waiting) return undefined
    const entry = await bookkeeping.editBytes(entryRow(id))
    const bytes = entry.value ?? bookkeeping.missing()
    for (const each of [entry, row]) each.set(undefined)
    if (typeof waiting.awaited === 'string') {
      const waiters = await bookkeeping.edit(waitersRow(waiting.awaited))
      const others = waiters.value?.filter((other) => other !== id)
      waiters.set(others?.length ? others : undefined)
    }
    this.update({ count: summary.count - 1, bytes: summary.bytes - waiting.size })
    return bytes
  }

  async takeChildrenOf(parent: string): Promise<Uint8Array[]> {
    const waiters = this.summary.count > 0 ? await this.bookkeeping.edit(waitersRow(parent)) : undefined
    const ids = waiters?.value ?? []
    waiters?.set(undefined)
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
    for (const id of await this.bookkeeping.namesAfter(KIND.waitingInfo)) {
      const waiting = await this.bookkeeping.need(waitingRow(id))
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
    return this.summary.rejections > 0 && (await this.bookkeeping.get(rejectedRow(id))) !== undefined
  }

  /** So that a descendant which comes later is rejected too, and does not wait. */
  async rememberRejected(id: string): Promise<void> {
    const { bookkeeping, summary } = this
    const mark = await bookkeeping.edit(rejectedRow(id))
    if (mark.value) return
    const slot = await bookkeeping.edit(rejectedSlotRow(summary.rejections % REMEMBERED_REJECTIONS))
    if (slot.value) (await bookkeeping.edit(rejectedRow(slot.value))).set(undefined)
    slot.set(id)
    mark.set(true)
    this.update({ rejections: summary.rejections + 1 })
  }
}
