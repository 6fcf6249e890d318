import { isBytes } from '../../proofs/bytes.js'
import { payloadOf } from '../database/dag/loaded-entry.js'
import type { VectorClock } from '../database/dag/vector-clock.js'
import type { DatabaseView } from '../database/view/database-view.js'
import { pauseIfBusy } from '../platform/waiting.js'
import type { Opener } from './sealed.js'
import { type Update, parseUpdate } from './update.js'

// Updates are taken from the entries and not from the rows, so a row that someone overwrites or deletes leaves all
// replicas with the same document.

export interface EntryUpdates {
  id: string
  updates: Update[]
}

/** A store in one state of its database. */
export interface Source {
  database: DatabaseView
  store: string
  /** If it is encrypted. */
  opener: Opener | undefined
}

export async function updatesOf({ database, store, opener }: Source, id: string): Promise<EntryUpdates> {
  const loaded = await database.load(id)
  const changes = loaded.entry.subtrees.some(({ name }) => name === store) ? payloadOf(loaded, store) : []
  const updates: Update[] = []
  for (const change of changes) {
    if (change.type !== 'set') continue
    const value = opener ? await opener.open(id, change.path[0]!, change.value) : change.value
    const update = isBytes(value) ? parseUpdate(value) : undefined
    if (update) updates.push(update)
  }
  return { id, updates }
}

/** Of the store's entries that the clock does not cover, in the store's order. */
export async function updatesOutside(source: Source, had: VectorClock): Promise<EntryUpdates[]> {
  const { database, store } = source
  const entries: EntryUpdates[] = []
  const run: string[] = []
  const loadRun = async (): Promise<void> => {
    entries.push(...(await Promise.all(run.splice(0).map((id) => updatesOf(source, id)))))
    await pauseIfBusy()
  }
  for await (const { id } of database.ancestry.outside(store, had))
    if (run.push(id) >= database.view.reader.runLength) await loadRun()
  await loadRun()
  return entries
}
