import type { SealedEntry } from '../entry/fields.js'
import { SETTINGS } from '../entry/names.js'
import { decodePayload } from '../entry/payload.js'
import { KIND, MAIN_LOG } from './bookkeeping/names.js'
import type { DatabaseView } from './view/database-view.js'

// What a database has gained since an earlier state. That state is named by entry IDs and not by a vector clock, since
// a rebuild lays out the chains anew.

const LANDMARKS = 32
/** A redo spares the heights that are up to a day ahead of the clock. Half of that allows for clocks that differ. */
const SAFE_LEAD_MS = 12 * 60 * 60_000
const ENTRIES_AT_ONCE = 256

/** Enough of a state to tell later what is new. */
export interface Mark {
  tips: string[]
  /** The last entries that are not ahead of the clock. They stand in for tips that a redo takes out. */
  landmarks: string[]
  voided: Set<string>
}

/** What one or more writes did. */
export interface News {
  entries: SealedEntry[]
  /** Stores that may have changed, besides those that the entries write. */
  otherStores: string[]
  /** For each entry whose status has changed, whether it is void now. */
  isVoid: ReadonlyMap<string, boolean>
}

export const storesOf = (entries: SealedEntry[]): string[] =>
  entries.flatMap(({ subtrees }) => subtrees.map(({ name }) => name))

export async function markOf(database: DatabaseView, now: number): Promise<Mark> {
  if ((await database.ancestry.total()) === 0) return { tips: [], landmarks: [], voided: new Set() }
  const tips = await database.tips()
  const { rows } = await database.read({
    kind: 'history',
    heights: { lte: now + SAFE_LEAD_MS },
    reverse: true,
    limit: LANDMARKS,
  })
  const voided = new Set(await database.bookkeeping.namesAfter(KIND.voided))
  return { tips, landmarks: rows.map(({ id }) => id), voided }
}

/**
 * Reads what lies between two marks, of which `present` is that of `database`. Answers with the way to take the `known`
 * writes out of that, which needs the database no more.
 */
export async function newsBetween(
  database: DatabaseView,
  former: Mark,
  present: Mark,
  known: News[],
): Promise<(known: News[]) => News> {
  const { ancestry } = database
  const placesOf = async (ids: string[]) =>
    (await Promise.all(ids.map((id) => ancestry.find(id)))).filter((place) => place !== undefined)
  const tips = await placesOf(former.tips)
  const wasRedone = tips.length < former.tips.length
  const clock = await ancestry.clockOfAll(wasRedone ? [...tips, ...(await placesOf(former.landmarks))] : tips)
  const added = new Set<string>()
  for await (const { id } of ancestry.outside(MAIN_LOG, clock)) added.add(id)
  const knownIds = idsOf(known)
  const unknown = await load(
    database,
    [...added].filter((id) => !knownIds.has(id)),
  )
  const flipped = await placesOf(difference(former.voided, present.voided))
  const storesById = new Map(
    (
      await load(
        database,
        flipped.map(({ id }) => id),
      )
    ).map((entry) => [entry.id, storesOf([entry])]),
  )
  // The entries that a redo took out are gone, so nothing says which stores they wrote. Nor which an erasure touches.
  const anyStores = wasRedone || unknown.some(erases) ? await database.storeNames() : []

  return (writes) => {
    // A write that came after this state has no part in it.
    const within = writes.filter(({ entries }) => entries.some(({ id }) => added.has(id)))
    const [told, toldVoid] = [idsOf(within), new Set(former.voided)]
    for (const { isVoid, otherStores } of within) {
      for (const [id, status] of isVoid) {
        toldVoid[status ? 'add' : 'delete'](id)
        if (!storesById.has(id)) storesById.set(id, otherStores)
      }
    }
    const changed = difference(toldVoid, present.voided).filter((id) => storesById.has(id))
    return {
      entries: unknown.filter(({ id }) => !told.has(id)),
      otherStores: [...anyStores, ...changed.flatMap((id) => storesById.get(id)!)],
      isVoid: new Map(changed.map((id) => [id, present.voided.has(id)])),
    }
  }
}

const erases = ({ subtrees }: SealedEntry): boolean =>
  subtrees.some(({ name, data }) => name === SETTINGS && decodePayload(data, name).some(({ type }) => type === 'erase'))

const idsOf = (writes: News[]): Set<string> => new Set(writes.flatMap(({ entries }) => entries.map(({ id }) => id)))

/** Those in one set and not in both. */
const difference = (a: Set<string>, b: Set<string>): string[] => [...a, ...b].filter((id) => a.has(id) !== b.has(id))

async function load(database: DatabaseView, ids: string[]): Promise<SealedEntry[]> {
  const entries: SealedEntry[] = []
  for (let at = 0; at < ids.length; at += ENTRIES_AT_ONCE)
    entries.push(...(await Promise.all(ids.slice(at, at + ENTRIES_AT_ONCE).map((id) => database.entry(id)))))
  return entries
}
