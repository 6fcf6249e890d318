import { latin1Bytes, latin1Of } from '#platform'
import { type Key, bytesOf, quote } from '../../../proofs/bytes.js'
import { Reader } from '../../../proofs/codec.js'
import { type StorageSnapshot, scanRows } from '../../../storage/storage.js'
import { GroveError } from '../../errors.js'
import type { Pages } from '../cache/pages.js'
import { type Head, type Keeping, decodeHead } from '../disk/head.js'
import { type Overlay, overlaidRange } from '../disk/overlay.js'
import {
  BOOKKEEPING,
  COPY_LISTS,
  HEAD_ROW,
  KEPT,
  PAGES,
  VALUES,
  numberKey,
  rowsUnder,
  withChecksum,
  withoutChecksum,
} from '../disk/rows.js'
import { Version } from '../read/version.js'
import { type Copy, canBeIn, copyRow, damaged, decodeCopies, getRows, listRow } from './copies.js'

/** A kept state's own row. */
export interface StoredState extends Keeping {
  name: Key
  time: number
  /** As it was then, with all its pages saved. */
  head: Head
}

export const stateRow = (name: Key): Key => KEPT + name
export const textOfName = (name: Key): string => new TextDecoder('utf-8', { ignoreBOM: true }).decode(bytesOf(name))

export function encodeState(generation: number, time: number, head: Head): Uint8Array {
  return withChecksum(latin1Bytes(numberKey(generation) + numberKey(time) + latin1Of(head.row!)))
}

function damagedState(name: Key): never {
  throw new GroveError('CORRUPT', `the kept state ${quote(textOfName(name))} is damaged, and can only be forgotten`)
}

function decodeState(name: Key, row: Uint8Array): StoredState {
  const reader = new Reader(withoutChecksum(row) ?? damagedState(name), 'CORRUPT', 'a kept state')
  const [generation, time, head] = [reader.uint(6), reader.uint(6), decodeHead(reader.bytes.slice(reader.at))]
  return { name, generation, time, head, nextPageId: head.saved.nextPageId }
}

export async function findState(snapshot: StorageSnapshot, name: Key): Promise<StoredState | undefined> {
  const [row] = await getRows(snapshot, [stateRow(name)])
  return row && decodeState(name, row)
}

/** The oldest comes first. Of a state whose own row is damaged, only the name is known. */
export async function surveyStates(snapshot: StorageSnapshot): Promise<{ sound: StoredState[]; unreadable: Key[] }> {
  const [sound, unreadable]: [StoredState[], Key[]] = [[], []]
  for await (const rows of scanRows(snapshot, rowsUnder(KEPT))) {
    for (const [key, row] of rows) {
      if (withoutChecksum(row)) sound.push(decodeState(latin1Of(key, 1), row))
      else unreadable.push(latin1Of(key, 1))
    }
  }
  return { sound: sound.sort((a, b) => a.generation - b.generation), unreadable }
}

export async function allStates(snapshot: StorageSnapshot): Promise<StoredState[]> {
  const { sound, unreadable } = await surveyStates(snapshot)
  return unreadable.length > 0 ? damagedState(unreadable[0]!) : sound
}

/** The rows of a kept state, read through a later snapshot. Closing it calls `close`. */
export function keptSnapshot(snapshot: StorageSnapshot, state: StoredState, close = (): void => {}): StorageSnapshot {
  const copyIn = (list: Uint8Array | undefined, key: Key): Copy | undefined =>
    decodeCopies(list, key).find(({ generation }) => generation >= state.generation)
  const outside = (key: Key): Uint8Array | undefined => (key === HEAD_ROW ? state.head.row : undefined)

  function getSync(bytes: Uint8Array): Uint8Array | undefined {
    const key = latin1Of(bytes)
    if (!canBeIn(state, key)) return outside(key)
    const copy = copyIn(snapshot.getSync!(latin1Bytes(listRow(key))), key)
    if (!copy) return snapshot.getSync!(bytes)
    return copy.exists ? (snapshot.getSync!(latin1Bytes(copyRow(key, copy.generation))) ?? damaged(key)) : undefined
  }

  /** Of the keys that have been written since. */
  async function resolve(lists: [Key, Uint8Array | undefined][]): Promise<[Key, Uint8Array | undefined][]> {
    const copies = lists.flatMap(([key, list]) => {
      const copy = copyIn(list, key)
      return copy ? [{ key, ...copy }] : []
    })
    const stored = copies.filter(({ exists }) => exists)
    const rows = await getRows(
      snapshot,
      stored.map(({ key, generation }) => copyRow(key, generation)),
    )
    return [
      ...copies.map(({ key }): [Key, undefined] => [key, undefined]),
      ...stored.map(({ key }, i): [Key, Uint8Array] => [key, rows[i] ?? damaged(key)]),
    ]
  }

  const overlay: Overlay = {
    column: COPY_LISTS,
    resolve,
    isHidden: (key) => key !== HEAD_ROW && !canBeIn(state, key),
    isHiddenColumn: (column) => ![HEAD_ROW, BOOKKEEPING, PAGES, VALUES].includes(column),
  }
  return {
    ...(snapshot.getSync && { getSync }),
    async getMany(given) {
      const keys = given.map((key) => latin1Of(key))
      const rows = await getRows(snapshot, [...keys, ...keys.map(listRow)])
      const copied = new Map(await resolve(keys.map((key, i) => [key, rows[keys.length + i]])))
      return keys.map((key, i) => (!canBeIn(state, key) ? outside(key) : copied.has(key) ? copied.get(key) : rows[i]))
    },
    range: async (range) =>
      (await overlaidRange(snapshot, overlay, range)).map(([key, row]) => [key, outside(latin1Of(key)) ?? row]),
    close: async () => close(),
  }
}

/** The caller must release it. It holds `present` until then. */
export function keptVersion(present: Version, state: StoredState, pages: Pages): Version {
  present.hold()
  return new Version(
    keptSnapshot(present.snapshot, state, () => present.release()),
    state.head,
    state.head.saved,
    pages,
  )
}

export async function openKept(present: Version, name: Key, pages: Pages): Promise<Version> {
  const state = await findState(present.snapshot, name)
  if (state) return keptVersion(present, state, pages)
  throw new GroveError('NOT_KEPT', `no state is kept as ${quote(textOfName(name))}`)
}
