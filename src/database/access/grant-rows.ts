import type { Grant } from '../../entry/grants.js'
import type { Bookkeeping } from '../bookkeeping/bookkeeping.js'
import { type FreshName, KIND, type Name, freshlyNamed, named } from '../bookkeeping/names.js'
import type { Member } from '../dag/rows.js'

// The bookkeeping rows of grants and revocations. Each adds one row, however many came before: a revocation does not
// mark the grants that it ends, since those are the key's grants among its ancestors.

export interface StoredGrant extends Grant {
  number: number
  madeBy: Member
  /** How often its entry makes this same grant, if more than once. */
  copies?: number
  /** The grant that the key was given before. */
  previous?: number
  /** How many revocations the key had by then. None of those can end this grant. */
  revocationsBefore?: number
  /** In format 1: the revocations that end it. */
  endedBy?: Member[]
}

export interface Revocation {
  by: Member
  /** It ends the grants that are weaker than this priority. */
  weakest: number
}

/** A key's live grants of one permission and priority. They permit the same, so one stands for all. */
export interface Holding extends Grant {
  number: number
  hasOthers: boolean
}

export interface KeyRecord {
  newestGrant?: number
  revocations: number
  /** As all entries have it. It is good while `epoch` is that of the counts. */
  live?: { epoch: number; holdings: Holding[] }
}

export interface Counts {
  grants: number
  revocations: number
  /** Rises with each entry of `_settings` that is concurrent with another, since that can change any key's standing. */
  epoch?: number
}

export const COUNTS = named<Counts>(KIND.authority)
export const grantRow = (number: number): FreshName<StoredGrant> => freshlyNamed(KIND.grant + number)
export const keyRow = (publicKey: string): Name<KeyRecord> => named(KIND.key + publicKey)
export const revocationRow = (publicKey: string, n: number): FreshName<Revocation> =>
  freshlyNamed(`${KIND.revocation}${n}.${publicKey}`)
const format1GrantsRow = (publicKey: string): Name<number[]> => named(KIND.format1Grants + publicKey)

/** Lower is stronger, and every admin is stronger than the rest. */
export const strengthOf = ({ priority }: Grant): number => priority ?? Infinity

export function grantOf({ publicKey, permission, priority }: Grant): Grant {
  return priority === undefined ? { publicKey, permission } : { publicKey, permission, priority }
}

export async function countsIn(bookkeeping: Bookkeeping): Promise<Counts> {
  return (await bookkeeping.get(COUNTS)) ?? { grants: 0, revocations: 0 }
}

export async function wasEverGranted(bookkeeping: Bookkeeping, publicKey: string): Promise<boolean> {
  return (
    (await bookkeeping.get(keyRow(publicKey)))?.newestGrant !== undefined ||
    (await bookkeeping.get(format1GrantsRow(publicKey))) !== undefined
  )
}

/** All that the key was ever given, the newest first. */
export async function* grantsTo(bookkeeping: Bookkeeping, publicKey: string): AsyncGenerator<StoredGrant> {
  for (let number = (await bookkeeping.get(keyRow(publicKey)))?.newestGrant; number !== undefined;) {
    const grant: StoredGrant = await bookkeeping.need(grantRow(number))
    yield grant
    number = grant.previous
  }
  for (const number of (await bookkeeping.get(format1GrantsRow(publicKey)))?.toReversed() ?? [])
    yield await bookkeeping.need(grantRow(number))
}

/** One for each permission and priority among grants or holdings of one key. */
export function holdingsOf(grants: (Grant & { number: number; hasOthers?: boolean })[]): Holding[] {
  const holdings = new Map<string | number, Holding>()
  for (const grant of grants) {
    const same = holdings.get(grant.priority ?? grant.permission)
    if (same) same.hasOthers = true
    else {
      const holding = { ...grantOf(grant), number: grant.number, hasOthers: grant.hasOthers ?? false }
      holdings.set(grant.priority ?? grant.permission, holding)
    }
  }
  return [...holdings.values()]
}
