import { type Key, toKey } from '../../../proofs/bytes.js'

/** The first byte of each kind of bookkeeping row. docs/formats.md says what they hold. */
export const KIND = {
  identity: 'd',
  place: 'e',
  clock: 'k',
  chainCount: 'C',
  closedChains: 'F',
  log: 'l',
  logLength: 'c',
  logMember: 'i',
  undo: 'u',
  lastDrop: 'D',
  textCache: 'T',
  authority: 'a',
  grant: 'G',
  format1Grants: 'g',
  key: 'K',
  revocation: 'v',
  voided: 'x',
  pool: 'p',
  waitingEntry: 'w',
  waitingInfo: 'm',
  waiters: 'W',
  rejected: 'r',
  rejectedSlot: 'R',
  withdrawn: 'y',
  checkpoint: 's',
  checkpointSigners: 'S',
  recentCheckpoints: 't',
  shownRoot: 'o',
  witnessed: 'V',
  wantedContent: 'Q',
  erasedContent: 'X',
} as const

declare const holds: unique symbol
declare const isFresh: unique symbol

/** The name of a row that holds a `T`. At run time it is only the key. */
export type Name<T> = Key & { readonly [holds]: T }

/** A name with an ID or a running number in it, so that whoever makes its row knows that there is none yet. */
export type FreshName<T> = Name<T> & { readonly [isFresh]: true }

export const named = <T>(key: Key): Name<T> => key as Name<T>
export const freshlyNamed = <T>(key: Key): FreshName<T> => key as FreshName<T>

/** A log is the entries of one store in that store's order or, under this name, of the whole database. */
export const MAIN_LOG = ''

export function logKey(logName: string): Key {
  const key = toKey(logName)
  return String.fromCharCode(key.length) + key
}

/** The database's ID. Every read needs this row, so it also has `USES_SECRETS` at its end, once that is so. */
export const IDENTITY = freshlyNamed<string>(KIND.identity)
export const voidMark = (id: string): Name<true> => named(KIND.voided + id)
export const USES_SECRETS = '+'
