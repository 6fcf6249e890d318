import { latin1Bytes, latin1Of } from '#platform'
import { type Key, quote } from '../../../proofs/bytes.js'
import { Reader } from '../../../proofs/codec.js'
import { keyAfter } from '../../../proofs/spans.js'
import type { StorageSnapshot } from '../../../storage/storage.js'
import { GroveError } from '../../errors.js'
import { type Keeping, makeHead, newStamp } from '../disk/head.js'
import { COPIES, COPY_LISTS, LAST_GENERATION_ROW, numberKey, withChecksum, withoutChecksum } from '../disk/rows.js'
import type { Engine } from '../engine/engine.js'
import type { Rows } from '../journal/save.js'
import { type Copy, canBeIn, copyRow, damaged, decodeCopies, encodeCopies, getRows, listRow } from '../kept/copies.js'
import { allStates, encodeState, findState, stateRow, surveyStates, textOfName } from '../kept/states.js'
import type { Version } from '../read/version.js'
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
  if (await findState(snapshot, name))
    throw new GroveError(
      'ALREADY_KEPT',
      `a state is kept as ${quote(textOfName(name))}; forget it, or choose another name`,
    )
  const tally = (await readTally(draft.version)) ?? damaged(LAST_GENERATION_ROW)
  if (tally.count >= MAX_KEPT_STATES)
    throw new GroveError('LIMIT_EXCEEDED', `a grove keeps up to ${MAX_KEPT_STATES} states; forget some`)
  // A number is never used again, since copies under it may outlast their state.
  const [generation, time] = [tally.generation + 1, Date.now()]
  draft.storesPages = true
  draft.ofKeptStates = ({ rootHash, saved }) => ({
    keeping: { generation, nextPageId: saved.nextPageId },
    rows: [
      [stateRow(name), encodeState(generation, time, makeHead(newStamp(), rootHash, saved, 0, undefined))],
      tallyRow({ generation, count: tally.count + 1 }),
    ],
  })
  return { name: textOfName(name), rootHash: new Uint8Array(head.rootHash), time }
}

/** The last generation that was used, and how many states there are, so that a check notices if one is lost. */
interface Tally {
  generation: number
  count: number
}

function tallyRow({ generation, count }: Tally): Rows[number] {
  return [LAST_GENERATION_ROW, withChecksum(latin1Bytes(numberKey(generation) + numberKey(count)))]
}

/** Undefined if it is damaged or lost. */
export async function readTally({ snapshot, head }: Version): Promise<Tally | undefined> {
  const [row] = await getRows(snapshot, [LAST_GENERATION_ROW])
  if (!row) return head.keeping ? undefined : { generation: 0, count: 0 }
  const bytes = withoutChecksum(row)
  const reader = bytes && new Reader(bytes, 'CORRUPT', 'the tally of kept states')
  return reader && { generation: reader.uint(6), count: reader.uint(6) }
}

export async function listKept(snapshot: StorageSnapshot): Promise<KeptState[]> {
  const states = await allStates(snapshot)
  return states.map(({ name, head, time }) => ({
    name: textOfName(name),
    rootHash: new Uint8Array(head.rootHash),
    time,
  }))
}

/** It takes effect with one small write, which also mends the tally. `sweep` then deletes the copies. */
export async function forget(draft: Draft, name: Key): Promise<boolean> {
  const { snapshot, head } = draft.version
  const [{ sound, unreadable }, tally] = [await surveyStates(snapshot), await readTally(draft.version)]
  const [others, otherUnreadable] = [sound.filter((each) => each.name !== name), unreadable.filter((n) => n !== name)]
  const count = others.length + otherUnreadable.length
  const wasKept = count < sound.length + unreadable.length
  if (!wasKept && count === tally?.count) return false
  // Generations count up by one, so the time is beyond all that a lost tally has given out.
  const generation = tally?.generation ?? Math.max(Date.now(), head.keeping?.generation ?? 0)
  draft.ofKeptStates = ({ keeping }) => ({
    keeping: otherUnreadable.length > 0 ? keeping : others.at(-1),
    rows: [[stateRow(name), undefined], tallyRow({ generation, count })],
  })
  return wasKept
}

/** Deletes the copies that no kept state reads, a run at a time, so that other writes go on. It can be begun again. */
export async function sweep(engine: Engine): Promise<void> {
  for (let after: Key | undefined = COPY_LISTS; after !== undefined;) {
    const from: Key = after
    after = await engine.writeAlone((draft) => sweepRun(draft, from))
  }
}

async function sweepRun(draft: Draft, after: Key): Promise<Key | undefined> {
  const { snapshot } = draft.version
  const { sound, unreadable } = await surveyStates(snapshot)
  if (unreadable.length > 0) return undefined
  // With no state left, damaged lists go too, and then the copies that no list names, whose column is the next.
  const [gt, lt] = [after, keyAfter(sound.length > 0 ? COPY_LISTS : COPIES)].map(latin1Bytes)
  const found = await snapshot.range({ gt, lt, limit: SWEEP_ROWS })
  const rows = found.flatMap(([bytes, row]): Rows => {
    const key = latin1Of(bytes, 1)
    if (latin1Of(bytes)[0] === COPY_LISTS && withoutChecksum(row))
      return withoutUnread(key, decodeCopies(row, key), sound)
    return sound.length === 0 ? [[latin1Of(bytes), undefined]] : []
  })
  if (rows.length > 0) draft.ofKeptStates = ({ keeping }) => ({ keeping, rows })
  return found.length > 0 ? latin1Of(found.at(-1)![0]) : undefined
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
