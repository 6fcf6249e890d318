import type { Cbor } from '../../entry/cbor-reader.js'
import type { Change } from '../../entry/changes.js'
import type { SealedEntry } from '../../entry/fields.js'
import { EVERYONE, type Grant, type Permission } from '../../entry/grants.js'
import { GroveError } from '../../errors.js'
import type { Bookkeeping, BookkeepingDraft } from '../bookkeeping/bookkeeping.js'
import { type FreshName, KIND, type Name, freshlyNamed, named } from '../bookkeeping/names.js'
import type { Ancestry, Member } from '../dag/ancestry.js'
import type { VectorClock } from '../dag/vector-clock.js'

interface StoredGrant extends Grant {
  number: number
  madeBy: Member
  endedBy: Member[]
}

interface Counts {
  grants: number
  revocations: number
}

/** What permits an entry, and what it changes. */
export interface Verdict {
  permits: number[]
  makes: Grant[]
  ends: StoredGrant[]
}

const COUNTS = named<Counts>(KIND.authority)
const grantRow = (number: number): FreshName<StoredGrant> => freshlyNamed(KIND.grant + number)
const grantsOfKeyRow = (publicKey: string): Name<number[]> => named(KIND.grantsOfKey + publicKey)

const RANK = { read: 0, write: 1, admin: 2 }

/** Lower is stronger, and every admin is stronger than the rest. */
const strengthOf = ({ priority }: Grant): number => priority ?? Infinity

/** Who may do what, as the entries of one cut have it; without a cut, as all entries have it. */
export class Authority {
  private readonly voids = new Map<string, boolean>()

  constructor(
    private readonly bookkeeping: Bookkeeping,
    private readonly ancestry: Ancestry,
    private readonly clock?: VectorClock,
  ) {}

  private async counts(): Promise<Counts> {
    return (await this.bookkeeping.get(COUNTS)) ?? { grants: 0, revocations: 0 }
  }

  /** A signed root grants its signer, so a database with keys always has a grant. */
  async isKeyed(): Promise<boolean> {
    return (await this.counts()).grants > 0
  }

  async hasRevocations(): Promise<boolean> {
    return (await this.counts()).revocations > 0
  }

  private sees(member: Member): boolean {
    return this.clock?.covers(member) ?? true
  }

  private async grantsTo(publicKey: string): Promise<StoredGrant[]> {
    const grants: StoredGrant[] = []
    for (const number of (await this.bookkeeping.get(grantsOfKeyRow(publicKey))) ?? []) {
      const grant = await this.bookkeeping.need(grantRow(number))
      if (this.sees(grant.madeBy)) grants.push(grant)
    }
    return grants
  }

  /** Whether a grant stands: now, or for the given entry, which only revocations that come after it leave alone. */
  private async stands(grant: StoredGrant, entry?: Member): Promise<boolean> {
    for (const revocation of grant.endedBy) {
      if (!this.sees(revocation)) continue
      const comesAfter = entry && (await this.ancestry.clockOf(await this.ancestry.place(revocation.id))).covers(entry)
      if (!comesAfter && !(await this.isVoid(revocation.id))) return false
    }
    return !(await this.isVoid(grant.madeBy.id))
  }

  /** Each step of the recursion goes to strictly stronger grants, so it ends at the root. */
  async isVoid(id: string): Promise<boolean> {
    if (!(await this.hasRevocations())) return false
    let isVoid = this.voids.get(id)
    if (isVoid !== undefined) return isVoid
    const place = await this.ancestry.place(id)
    isVoid = place.permits.length > 0
    for (const number of place.permits)
      isVoid &&= !(await this.stands(await this.bookkeeping.need(grantRow(number)), place))
    this.voids.set(id, isVoid)
    return isVoid
  }

  private async live(grants: StoredGrant[]): Promise<StoredGrant[]> {
    const live: StoredGrant[] = []
    for (const grant of grants) if (await this.stands(grant)) live.push(grant)
    return live
  }

  /** The live grants that give a key, or somebody without one, at least this permission. */
  async holding(publicKey: string | undefined, permission: Permission): Promise<StoredGrant[]> {
    const grants = [...(publicKey ? await this.grantsTo(publicKey) : []), ...(await this.grantsTo(EVERYONE))]
    return this.live(grants.filter((grant) => RANK[grant.permission] >= RANK[permission]))
  }

