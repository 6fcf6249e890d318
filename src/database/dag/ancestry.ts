import type { Key } from '../../../proofs/bytes.js'
import { GroveError } from '../../errors.js'
import { byPosition } from '../../reads/layout.js'
import type { Bookkeeping } from '../bookkeeping/bookkeeping.js'
import { MAIN_LOG } from '../bookkeeping/names.js'
import {
  CHAIN_COUNT,
  type LogSummary,
  type Member,
  type Place,
  byId,
  clockRow,
  lengthRow,
  memberRow,
  placeRow,
  summaryRow,
} from './rows.js'
import { VectorClock } from './vector-clock.js'

export interface StoreTips {
  tips: Member[]
  /** Whether they cover every entry of the store. */
  all: boolean
}

const MAX_CACHED_CLOCKS = 2048

/** Answers "is this an ancestor of that?" and "which store tips lie behind these?" without walking the DAG. */
export class Ancestry {
  private readonly clocks = new Map<Key, VectorClock>()

  constructor(protected readonly bookkeeping: Bookkeeping) {}

  async find(id: string): Promise<Place | undefined> {
    const row = await this.bookkeeping.get(placeRow(id))
    if (!row) return undefined
    const [height, chain, seq, base, grants, claim] = row
    return { id, height, chain, seq, base, permits: { grants, claim } }
  }

  async place(id: string): Promise<Place> {
    const place = await this.find(id)
    if (place) return place
    throw new GroveError('ENTRY_NOT_FOUND', `the entry ${id} is not in this database`)
  }

  places(ids: readonly string[]): Promise<Place[]> {
    return Promise.all(ids.map((id) => this.place(id)))
  }

  /** The entry and its ancestors. */
  async clockOf(place: Place): Promise<VectorClock> {
    if (place.base === 0) return VectorClock.NOTHING.upTo(place)
    const key = clockRow(place.chain, place.base)
    let clock = this.clocks.get(key)
    if (!clock) {
      const row = await this.bookkeeping.need(key)
      clock = Array.isArray(row) ? new VectorClock(new Map(row)) : new VectorClock(new Map(row.listed), row.floor)
      if (this.clocks.size >= MAX_CACHED_CLOCKS) this.clocks.clear()
      this.clocks.set(key, clock)
    }
    return clock.upTo(place)
  }

  async clockOfAll(places: Place[]): Promise<VectorClock> {
    return places.length === 1
      ? this.clockOf(places[0]!)
      : VectorClock.union(await Promise.all(places.map((place) => this.clockOf(place))))
  }

  protected async summary(name: string): Promise<LogSummary> {
    return (await this.bookkeeping.get(summaryRow(name))) ?? { total: 0, tips: [] }
  }

  async clockOfIds(ids: readonly string[]): Promise<VectorClock> {
    return this.clockOfAll(await this.places(ids))
  }

  async total(logName = MAIN_LOG): Promise<number> {
    return (await this.summary(logName)).total
  }

  async chainCount(): Promise<number> {
    return (await this.bookkeeping.get(CHAIN_COUNT)) ?? 0
  }

  /** The chains that may hold entries which a clock does not cover. */
  async chainsOutside(clock: VectorClock): Promise<number[]> {
    return new VectorClock(new Map(), await this.chainCount()).beyond(clock)
  }

  /** How many entries of a chain are in a log. */
  async length(logName: string, chain: number): Promise<number> {
    return (await this.bookkeeping.get(lengthRow(logName, chain))) ?? 0
  }

  /** The `n`th of them, from 1. */
  async member(logName: string, chain: number, n: number): Promise<Member> {
    const [seq, height, id] = await this.bookkeeping.need(memberRow(logName, chain, n))
    return { chain, seq, height, id }
  }

