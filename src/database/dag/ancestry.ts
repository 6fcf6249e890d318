import type { Key } from '../../../proofs/bytes.js'
import { GroveError } from '../../errors.js'
import { type Position, byPosition, idKey } from '../../reads/layout.js'
import type { Bookkeeping, BookkeepingDraft } from '../bookkeeping/bookkeeping.js'
import { type FreshName, KIND, MAIN_LOG, type Name, freshlyNamed, logKey, named } from '../bookkeeping/names.js'
import { type ChainPlace, VectorClock } from './vector-clock.js'

/** An entry in a lane: `height` is the one that it has there. */
export interface Member extends ChainPlace, Position {}

export interface Place extends Member {
  /** The entry of the same chain whose note has the rest of this one's cut; 0 if there is no rest. */
  base: number
  /** The grants that permitted it. */
  permits: number[]
}

export interface StoreTips {
  tips: Member[]
  /** Whether they cover every entry of the store. */
  all: boolean
}

interface LogSummary {
  total: number
  /** Sorted by ID. Absent from when there are more than a few, until an entry covers them all. */
  tips?: Member[]
}

const FEW_TIPS = 16

type PlaceRow = [height: number, chain: number, seq: number, base: number, permits: number[]]
type MemberRow = [seq: number, height: number, id: string]

const placeRow = (id: string): FreshName<PlaceRow> => freshlyNamed(KIND.place + idKey(id))
const clockRow = (chain: number, seq: number): FreshName<[number, number][]> =>
  freshlyNamed(`${KIND.clock}${chain}.${seq}`)
const summaryRow = (logName: string): Name<LogSummary> => named(KIND.log + logKey(logName))
const lengthRow = (logName: string, chain: number): Name<number> => named(KIND.logLength + logKey(logName) + chain)
const memberRow = (logName: string, chain: number, n: number): FreshName<MemberRow> =>
  freshlyNamed(`${KIND.logMember}${logKey(logName)}${chain}.${n}`)
const CHAIN_COUNT = named<number>(KIND.chainCount)

const byId = (a: Member, b: Member): number => (a.id < b.id ? -1 : 1)

/** Answers "is this an ancestor of that?" and "which store tips lie behind these?" without walking the DAG. */
export class Ancestry {
  private readonly clocks = new Map<Key, Map<number, number>>()

  constructor(protected readonly bookkeeping: Bookkeeping) {}

