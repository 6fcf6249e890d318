import type { Given } from '../../proofs/types.js'
import type { Entry } from '../entry/entry.js'
import type { IndexDefinition } from '../entry/index-definition.js'
import type { Scalar, Value } from '../entry/values.js'

export type Bounds<T> = { gt?: T; gte?: T; lt?: T; lte?: T }

export const BOUNDS = ['gt', 'gte', 'lt', 'lte'] as const

/** `after` is an opaque cursor, which `next` sets. */
export type Page = { reverse?: boolean; limit?: number; after?: string }

type IndexRange = {
  store: string
  index: string
  /** In a named index, the values of its first fields. */
  equals?: Scalar | Scalar[]
  /** In a named index it bounds the next field, or after the last the row's key, and keeps to the type of its bounds. */
  range?: Bounds<Scalar>
  /** The index as it was declared. The read fails with `INDEX_CHANGED` if a writer has made it another. */
  definition?: string | IndexDefinition
}

/** A question to a database whose answer can be proved. */
export type Read =
  | { kind: 'entry'; id: string }
  | { kind: 'tips'; store?: string }
  | (Page & { kind: 'history'; store?: string; heights?: Bounds<number> })
  | (Page & { kind: 'values'; store: string; keys?: (string | Bounds<string>)[] })
  | (Page & IndexRange & { kind: 'index'; offset?: number })
  | (IndexRange & { kind: 'total' })
  | (Page & { kind: 'revisions'; store: string; key: string })
  | { kind: 'indexes'; store: string }

/** The reads whose rows hold values, and so can be given a type for those. */
export type ValueRead = Given<Extract<Read, { kind: 'values' | 'index' }>>

export type RevisionsRead = Given<Extract<Read, { kind: 'revisions' }>>

export interface EntryRow {
  id: string
  entry: Entry
  /** It is stored, but a revocation keeps its changes from being applied. */
  voided: boolean
}

export interface HistoryRow {
  id: string
  /** In the store, if the read names one. */
  height: number
  /** In the history of a store: the entry's parents there. */
  parents?: string[]
}

export interface ValueRow<T = Value> {
  key: string
  value: T
  /** The entry that wrote it last. */
  entryId: string
}

/** What one entry has made of a key. `height` is the entry's in the store. */
export type RevisionRow<T = Value> = { entryId: string; height: number } & (
  { value: T; deleted?: undefined } | { value?: undefined; deleted: true }
)

export interface TotalRow {
  count: number
  /** If the index has a sum: that, in units of 10^-decimals. */
  sum?: bigint
  /** And how many of the counted rows have an amount that it leaves out. */
  skipped?: number
}

interface RowByKind<T> {
  entry: EntryRow
  tips: HistoryRow
  history: HistoryRow
  values: ValueRow<T>
  index: ValueRow<T>
  total: TotalRow
  revisions: RevisionRow<T>
  indexes: { name: string }
}

/** `next` asks for what remains, and is absent when the limit was not used up. */
export interface ReadResult<R extends Given<Read> = Read, T = Value> {
  rows: RowByKind<T>[R['kind']][]
  /** Of the named index that has answered. */
  definition?: IndexDefinition
  /** Of revisions: the entry that declared the history. They begin with the value that it found, and leave out earlier ones. */
  since?: { entryId: string; height: number }
  /** In an encrypted store: the keys whose rows are left out, since they do not decrypt. Of revisions: their entries. */
  undecryptable?: string[]
  next?: Extract<Read, { kind: R['kind'] }>
}

/** The store and, for revisions, the one key that all rows are of. Undefined for a read without values. */
export function subjectOfRead(read: Given<Read>): { store: string; key?: string } | undefined {
  if (read.kind === 'revisions') return { store: read.store, key: read.key }
  return read.kind === 'values' || read.kind === 'index' ? { store: read.store } : undefined
}
