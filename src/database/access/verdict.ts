import type { Cbor } from '../../entry/cbor-reader.js'
import type { Change } from '../../entry/changes.js'
import type { SealedEntry } from '../../entry/fields.js'
import { EVERYONE, type Grant } from '../../entry/grants.js'
import { GroveError } from '../../errors.js'
import { pauseIfBusy } from '../../platform/waiting.js'
import type { BookkeepingDraft } from '../bookkeeping/bookkeeping.js'
import type { Claim, Member, Permits } from '../dag/rows.js'
import { type Authority, satisfies } from './authority.js'
import {
  COUNTS,
  type Holding,
  grantOf,
  grantRow,
  holdingsOf,
  keyRow,
  revocationRow,
  strengthOf,
  wasEverGranted,
} from './grant-rows.js'

/** An entry names no more grants than this, and a key's record keeps no more holdings. */
const FEW_HOLDINGS = 16

/** What permits an entry, and what it changes. */
export interface Verdict {
  permits: Permits
  listsSettings: boolean
  makes: Grant[]
  /** The grants of these keys that are weaker than `weakest` end. */
  revokes: string[]
  weakest: number
  /** If the entry's ancestors hold all of `_settings`: what the keys that it concerns held before it. */
  heldBefore: Map<string, Holding[]> | undefined
}

const strongest = (grants: Grant[]): number =>
  grants.reduce((least, each) => Math.min(least, strengthOf(each)), Infinity)

/** Throws unless the entry is permitted. `authority` is of its ancestors, and `settings` is its payload for `_settings`. */
export async function judge(
  authority: Authority,
  { id, root, signer }: SealedEntry,
  settings: Change<Cbor>[] | undefined,
): Promise<Verdict> {
  const deny = (problem: string): GroveError => new GroveError('PERMISSION_DENIED', `the entry ${id} ${problem}`)
  const makes = settings?.filter((change) => change.type === 'grant').map(grantOf) ?? []
  const revokes = [...new Set(settings?.filter((change) => change.type === 'revoke').map(({ publicKey }) => publicKey))]
  const held = new Map<string, Holding[]>()
  const heldBefore = (await authority.isCurrent()) ? held : undefined
  const verdict: Verdict = {
    permits: { grants: [] },
    listsSettings: !!settings,
    makes,
    revokes,
    weakest: 0,
    heldBefore,
  }
  if (root === undefined ? !signer : !(await authority.isKeyed())) {
    if (makes.length + revokes.length > 0) throw deny('grants or revokes, but the database was created without a key')
    return { ...verdict, listsSettings: false }
  }
  if (!signer) throw deny('is not signed, and this database takes only signed entries')
  if (root === undefined) {
    if (strongest(makes) === 0) throw deny("grants the priority 0, which is the creator's alone")
    return {
      ...verdict,
      listsSettings: true,
      makes: [{ publicKey: signer, permission: 'admin', priority: 0 }, ...makes],
    }
  }

  const holdings = async (publicKey: string): Promise<Holding[]> => {
    if (!held.has(publicKey)) held.set(publicKey, await authority.holdings(publicKey))
    return held.get(publicKey)!
  }
  const claim: Claim = { signer, needed: settings ? 'admin' : 'write' }
  const own = [...(await holdings(signer)), ...(await holdings(EVERYONE))].filter((each) => satisfies(each, claim))
  if (own.length === 0) throw deny(`is signed by ${signer}, which does not hold ${claim.needed}`)

  let toBeat = strongest(makes)
  for (const publicKey of revokes) {
    toBeat = Math.min(toBeat, strongest(await holdings(publicKey)))
    await pauseIfBusy()
  }
  if (toBeat < Infinity) claim.toBeat = toBeat
  const permitting = own.filter((each) => satisfies(each, claim))
  if (permitting.length === 0)
    throw deny(`makes or ends a grant of priority ${toBeat}, and ${signer} is not stronger than that`)
  if (heldBefore) for (const { publicKey } of makes) await holdings(publicKey)

  const grants = permitting.slice(0, FEW_HOLDINGS).map(({ number }) => number)
  const areAll = permitting.length <= FEW_HOLDINGS && !permitting.some(({ hasOthers }) => hasOthers)
  // A grant that is void here may stand again after a later merge, so it is ended too, as far as the signer may.
  const weakest = permitting.reduce((most, each) => Math.max(most, strengthOf(each)), 0)
  return { ...verdict, permits: areAll ? { grants } : { grants, claim }, weakest }
}

/** Stores what an accepted entry has granted and revoked. Answers with whether it may have ended a grant. */
export async function recordVerdict(
  bookkeeping: BookkeepingDraft,
  { id, height, chain, seq }: Member,
  { listsSettings, makes, revokes, weakest, heldBefore }: Verdict,
): Promise<boolean> {
  if (!listsSettings && !heldBefore?.size) return false
  const by = { id, height, chain, seq }
  const countsRow = await bookkeeping.edit(COUNTS)
  const before = countsRow.value ?? { grants: 0, revocations: 0 }
  const counts = { ...before, epoch: (before.epoch ?? 0) + +(listsSettings && !heldBefore) }
  const changed = new Map<string, Holding[]>()

  for (const publicKey of revokes) {
    if (!(await wasEverGranted(bookkeeping, publicKey))) continue
    const key = await bookkeeping.edit(keyRow(publicKey))
    const revocations = key.value?.revocations ?? 0
    bookkeeping.insert(revocationRow(publicKey, revocations), { by, weakest })
    key.set({ ...key.value, revocations: revocations + 1 })
    counts.revocations++
    changed.set(publicKey, heldBefore?.get(publicKey)!.filter((each) => strengthOf(each) <= weakest) ?? [])
  }

  for (const [grant, copies] of countCopies(makes)) {
    const [{ publicKey }, number] = [grant, counts.grants++]
    const key = await bookkeeping.edit(keyRow(publicKey))
    const { newestGrant: previous, revocations } = key.value ?? { revocations: 0 }
    const stored = { ...grant, number, madeBy: by, previous, revocationsBefore: revocations }
    bookkeeping.insert(grantRow(number), copies > 1 ? { ...stored, copies } : stored)
    key.set({ newestGrant: number, revocations })
    if (!changed.has(publicKey)) changed.set(publicKey, [...(heldBefore?.get(publicKey) ?? [])])
    changed.get(publicKey)!.push({ ...grant, number, hasOthers: false })
    await pauseIfBusy()
  }
  if (listsSettings) countsRow.set(counts)

  // An entry that follows all others of `_settings` voids none of them, so it changes only the keys that it names.
  for (const [publicKey, all] of heldBefore ? new Map([...heldBefore, ...changed]) : []) {
    const key = await bookkeeping.edit(keyRow(publicKey))
    if (!changed.has(publicKey) && key.value?.live?.epoch === counts.epoch) continue
    const holdings = holdingsOf(all)
    const live = holdings.length <= FEW_HOLDINGS ? { epoch: counts.epoch, holdings } : undefined
    key.set({ revocations: 0, ...key.value, live })
  }
  return counts.revocations > before.revocations
}

function countCopies(grants: Grant[]): Iterable<[Grant, number]> {
  const counted = new Map<string, [Grant, number]>()
  for (const grant of grants) {
    const name = `${grant.priority ?? grant.permission} ${grant.publicKey}`
    counted.set(name, [grant, (counted.get(name)?.[1] ?? 0) + 1])
  }
  return counted.values()
}
