import type { Position } from '../../reads/layout.js'
import type { BookkeepingDraft } from '../bookkeeping/bookkeeping.js'
import { MAIN_LOG } from '../bookkeeping/names.js'
import { Ancestry } from './ancestry.js'
import {
  CHAIN_COUNT,
  CLOSED_CHAINS,
  type ClockRow,
  type Member,
  type Permits,
  type Place,
  byId,
  clockRow,
  lengthRow,
  memberRow,
  placeRow,
  rowOfPlace,
  summaryRow,
} from './rows.js'
import type { Reach, VectorClock } from './vector-clock.js'

const FEW_TIPS = 16
/** A clock of more chains than this is worth a floor. */
const FEW_CHAINS = 32
/** Closing a chain that was still in use puts the next closing off by so many entries, or a DAG that stays wide would gain chains without end. */
const PENALTY_ENTRIES = 32

/** Ancestry that takes new entries. */
export class AncestryDraft extends Ancestry {
  declare protected readonly bookkeeping: BookkeepingDraft

  constructor(bookkeeping: BookkeepingDraft) {
    super(bookkeeping)
  }

  /** Records an entry whose ancestors are `clock`. It goes on an open chain that ends among them, if there is one. */
  async add({ id, height }: Position, parents: Place[], clock: VectorClock, permits: Permits): Promise<Place> {
    const coversAll = !(await this.summary(MAIN_LOG)).tips && (await this.coversLog(MAIN_LOG, clock))
    let chain = await this.#chainToExtend(parents, clock)
    const follows = parents.length === 1 && parents[0]!.chain === chain
    const floored = follows ? undefined : await this.#closeChains(clock)
    if (floored && chain !== undefined && chain < floored.floor) chain = undefined
    const seq = chain === undefined ? 1 : clock.reach(chain) + 1
    chain ??= await this.#newChain()

    let base = follows ? parents[0]!.base : 0
    if (!follows) {
      const { floor, listed } = floored ?? { floor: clock.floor, listed: clock.listed() }
      const rest = listed.filter(([other]) => other !== chain)
      if (floor > 0 || rest.length > 0) {
        this.bookkeeping.insert(clockRow(chain, seq), floor > 0 ? { floor, listed: rest } : rest)
        base = seq
      }
    }
    const place = { id, height, chain, seq, base, permits }
    this.bookkeeping.insert(placeRow(id), rowOfPlace(place))
    await this.addToLog(MAIN_LOG, { chain, seq, height, id }, clock, coversAll)
    return place
  }

  async #chainToExtend(parents: Place[], clock: VectorClock): Promise<number | undefined> {
    const closed = await this.bookkeeping.edit(CLOSED_CHAINS)
    const firstOpen = closed.value?.below ?? 0
    let wouldHaveGoneOn = false
    for (const { chain } of parents) {
      if ((await this.length(MAIN_LOG, chain)) > clock.reach(chain)) continue
      if (chain >= firstOpen) return chain
      wouldHaveGoneOn = true
    }
    for (const [chain, seq] of clock.listed())
      if (chain >= firstOpen && (await this.length(MAIN_LOG, chain)) === seq) return chain
    if (wouldHaveGoneOn) closed.set({ below: firstOpen, nextAt: closed.value!.nextAt + PENALTY_ENTRIES })
  }

  async #newChain(): Promise<number> {
    const count = await this.bookkeeping.edit(CHAIN_COUNT)
    const chain = count.value ?? 0
    count.set(chain + 1)
    return chain
  }

  /** If a floor would halve a large clock: closes the chains below it, and answers with the shorter form. */
  async #closeChains(clock: VectorClock): Promise<Exclude<ClockRow, Reach[]> | undefined> {
    const before = clock.listed()
    if (before.length <= FEW_CHAINS) return undefined
    const [closed, total] = [await this.bookkeeping.edit(CLOSED_CHAINS), await this.total()]
    if (total < (closed.value?.nextAt ?? 0)) return undefined
    const floor = before.reduce((above, [chain]) => Math.max(above, chain + 1), clock.floor)
    if (floor - clock.floor > 2 * before.length) return undefined

    const chains = before.map(([chain]) => chain).filter((chain) => chain < clock.floor)
    for (let chain = clock.floor; chain < floor; chain++) chains.push(chain)
    const lengths = await Promise.all(chains.map((chain) => this.length(MAIN_LOG, chain)))
    const listed = chains.flatMap((chain, i): Reach[] =>
      clock.reach(chain) < lengths[i]! ? [[chain, clock.reach(chain)]] : [],
    )
    if (listed.length > before.length / 2) return undefined
    closed.set({ below: Math.max(floor, closed.value?.below ?? 0), nextAt: total })
    return { floor, listed }
  }

  /** `clock` is the member's ancestors, and `coversAll` says that they are known to be the whole log. */
  async addToLog(logName: string, member: Member, clock: VectorClock, coversAll: boolean): Promise<void> {
    const length = await this.bookkeeping.edit(lengthRow(logName, member.chain))
    length.set((length.value ?? 0) + 1)
    this.bookkeeping.insert(memberRow(logName, member.chain, length.value!), [member.seq, member.height, member.id])
    const summary = await this.bookkeeping.edit(summaryRow(logName))
    const known = summary.value ?? { total: 0, tips: [] }
    const others = coversAll ? [] : known.tips?.filter((tip) => !clock.covers(tip))
    const total = known.total + 1
    summary.set(
      others && others.length < FEW_TIPS ? { total, tips: [...others, member].sort(byId) } : { total, newest: member },
    )
  }
}
