import { VOCABULARY } from '../../entry/changes.js'
import type { SealedEntry } from '../../entry/fields.js'
import type { ErrorCode } from '../../errors.js'
import type { Bookkeeping, BookkeepingDraft, EditableRow } from '../bookkeeping/bookkeeping.js'
import { type FreshName, KIND, type Name, freshlyNamed, named } from '../bookkeeping/names.js'

export const MAX_WAITING_ENTRIES = 10_000
export const MAX_WAITING_BYTES = 64 * 2 ** 20
/** A full pool drops what has waited this long, so that junk cannot keep it full. */
const MAX_WAIT_MS = 24 * 60 * 60 * 1000
const FIRST_RETRY_MS = 60_000
const REMEMBERED_REJECTIONS = 10_000

/** A parent's ID, or a time. */
export type Awaited = string | number

export type Refusal = 'rejected' | 'needsUpgrade'

export interface Failure {
  code: ErrorCode
  message: string
}

interface Waiting {
  awaited: Awaited
  size: number
  since: number
  /** How often it has been tried since its time came, and why that last failed. */
  attempts?: number
  failure?: Failure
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
const rejectedRow = (id: string): Name<'rejected' | number | true> => named(KIND.rejected + id)
const rejectedSlotRow = (slot: number): Name<string> => named(KIND.rejectedSlot + slot)

const earlier = (a: number | undefined, b: number): number => Math.min(a ?? b, b)

const retryTime = (attempts: number, now: number): number =>
  now + Math.min(FIRST_RETRY_MS * 2 ** (attempts - 1), MAX_WAIT_MS)

export async function* waitingIn(bookkeeping: Bookkeeping): AsyncGenerator<[id: string, Waiting]> {
  const ids = (await bookkeeping.namesAfter(KIND.waitingInfo)).sort()
  await bookkeeping.prefetchAll(() => ids.map(waitingRow))
  for (const id of ids) yield [id, await bookkeeping.need(waitingRow(id))]
}

export function waitingBytes(bookkeeping: Bookkeeping, id: string): Promise<Uint8Array | undefined> {
  return bookkeeping.getBytes(entryRow(id))
}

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

  get isEmpty(): boolean {
    return this.summary.count === 0
  }

  get nextDue(): number | undefined {
    return this.summary.nextDue
  }

