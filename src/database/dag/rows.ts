import type { Permission } from '../../entry/grants.js'
import { type Position, idKey } from '../../reads/layout.js'
import { type FreshName, KIND, type Name, freshlyNamed, logKey, named } from '../bookkeeping/names.js'
import type { ChainPlace, Reach } from './vector-clock.js'

// The bookkeeping rows of ancestry.

/** An entry in a log: `height` is the one that it has there. */
export interface Member extends ChainPlace, Position {}

/** What an entry needed: the signer's grants of this permission, and for `_settings` of a priority below `toBeat`. */
export interface Claim {
  signer: string
  needed: Permission
  toBeat?: number
}

export interface Permits {
  /** The numbers of grants that permitted the entry. */
  grants: number[]
  /** Only where those are not all. The rest can be found from it. */
  claim?: Claim
}

export interface Place extends Member {
  /** The entry of the same chain whose row has the rest of this one's clock; 0 if there is no rest. */
  base: number
  permits: Permits
}

export interface LogSummary {
  total: number
  /** Sorted by ID. Absent from when there are more than a few, until an entry covers them all. */
  tips?: Member[]
  /** One of the tips, while they are absent. */
  newest?: Member
}

type PlaceRow = [height: number, chain: number, seq: number, base: number, grants: number[], claim?: Claim]
type MemberRow = [seq: number, height: number, id: string]
export type ClockRow = Reach[] | { floor: number; listed: Reach[] }

export const placeRow = (id: string): FreshName<PlaceRow> => freshlyNamed(KIND.place + idKey(id))
export const clockRow = (chain: number, seq: number): FreshName<ClockRow> =>
  freshlyNamed(`${KIND.clock}${chain}.${seq}`)
export const summaryRow = (logName: string): Name<LogSummary> => named(KIND.log + logKey(logName))
export const lengthRow = (logName: string, chain: number): Name<number> =>
  named(KIND.logLength + logKey(logName) + chain)
export const memberRow = (logName: string, chain: number, n: number): FreshName<MemberRow> =>
  freshlyNamed(`${KIND.logMember}${logKey(logName)}${chain}.${n}`)
export const CHAIN_COUNT = named<number>(KIND.chainCount)
/** Chains below `below` take no more entries. No more are closed until the database has `nextAt` entries. */
export const CLOSED_CHAINS = named<{ below: number; nextAt: number }>(KIND.closedChains)

export const byId = (a: Member, b: Member): number => (a.id < b.id ? -1 : 1)

export function rowOfPlace({ height, chain, seq, base, permits: { grants, claim } }: Place): PlaceRow {
  return claim ? [height, chain, seq, base, grants, claim] : [height, chain, seq, base, grants]
}
