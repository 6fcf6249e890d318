import type { Key } from '../../../proofs/bytes.js'
import { GroveError } from '../../errors.js'
import { type Position, byPosition, idKey } from '../../reads/layout.js'
import { Cut, type Dot } from './vector-clock.js'
import { MAIN_LANE, NOTE, type Notes, laneKey } from '../bookkeeping/bookkeeping.js'

/** An entry in a lane: `height` is the one that it has there. */
export interface Member extends Dot, Position {}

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

interface Lane {
  total: number
  /** Sorted by ID. Absent from when there are more than a few, until an entry covers them all. */
  tips?: Member[]
}

const FEW_TIPS = 16

const byId = (a: Member, b: Member): number => (a.id < b.id ? -1 : 1)
const dotKey = (chain: number, n: number): Key => `${chain}.${n}`

/** Answers "is this an ancestor of that?" and "which store tips lie behind these?" without walking the DAG. */
export class Ancestry {
  private readonly clocks = new Map<Key, Map<number, number>>()

  constructor(private readonly notes: Notes) {}

  async find(id: string): Promise<Place | undefined> {
    const note = await this.notes.get<[number, number, number, number, number[]]>(NOTE.place + idKey(id))
    return note && { id, height: note[0], chain: note[1], seq: note[2], base: note[3], permits: note[4] }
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
  async cutOf(place: Place): Promise<Cut> {
    if (place.base === 0) return new Cut(Cut.NOTHING.others, place)
    const key = NOTE.clock + dotKey(place.chain, place.base)
    if (!this.clocks.has(key)) this.clocks.set(key, new Map(await this.notes.need<[number, number][]>(key)))
    return new Cut(this.clocks.get(key)!, place)
  }

  async cutOfAll(places: Place[]): Promise<Cut> {
    return places.length === 1
      ? this.cutOf(places[0]!)
      : Cut.union(await Promise.all(places.map((place) => this.cutOf(place))))
  }

  private async lane(name: string): Promise<Lane> {
    return (await this.notes.get<Lane>(NOTE.lane + laneKey(name))) ?? { total: 0, tips: [] }
  }

  async cutOfIds(ids: readonly string[]): Promise<Cut> {
    return this.cutOfAll(await this.places(ids))
  }

  async total(lane = MAIN_LANE): Promise<number> {
    return (await this.lane(lane)).total
  }

  async chainCount(): Promise<number> {
    return (await this.notes.get<number>(NOTE.chainCount)) ?? 0
  }

  /** How many entries of a chain are in a lane. */
  async length(lane: string, chain: number): Promise<number> {
    return (await this.notes.get<number>(NOTE.laneLength + laneKey(lane) + chain)) ?? 0
  }

  /** The `n`th of them, from 1. */
  async member(lane: string, chain: number, n: number): Promise<Member> {
    const [seq, height, id] = await this.notes.need<[number, number, string]>(
      NOTE.laneMember + laneKey(lane) + dotKey(chain, n),
    )
    return { chain, seq, height, id }
  }

  /** How many of them a cut covers. */
  private async covered(lane: string, chain: number, cut: Cut): Promise<number> {
    const reach = cut.reach(chain)
    if (lane === MAIN_LANE || reach === 0) return reach
    let [low, high] = [0, await this.length(lane, chain)]
    // The last comes first, since most cuts cover it.
    for (let n = high; low < high; n = Math.ceil((low + high) / 2)) {
      if ((await this.member(lane, chain, n)).seq <= reach) low = n
      else high = n - 1
    }
    return low
  }

  /** Records an entry whose ancestors are `cut`. It goes on a chain that ends among them, if there is one. */
  async add({ id, height }: Position, parents: Place[], cut: Cut, permits: number[]): Promise<Place> {
    const chain = await this.chainToExtend(parents, cut)
    const seq = cut.reach(chain) + 1
    const follows = parents.length === 1 && parents[0]!.chain === chain
    const rest = follows ? [] : cut.chains().filter(([other]) => other !== chain)
    if (rest.length > 0) this.notes.set(NOTE.clock + dotKey(chain, seq), rest)
    const base = follows ? parents[0]!.base : rest.length > 0 ? seq : 0
    this.notes.set(NOTE.place + idKey(id), [height, chain, seq, base, permits])
    const { tips, total } = await this.lane(MAIN_LANE)
    const all = !tips && cut.chains().reduce((sum, [, reach]) => sum + reach, 0) === total
    await this.addToLane(MAIN_LANE, { chain, seq, height, id }, cut, all)
    return { id, height, chain, seq, base, permits }
  }

  private async chainToExtend(parents: Place[], cut: Cut): Promise<number> {
    for (const { chain } of parents) if ((await this.length(MAIN_LANE, chain)) === cut.reach(chain)) return chain
    for (const [chain, seq] of cut.chains()) if ((await this.length(MAIN_LANE, chain)) === seq) return chain
    const chain = await this.chainCount()
    this.notes.set(NOTE.chainCount, chain + 1)
    return chain
  }

  /** `cut` is the member's ancestors, and `all` says that they are known to cover the whole lane. */
  async addToLane(lane: string, member: Member, cut: Cut, all: boolean): Promise<void> {
    const key = laneKey(lane)
    const n = (await this.length(lane, member.chain)) + 1
    this.notes.set(NOTE.laneLength + key + member.chain, n)
    this.notes.set(NOTE.laneMember + key + dotKey(member.chain, n), [member.seq, member.height, member.id])
    const known = await this.lane(lane)
    const others = all ? [] : known.tips?.filter((tip) => !cut.covers(tip))
    const tips = others && others.length < FEW_TIPS ? [...others, member].sort(byId) : undefined
    this.notes.set(NOTE.lane + key, { total: known.total + 1, tips })
  }

  /** The tips of a lane among the entries of a cut, sorted by ID. */
  async tips(lane: string, cut: Cut): Promise<StoreTips> {
    const known = await this.lane(lane)
    if (known.tips?.every((tip) => cut.covers(tip))) return { tips: known.tips, all: true }

    let covered = 0
    const lastOfChains = async (chains: [number, number][]): Promise<Member[]> => {
      const found = chains.map(async ([chain]) => {
        const n = await this.covered(lane, chain, cut)
        covered += n
        return n > 0 ? [await this.member(lane, chain, n)] : []
      })
      return (await Promise.all(found)).flat()
    }
    // The likeliest chains come first: all that lies behind what they hold, however wide, need not be read.
    const chains = cut.chains()
    const isLikely = ([chain]: [number, number], i: number): boolean =>
      i === 0 || (known.tips?.some((tip) => tip.chain === chain) ?? true)
    let tips = await lastOfChains(chains.filter(isLikely))
    const rest = chains.filter((each, i) => !isLikely(each, i))
    if (rest.length > 0) {
      const behind = await this.cutOfMembers(tips)
      tips.push(...(await lastOfChains(rest.filter(([chain, seq]) => !behind.covers({ chain, seq })))))
    }
    if (tips.length > 1) {
      const cuts = await Promise.all(
        tips.map(async ({ id }) => new Cut((await this.cutOf(await this.place(id))).others)),
      )
      const behindOthers = Cut.union(cuts)
      tips = tips.filter((tip) => !behindOthers.covers(tip)).sort(byId)
    }
    return { tips, all: covered === known.total }
  }

  private async cutOfMembers(members: Member[]): Promise<Cut> {
    return this.cutOfIds(members.map(({ id }) => id))
  }

  /** The entries of a lane that a cut does not cover, in the lane's order. */
  async *outside(lane: string, cut: Cut): AsyncGenerator<Member> {
    const { tips } = await this.lane(lane)
    const chains = tips
      ? (await this.cutOfMembers(tips)).chains().flatMap(([chain, seq]) => (cut.covers({ chain, seq }) ? [] : [chain]))
      : Array.from({ length: await this.chainCount() }, (_, chain) => chain)
    const starts = chains.map(async (chain) => {
      const [n, end] = [(await this.covered(lane, chain, cut)) + 1, await this.length(lane, chain)]
      return n <= end ? [{ n, end, member: await this.member(lane, chain, n) }] : []
    })
    // The next entry of each chain, the lowest last.
    const heads = (await Promise.all(starts)).flat().sort((a, b) => byPosition(b.member, a.member))
    for (let head; (head = heads.pop());) {
      yield head.member
      if (head.n === head.end) continue
      const { chain } = head.member
      await this.notes.askAhead(head.n + 1, head.end, (n) => NOTE.laneMember + laneKey(lane) + dotKey(chain, n))
      const member = await this.member(lane, chain, head.n + 1)
      heads.splice(heads.findLastIndex((other) => byPosition(other.member, member) > 0) + 1, 0, {
        ...head,
        n: head.n + 1,
        member,
      })
    }
  }
}
