import { EVERYONE, type Grant, type Permission } from '../../entry/grants.js'
import { SETTINGS } from '../../entry/names.js'
import { pauseIfBusy } from '../../platform/waiting.js'
import type { Bookkeeping } from '../bookkeeping/bookkeeping.js'
import type { Ancestry } from '../dag/ancestry.js'
import type { Claim, Member, Place } from '../dag/rows.js'
import type { VectorClock } from '../dag/vector-clock.js'
import {
  type Holding,
  type StoredGrant,
  countsIn,
  grantOf,
  grantRow,
  grantsTo,
  holdingsOf,
  keyRow,
  revocationRow,
  strengthOf,
} from './grant-rows.js'

const RANK = { read: 0, write: 1, admin: 2 }
const MAX_REMEMBERED = 256

export const satisfies = (grant: Grant, { needed, toBeat }: Omit<Claim, 'signer'>): boolean =>
  RANK[grant.permission] >= RANK[needed] && (toBeat === undefined || strengthOf(grant) < toBeat)

/** The live grants of a key, under the key and the tips of `_settings`, which alone decide them. */
export type LiveGrants = Map<string, StoredGrant[]>

/** Who may do what, as the entries of one clock have it; without a clock, as all entries have it. */
export class Authority {
  private readonly voids = new Map<string, boolean>()
  private knowsAllSettings: boolean | undefined

  constructor(
    private readonly bookkeeping: Bookkeeping,
    private readonly ancestry: Ancestry,
    private readonly remembered: LiveGrants,
    private readonly clock?: VectorClock,
  ) {}

  /** A signed root grants its signer, so a database with keys always has a grant. */
  async isKeyed(): Promise<boolean> {
    return (await countsIn(this.bookkeeping)).grants > 0
  }

  async hasRevocations(): Promise<boolean> {
    return (await countsIn(this.bookkeeping)).revocations > 0
  }

  /** Whether it covers every entry of `_settings`, and so judges as all entries do. */
  async isCurrent(): Promise<boolean> {
    return (this.knowsAllSettings ??= !this.clock || (await this.ancestry.coversLog(SETTINGS, this.clock)))
  }

  #sees(member: Member): boolean {
    return this.clock?.covers(member) ?? true
  }

  async *#revocationsOf(grant: StoredGrant): AsyncGenerator<Member> {
    yield* grant.endedBy ?? []
    const count = (await this.bookkeeping.get(keyRow(grant.publicKey)))?.revocations ?? 0
    for (let n = grant.revocationsBefore ?? 0; n < count; n++) {
      const row = revocationRow(grant.publicKey, n)
      const { by, weakest } = (await this.bookkeeping.get(row)) ?? this.bookkeeping.missing()
      const mayEndIt = strengthOf(grant) > weakest && by.height > grant.madeBy.height && this.#sees(by)
      if (mayEndIt && (await this.ancestry.clockOfIds([by.id])).covers(grant.madeBy)) yield by
    }
  }

  /** Whether a grant stands: now, or for the given entry, which only revocations that come after it leave alone. */
  async #stands(grant: StoredGrant, entry?: Member): Promise<boolean> {
    if (!(await this.hasRevocations())) return true
    for await (const revocation of this.#revocationsOf(grant)) {
      if (!this.#sees(revocation)) continue
      const comesAfter = entry && (await this.ancestry.clockOfIds([revocation.id])).covers(entry)
      if (!comesAfter && !(await this.#isSettingVoid(revocation.id))) return false
    }
    return !(await this.#isSettingVoid(grant.madeBy.id))
  }

  async #isSettingVoid(id: string): Promise<boolean> {
    if (!this.voids.has(id)) this.voids.set(id, await this.isVoid(id))
    return this.voids.get(id)!
  }

  /** Each step of the recursion goes to strictly stronger grants, so it ends at the root. */
  async isVoid(id: string): Promise<boolean> {
    if (!(await this.hasRevocations())) return false
    const place = await this.ancestry.place(id)
    const { grants, claim } = place.permits
    for (const number of grants)
      if (await this.#stands(await this.bookkeeping.need(grantRow(number)), place)) return false
    for (const grant of claim ? await this.#allPermitting(place, claim) : []) {
      if (await this.#stands(grant, place)) return false
      await pauseIfBusy()
    }
    return grants.length > 0
  }

  async #allPermitting(place: Place, claim: Claim): Promise<StoredGrant[]> {
    const ancestors = (await this.ancestry.clockOf(place)).upTo({ chain: place.chain, seq: place.seq - 1 })
    const then = new Authority(this.bookkeeping, this.ancestry, this.remembered, ancestors)
    const live = [...(await then.#liveGrants(claim.signer)), ...(await then.#liveGrants(EVERYONE))]
    return live.filter((grant) => satisfies(grant, claim))
  }

  /** It goes through all that the key was ever given. */
  async #liveGrants(publicKey: string): Promise<StoredGrant[]> {
    const tips = this.clock && (await this.ancestry.tips(SETTINGS, this.clock)).tips
    const name = tips && publicKey + tips.map(({ id }) => id).join()
    if (name && this.remembered.has(name)) return this.remembered.get(name)!
    const live: StoredGrant[] = []
    for await (const grant of grantsTo(this.bookkeeping, publicKey)) {
      if (this.#sees(grant.madeBy) && (await this.#stands(grant))) live.push(grant)
      await pauseIfBusy()
    }
    if (this.remembered.size >= MAX_REMEMBERED) this.remembered.delete(this.remembered.keys().next().value!)
    if (name) this.remembered.set(name, live)
    return live
  }

  /** What the key holds by grants of its own. */
  async holdings(publicKey: string): Promise<Holding[]> {
    const live = (await this.bookkeeping.get(keyRow(publicKey)))?.live
    const isKept = live?.epoch === ((await countsIn(this.bookkeeping)).epoch ?? 0) && (await this.isCurrent())
    return isKept ? live.holdings : holdingsOf(await this.#liveGrants(publicKey))
  }

  /** What gives a key, or somebody without one, at least this permission. */
  async holding(publicKey: string | undefined, needed: Permission): Promise<Holding[]> {
    const all = [...(publicKey ? await this.holdings(publicKey) : []), ...(await this.holdings(EVERYONE))]
    return all.filter((holding) => satisfies(holding, { needed }))
  }

  /** Whether the key has a live grant that is not merely everyone's. */
  async knows(publicKey: string): Promise<boolean> {
    return (await this.holdings(publicKey)).length > 0
  }

  /** The entry that made a grant. */
  async makerOf({ number }: Holding): Promise<Member> {
    return (await this.bookkeeping.need(grantRow(number))).madeBy
  }

  async allLive(): Promise<Grant[]> {
    const { grants } = await countsIn(this.bookkeeping)
    const live: Grant[] = []
    for (let number = 0; number < grants; number++) {
      await this.bookkeeping.prefetch(number, grants - 1, grantRow)
      const grant = await this.bookkeeping.need(grantRow(number))
      if (this.#sees(grant.madeBy) && (await this.#stands(grant)))
        for (let n = grant.copies ?? 1; n > 0; n--) live.push(grantOf(grant))
      await pauseIfBusy()
    }
    return live
  }
}