  async find(id: string): Promise<Place | undefined> {
    const row = await this.bookkeeping.get(placeRow(id))
    return row && { id, height: row[0], chain: row[1], seq: row[2], base: row[3], permits: row[4] }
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
    if (place.base === 0) return new VectorClock(VectorClock.NOTHING.others, place)
    const key = clockRow(place.chain, place.base)
    if (!this.clocks.has(key)) this.clocks.set(key, new Map(await this.bookkeeping.need(key)))
    return new VectorClock(this.clocks.get(key)!, place)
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

  /** How many entries of a chain are in a lane. */
  async length(logName: string, chain: number): Promise<number> {
    return (await this.bookkeeping.get(lengthRow(logName, chain))) ?? 0
  }

  /** The `n`th of them, from 1. */
  async member(logName: string, chain: number, n: number): Promise<Member> {
    const [seq, height, id] = await this.bookkeeping.need(memberRow(logName, chain, n))
    return { chain, seq, height, id }
  }

  /** How many of them a cut covers. */
  private async covered(logName: string, chain: number, clock: VectorClock): Promise<number> {
    const reach = clock.reach(chain)
    if (logName === MAIN_LOG || reach === 0) return reach
    let [low, high] = [0, await this.length(logName, chain)]
    // The last comes first, since most cuts cover it.
    for (let n = high; low < high; n = Math.ceil((low + high) / 2)) {
      if ((await this.member(logName, chain, n)).seq <= reach) low = n
      else high = n - 1
    }
    return low
  }

  /** The tips of a lane among the entries of a cut, sorted by ID. */
  async tips(logName: string, clock: VectorClock): Promise<StoreTips> {
    const known = await this.summary(logName)
    if (known.tips?.every((tip) => clock.covers(tip))) return { tips: known.tips, all: true }

    let covered = 0
    const lastOfChains = async (chains: [number, number][]): Promise<Member[]> => {
      const found = chains.map(async ([chain]) => {
        const n = await this.covered(logName, chain, clock)
        covered += n
        return n > 0 ? [await this.member(logName, chain, n)] : []
      })
      return (await Promise.all(found)).flat()
    }
    // The likeliest chains come first: all that lies behind what they hold, however wide, need not be read.
    const chains = clock.chains()
    const isLikely = ([chain]: [number, number], i: number): boolean =>
      i === 0 || (known.tips?.some((tip) => tip.chain === chain) ?? true)
    let tips = await lastOfChains(chains.filter(isLikely))
    const rest = chains.filter((each, i) => !isLikely(each, i))
    if (rest.length > 0) {
      const behind = await this.clockOfMembers(tips)
      tips.push(...(await lastOfChains(rest.filter(([chain, seq]) => !behind.covers({ chain, seq })))))
    }
    if (tips.length > 1) {
      const clocks = await Promise.all(
        tips.map(async ({ id }) => new VectorClock((await this.clockOf(await this.place(id))).others)),
      )
      const behindOthers = VectorClock.union(clocks)
      tips = tips.filter((tip) => !behindOthers.covers(tip)).sort(byId)
    }
    return { tips, all: covered === known.total }
  }

  private async clockOfMembers(members: Member[]): Promise<VectorClock> {
    return this.clockOfIds(members.map(({ id }) => id))
  }

  /** The entries of a lane that a cut does not cover, in the lane's order. */
  async *outside(logName: string, clock: VectorClock): AsyncGenerator<Member> {
    const { tips } = await this.summary(logName)
    const chains = tips
      ? (await this.clockOfMembers(tips))
          .chains()
          .flatMap(([chain, seq]) => (clock.covers({ chain, seq }) ? [] : [chain]))
      : Array.from({ length: await this.chainCount() }, (_, chain) => chain)
    const starts = chains.map(async (chain) => {
      const [n, end] = [(await this.covered(logName, chain, clock)) + 1, await this.length(logName, chain)]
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

/** Ancestry that takes new entries. */
export class AncestryDraft extends Ancestry {
  declare protected readonly bookkeeping: BookkeepingDraft

  constructor(bookkeeping: BookkeepingDraft) {
    super(bookkeeping)
  }

  /** Records an entry whose ancestors are `clock`. It goes on a chain that ends among them, if there is one. */
  async add({ id, height }: Position, parents: Place[], clock: VectorClock, permits: number[]): Promise<Place> {
    const chain = await this.chainToExtend(parents, clock)
    const seq = clock.reach(chain) + 1
    const follows = parents.length === 1 && parents[0]!.chain === chain
    const rest = follows ? [] : clock.chains().filter(([other]) => other !== chain)
    if (rest.length > 0) this.bookkeeping.insert(clockRow(chain, seq), rest)
    const base = follows ? parents[0]!.base : rest.length > 0 ? seq : 0
    this.bookkeeping.insert(placeRow(id), [height, chain, seq, base, permits])
    const { tips, total } = await this.summary(MAIN_LOG)
    const coversAll = !tips && clock.chains().reduce((sum, [, reach]) => sum + reach, 0) === total
    await this.addToLog(MAIN_LOG, { chain, seq, height, id }, clock, coversAll)
    return { id, height, chain, seq, base, permits }
  }

  private async chainToExtend(parents: Place[], clock: VectorClock): Promise<number> {
    for (const { chain } of parents) if ((await this.length(MAIN_LOG, chain)) === clock.reach(chain)) return chain
    for (const [chain, seq] of clock.chains()) if ((await this.length(MAIN_LOG, chain)) === seq) return chain
    const count = await this.bookkeeping.edit(CHAIN_COUNT)
    const chain = count.value ?? 0
    count.set(chain + 1)
    return chain
  }

  /** `clock` is the member's ancestors, and `coversAll` says that they are known to be the whole log. */
  async addToLog(logName: string, member: Member, clock: VectorClock, coversAll: boolean): Promise<void> {
    const length = await this.bookkeeping.edit(lengthRow(logName, member.chain))
    length.set((length.value ?? 0) + 1)
    this.bookkeeping.insert(memberRow(logName, member.chain, length.value!), [member.seq, member.height, member.id])
    const summary = await this.bookkeeping.edit(summaryRow(logName))
    const known = summary.value ?? { total: 0, tips: [] }
    const others = coversAll ? [] : known.tips?.filter((tip) => !clock.covers(tip))
    const tips = others && others.length < FEW_TIPS ? [...others, member].sort(byId) : undefined
    summary.set({ total: known.total + 1, tips })
  }
}
