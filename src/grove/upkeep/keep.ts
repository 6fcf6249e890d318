import { latin1Bytes, latin1Of } from '#platform'
import { type Key, quote } from '../../../proofs/bytes.js'
import { Reader } from '../../../proofs/codec.js'
import { keyAfter } from '../../../proofs/spans.js'
import type { StorageSnapshot } from '../../../storage/storage.js'
import { GroveError } from '../../errors.js'
import { type Keeping, makeHead, newStamp } from '../disk/head.js'
import { COPY_LISTS, LAST_GENERATION_ROW, numberKey, withChecksum, withoutChecksum } from '../disk/rows.js'
import type { Engine } from '../engine/engine.js'
import type { Rows } from '../journal/save.js'
import { type Copy, canBeIn, copyRow, damaged, decodeCopies, encodeCopies, getRows, listRow } from '../kept/copies.js'
import { allStates, encodeState, stateRow, textOfName } from '../kept/states.js'
import type { Draft } from '../write/draft.js'

export interface KeptState {
  name: string
  /** Of the whole grove. */
  rootHash: Uint8Array
  /** When it was kept, in milliseconds since 1970. */
  time: number
}

export const MAX_KEPT_STATES = 10_000
const SWEEP_ROWS = 4096

export async function keep(draft: Draft, name: Key): Promise<KeptState> {
  const { snapshot, head } = draft.version
  const states = head.keeping ? await allStates(snapshot) : []
  if (states.some((state) => state.name === name))
    throw new GroveError(
      'ALREADY_KEPT',
      `a state is kept as ${quote(textOfName(name))}; forget it, or choose another name`,
    )
  if (states.length >= MAX_KEPT_STATES)
    throw new GroveError('LIMIT_EXCEEDED', `a grove keeps up to ${MAX_KEPT_STATES} states; forget some`)
  // A number is never used again, since copies under it may outlast their state.
  const [generation, time] = [(await lastGeneration(snapshot)) + 1, Date.now()]
  draft.storesPages = true
  draft.ofKeptStates = ({ rootHash, saved }) => ({
    keeping: { generation, nextPageId: saved.nextPageId },
    rows: [
      [stateRow(name), encodeState(generation, time, makeHead(newStamp(), rootHash, saved, 0, undefined))],
      [LAST_GENERATION_ROW, withChecksum(latin1Bytes(numberKey(generation)))],
    ],
  })
  return { name: textOfName(name), rootHash: new Uint8Array(head.rootHash), time }
}

export async function lastGeneration(snapshot: StorageSnapshot): Promise<number> {
  const [row] = await getRows(snapshot, [LAST_GENERATION_ROW])
  return row ? new Reader(withoutChecksum(row) ?? damaged(LAST_GENERATION_ROW), 'CORRUPT', 'a generation').uint(6) : 0
}

export async function listKept(snapshot: StorageSnapshot): Promise<KeptState[]> {
  const states = await allStates(snapshot)
  return states.map(({ name, head, time }) => ({
    name: textOfName(name),
    rootHash: new Uint8Array(head.rootHash),
    time,
  }))
}

/** It takes effect with one small write. `sweep` then deletes the copies. */
export async function forget(draft: Draft, name: Key): Promise<boolean> {
  const states = await allStates(draft.version.snapshot)
  const others = states.filter((state) => state.name !== name)
  if (others.length === states.length) return false
  draft.ofKeptStates = () => ({ keeping: others.at(-1), rows: [[stateRow(name), undefined]] })
  return true
}

/** Deletes the copies that no kept state reads, a run at a time, so that other writes go on. It can be begun again. */
export async function sweep(engine: Engine): Promise<void> {
  for (let after: Key | undefined = ''; after !== undefined;) {
    const from: Key = after
    after = await engine.writeAlone((draft) => sweepRun(draft, from))
  }
}

async function sweepRun(draft: Draft, after: Key): Promise<Key | undefined> {
  const { snapshot } = draft.version
  const [gt, lt] = [COPY_LISTS + after, keyAfter(COPY_LISTS)].map(latin1Bytes)
  const lists = await snapshot.range({ gt, lt, limit: SWEEP_ROWS })
  if (lists.length === 0) return undefined
  const states = await allStates(snapshot)
  const rows = lists.flatMap(([listKey, list]) => {
    const key = latin1Of(listKey, 1)
    return withoutUnread(key, decodeCopies(list, key), states)
  })
  if (rows.length > 0) draft.ofKeptStates = ({ keeping }) => ({ keeping, rows })
  return latin1Of(lists.at(-1)![0], 1)
}

/** A copy serves the states after the copy before it, up to its own generation, if they can have its row at all. */
function withoutUnread(key: Key, copies: Copy[], states: Keeping[]): Rows {
  const [needed, rows]: [Copy[], Rows] = [[], []]
  for (const [i, copy] of copies.entries()) {
    const reader = newestUpTo(states, copy.generation)
    if (reader && reader.generation > (copies[i - 1]?.generation ?? 0) && canBeIn(reader, key)) needed.push(copy)
    else if (copy.exists) rows.push([copyRow(key, copy.generation), undefined])
  }
  return needed.length < copies.length ? [...rows, [listRow(key), encodeCopies(needed)]] : []
}

function newestUpTo(states: Keeping[], generation: number): Keeping | undefined {
  let [low, high] = [0, states.length]
  while (low < high) {
    const middle = (low + high) >> 1
    if (states[middle]!.generation <= generation) low = middle + 1
    else high = middle
  }
  return states[low - 1]
}
