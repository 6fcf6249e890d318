import { isBytes } from '../../proofs/bytes.js'
import { payloadOf } from '../database/dag/loaded-entry.js'
import type { VectorClock } from '../database/dag/vector-clock.js'
import type { DatabaseView } from '../database/view/database-view.js'
import { pauseIfBusy } from '../platform/waiting.js'
import { type Update, parseUpdate } from './update.js'

// Updates are taken from the entries and not from the rows, so a row that someone overwrites or deletes leaves all
// replicas with the same document.

export interface EntryUpdates {
  id: string
  updates: Update[]
}

export async function updatesOf(database: DatabaseView, store: string, id: string): Promise<EntryUpdates> {
  const loaded = await database.load(id)
  const changes = loaded.entry.subtrees.some(({ name }) => name === store) ? payloadOf(loaded, store) : []
  const updates = changes.flatMap(
    (change) => (change.type === 'set' && isBytes(change.value) ? parseUpdate(change.value) : undefined) ?? [],
  )
  return { id, updates }
}

/** Of the store's entries that the clock does not cover, in the store's order. */
export async function updatesOutside(database: DatabaseView, store: string, had: VectorClock): Promise<EntryUpdates[]> {
  const entries: EntryUpdates[] = []
  const run: string[] = []
  const loadRun = async (): Promise<void> => {
    entries.push(...(await Promise.all(run.splice(0).map((id) => updatesOf(database, store, id)))))
    await pauseIfBusy()
  }
  for await (const { id } of database.ancestry.outside(store, had))
    if (run.push(id) >= database.view.reader.runLength) await loadRun()
  await loadRun()
  return entries
}