  #update(change: Partial<Summary>): void {
    this.summaryRow.set(Object.assign(this.summary, change))
  }

  /** For an entry that is not in the pool. Answers false if there is no room. */
  async add({ id, bytes }: SealedEntry, awaited: Awaited, now: number): Promise<boolean> {
    const { summary, bookkeeping } = this
    const fits = (): boolean => summary.count < MAX_WAITING_ENTRIES && summary.bytes + bytes.length <= MAX_WAITING_BYTES
    const isStale = (since: number): boolean => now - since >= MAX_WAIT_MS
    if (!fits() && isStale(summary.oldest ?? now))
      await this.#visit((stale, { since }) => (isStale(since) ? this.take(stale) : undefined))
    if (!fits()) return false
    bookkeeping.insertBytes(entryRow(id), bytes)
    bookkeeping.insert(waitingRow(id), { awaited, size: bytes.length, since: now })
    if (typeof awaited === 'number') this.#update({ nextDue: earlier(summary.nextDue, awaited) })
    else {
      const waiters = await bookkeeping.edit(waitersRow(awaited))
      waiters.set([...(waiters.value ?? []), id])
    }
    this.#update({
      count: summary.count + 1,
      bytes: summary.bytes + bytes.length,
      oldest: earlier(summary.oldest, now),
    })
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
    this.#update({ count: summary.count - 1, bytes: summary.bytes - waiting.size })
    return bytes
  }

  /** Takes out the entries that wait for this parent. */
  async takeChildrenOf(parent: string): Promise<Uint8Array[]> {
    const taken: Uint8Array[] = []
    for (const id of await this.#takeWaiters(parent)) taken.push((await this.take(id)) ?? this.bookkeeping.missing())
    return taken
  }

  /** Leaves them in the pool, for a write of their own. */
  async makeChildrenDue(parent: string, now: number): Promise<void> {
    for (const id of await this.#takeWaiters(parent)) await this.#change(id, { awaited: now })
  }

  async #takeWaiters(parent: string): Promise<string[]> {
    const waiters = this.summary.count > 0 ? await this.bookkeeping.edit(waitersRow(parent)) : undefined
    const ids = waiters?.value ?? []
    if (ids.length > 0) waiters!.set(undefined)
    return ids
  }

  async #change(id: string, change: Partial<Waiting> & { awaited: number }): Promise<void> {
    const row = await this.bookkeeping.edit(waitingRow(id))
    row.set({ ...(row.value ?? this.bookkeeping.missing()), ...change })
    this.#update({ nextDue: earlier(this.summary.nextDue, change.awaited) })
  }

  /** For an entry that could not be applied, whether or not it is in the pool. Answers false if there is no room. */
  async setAside(entry: SealedEntry, failure: Failure, now: number): Promise<boolean> {
    const attempts = ((await this.bookkeeping.get(waitingRow(entry.id)))?.attempts ?? 0) + 1
    const awaited = retryTime(attempts, now)
    await this.take(entry.id)
    if (!(await this.add(entry, awaited, now))) return false
    await this.#change(entry.id, { awaited, attempts, failure })
    return true
  }

  /**
   * Answers with the entries whose time has come, and puts each off as if it had failed. So one that takes the process
   * down does not do it again at every start.
   */
  async claimDue(now: number): Promise<Uint8Array[]> {
    if (this.nextDue === undefined || this.nextDue > now) return []
    const claimed: Uint8Array[] = []
    await this.#visit(async (id, { awaited, attempts = 0 }) => {
      if (typeof awaited !== 'number' || awaited > now) return
      claimed.push((await waitingBytes(this.bookkeeping, id))!)
      await this.#change(id, { awaited: retryTime(attempts + 1, now), attempts: attempts + 1 })
    })
    return claimed
  }

  /** Goes through the pool, and makes the summary exact again. */
  async #visit(each: (id: string, waiting: Waiting) => Promise<unknown> | undefined): Promise<void> {
    await this.bookkeeping.flush()
    let [nextDue, oldest]: (number | undefined)[] = []
    for await (const [id, before] of waitingIn(this.bookkeeping)) {
      await each(id, before)
      const waiting = await this.bookkeeping.get(waitingRow(id))
      if (waiting) oldest = earlier(oldest, waiting.since)
      if (typeof waiting?.awaited === 'number') nextDue = earlier(nextDue, waiting.awaited)
    }
    this.#update({ nextDue, oldest })
  }

  /** Format 1 kept `true`, without a reason. That may have been a change which it did not know, so it counts for nothing. */
  async refusalOf(id: string): Promise<Refusal | undefined> {
    const mark = this.summary.rejections > 0 ? await this.bookkeeping.get(rejectedRow(id)) : undefined
    return mark === 'rejected' ? mark : mark === VOCABULARY ? 'needsUpgrade' : undefined
  }

  /** So that a descendant which comes later is refused too, and does not wait. */
  async remember(id: string, refusal: Refusal): Promise<void> {
    const { bookkeeping, summary } = this
    const mark = await bookkeeping.edit(rejectedRow(id))
    const hasSlot = mark.value !== undefined
    mark.set(refusal === 'rejected' ? refusal : VOCABULARY)
    if (hasSlot) return
    const slot = await bookkeeping.edit(rejectedSlotRow(summary.rejections % REMEMBERED_REJECTIONS))
    if (slot.value) (await bookkeeping.edit(rejectedRow(slot.value))).set(undefined)
    slot.set(id)
    this.#update({ rejections: summary.rejections + 1 })
  }
}
