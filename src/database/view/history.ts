import { type SealedEntry, subtreeOf } from '../../entry/fields.js'
import { type Position, byPosition } from '../../reads/layout.js'
import type { Read } from '../../reads/read.js'
import { positionIn } from '../dag/loaded-entry.js'
import type { DatabaseView } from './database-view.js'

const HISTORY_RUN = 128

/** The entries of the database, or of a store, in (height, ID) order. */
export async function* history(database: DatabaseView, store: string | undefined): AsyncGenerator<SealedEntry> {
  let read: (Read & { kind: 'history' }) | undefined = { kind: 'history', store, limit: HISTORY_RUN }
  while (read) {
    const { rows, next }: { rows: Position[]; next?: Read & { kind: 'history' } } = await database.read(read)
    const { runLength } = database.view.reader
    for (let at = 0; at < rows.length; at += runLength) {
      yield* await Promise.all(rows.slice(at, at + runLength).map(({ id }) => database.entry(id)))
    }
    read = next
  }
}

/**
 * The highest entry that lies on every path of the store down from each of `ids`. All paths are followed at once, the
 * highest end first; when they have come down to one entry, they all go through it.
 */
export async function mergeBase(database: DatabaseView, store: string, ids: string[]): Promise<string | undefined> {
  const ends: (Position & { parents: string[] })[] = []
  const seen = new Set<string>()
  async function reach(found: string[]): Promise<void> {
    const unseen = found.filter((id) => !seen.has(id) && seen.add(id))
    for (const entry of await Promise.all(unseen.map((id) => database.entry(id)))) {
      const end = { ...positionIn(store, entry), parents: subtreeOf(entry, store).parents }
      ends.splice(ends.findLastIndex((other) => byPosition(other, end) < 0) + 1, 0, end)
    }
  }

  await reach(ids)
  while (ends.length > 1) {
    const { parents } = ends.pop()!
    if (parents.length === 0) return undefined
    await reach(parents)
  }
  return ends[0]?.id
}