  /** How many of them a clock covers. */
  async #covered(logName: string, chain: number, clock: VectorClock): Promise<number> {
    const reach = clock.reach(chain)
    if (reach === Infinity) return this.length(logName, chain)
    if (logName === MAIN_LOG || reach === 0) return reach
    let [low, high] = [0, await this.length(logName, chain)]
    // The last comes first, since most clocks cover it.
    for (let n = high; low < high; n = Math.ceil((low + high) / 2)) {
      if ((await this.member(logName, chain, n)).seq <= reach) low = n
      else high = n - 1
    }
    return low
  }

  async coversLog(logName: string, clock: VectorClock): Promise<boolean> {
    const { tips, newest } = await this.summary(logName)
    if (tips) return tips.every((tip) => clock.covers(tip))
    if (newest && !clock.covers(newest)) return false
    const chains = await this.chainsOutside(clock)
    await this.bookkeeping.prefetchAll(() => chains.map((chain) => lengthRow(logName, chain)))
    for (const chain of chains.sort((a, b) => b - a))
      if ((await this.#covered(logName, chain, clock)) < (await this.length(logName, chain))) return false
    return true
  }

  /** The tips of a log among the entries of a clock, sorted by ID. */
  async tips(logName: string, clock: VectorClock): Promise<StoreTips> {
    const known = await this.summary(logName)
    if (known.tips?.every((tip) => clock.covers(tip))) return { tips: known.tips, all: true }

    const lastOfChains = async (chains: Iterable<number>): Promise<Member[]> => {
      const found = Array.from(chains, async (chain) => {
        const n = await this.#covered(logName, chain, clock)
        return n > 0 ? [await this.member(logName, chain, n)] : []
      })
      return (await Promise.all(found)).flat()
    }
    // The likeliest chains come first: all that lies behind what they hold, however wide, need not be read.
    const listed = clock.listed().map(([chain]) => chain)
    const likely = new Set(known.tips ? [...listed.slice(0, 1), ...known.tips.map(({ chain }) => chain)] : listed)
    let tips = await lastOfChains(likely)
    if (clock.floor > 0 || listed.some((chain) => !likely.has(chain))) {
      const rest = clock.beyond(await this.#clockOfMembers(tips)).filter((chain) => !likely.has(chain))
      tips = tips.concat(await lastOfChains(rest))
    }
    if (tips.length > 1) {
      const clocks = await Promise.all(tips.map(async ({ id }) => (await this.clockOfIds([id])).upTo(undefined)))
      const behindOthers = VectorClock.union(clocks)
      tips = tips.filter((tip) => !behindOthers.covers(tip)).sort(byId)
    }
    return { tips, all: !known.tips && (await this.coversLog(logName, clock)) }
  }

  async #clockOfMembers(members: Member[]): Promise<VectorClock> {
    return this.clockOfIds(members.map(({ id }) => id))
  }

  /** The entries of a log that a clock does not cover, in the log's order. */
  async *outside(logName: string, clock: VectorClock): AsyncGenerator<Member> {
    const { tips } = await this.summary(logName)
    const chains = tips ? (await this.#clockOfMembers(tips)).beyond(clock) : await this.chainsOutside(clock)
    const starts = chains.map(async (chain) => {
      const [n, end] = [(await this.#covered(logName, chain, clock)) + 1, await this.length(logName, chain)]
      return n <= end ? [{ n, end, member: await this.member(logName, chain, n) }] : []
    })
    // The next entry of each chain, the lowest last.
    const heads = (await Promise.all(starts)).flat().sort((a, b) => byPosition(b.member, a.member))
    for (let head; (head = heads.pop());) {
      yield head.member
      if (head.n === head.end) continue
      const { chain } = head.member
      await this.bookkeeping.prefetch(head.n + 1, head.end, (n) => memberRow(logName, chain, n))
      const member = await this.member(logName, chain, head.n + 1)
      heads.splice(heads.findLastIndex((other) => byPosition(other.member, member) > 0) + 1, 0, {
        ...head,
        n: head.n + 1,
        member,
      })
    }
  }
}