  /** Whether the key has a live grant that is not merely everyone's. */
  async knows(publicKey: string): Promise<boolean> {
    return (await this.live(await this.grantsTo(publicKey))).length > 0
  }

  async allLive(): Promise<Grant[]> {
    const { grants } = await this.counts()
    const all = await Promise.all(Array.from({ length: grants }, (_, n) => this.bookkeeping.need(grantRow(n))))
    return (await this.live(all.filter(({ madeBy }) => this.sees(madeBy)))).map(grantOf)
  }

  /** Throws unless the entry, whose ancestors are this cut, is permitted. `settings` is its payload for `_settings`. */
  async judge({ id, root, signer }: SealedEntry, settings: Change<Cbor>[] | undefined): Promise<Verdict> {
    const deny = (problem: string): GroveError => new GroveError('PERMISSION_DENIED', `the entry ${id} ${problem}`)
    const makes = settings?.filter((change) => change.type === 'grant').map(grantOf) ?? []
    const revoked = new Set(settings?.filter((change) => change.type === 'revoke').map(({ publicKey }) => publicKey))
    if (root === undefined ? !signer : !(await this.isKeyed())) {
      if (makes.length + revoked.size > 0) throw deny('grants or revokes, but the database was created without a key')
      return { permits: [], makes, ends: [] }
    }
    if (!signer) throw deny('is not signed, and this database takes only signed entries')
    if (root === undefined) {
      if (makes.some((grant) => strengthOf(grant) === 0))
        throw deny("grants the priority 0, which is the creator's alone")
      return { permits: [], makes: [{ publicKey: signer, permission: 'admin', priority: 0 }, ...makes], ends: [] }
    }

    const needed = settings ? 'admin' : 'write'
    const held = await this.holding(signer, needed)
    if (held.length === 0) throw deny(`is signed by ${signer}, which does not hold ${needed}`)
    if (!settings) return { permits: held.map(({ number }) => number), makes, ends: [] }

    const targets: StoredGrant[] = []
    for (const publicKey of revoked) targets.push(...(await this.grantsTo(publicKey)))
    const toBeat = [...makes, ...(await this.live(targets))].reduce(
      (least, grant) => Math.min(least, strengthOf(grant)),
      Infinity,
    )
    const permits = held.filter((grant) => strengthOf(grant) < toBeat)
    if (permits.length === 0)
      throw deny(`makes or ends a grant of priority ${toBeat}, and ${signer} is not stronger than that`)
    // A grant that is void here may stand again after a later merge, so it is ended too, as far as the signer may.
    const weakest = Math.max(...permits.map(strengthOf))
    return {
      permits: permits.map(({ number }) => number),
      makes,
      ends: targets.filter((grant) => strengthOf(grant) > weakest),
    }
  }
}

/** Stores what an entry that was accepted has granted and revoked. */
export async function recordVerdict(
  bookkeeping: BookkeepingDraft,
  { id, height, chain, seq }: Member,
  { makes, ends }: Verdict,
): Promise<void> {
  if (makes.length + ends.length === 0) return
  const by = { id, height, chain, seq }
  const counts = await bookkeeping.edit(COUNTS)
  const { grants, revocations } = counts.value ?? { grants: 0, revocations: 0 }
  for (const grant of ends)
    (await bookkeeping.edit(grantRow(grant.number))).set({ ...grant, endedBy: [...grant.endedBy, by] })
  for (const [i, grant] of makes.entries()) {
    const number = grants + i
    bookkeeping.insert(grantRow(number), { ...grant, number, madeBy: by, endedBy: [] })
    const ofKey = await bookkeeping.edit(grantsOfKeyRow(grant.publicKey))
    ofKey.set([...(ofKey.value ?? []), number])
  }
  counts.set({ grants: grants + makes.length, revocations: revocations + ends.length })
}

function grantOf({ publicKey, permission, priority }: Grant): Grant {
  return priority === undefined ? { publicKey, permission } : { publicKey, permission, priority }
}
