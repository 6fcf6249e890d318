import { type Position, byPosition } from '../../reads/layout.js'
import { type LoadedEntry, positionIn } from '../dag/loaded-entry.js'
import type { DatabaseDraft } from '../view/database-draft.js'
import { Replay } from './replay.js'
import type { StatusChanges } from './voiding.js'

const earliest = (a: Position, b: Position): Position => (byPosition(a, b) < 0 ? a : b)

/** Replays each log once, from the first position that is new in it, or whose entry has changed its status. */
export async function applyInOrder(
  database: DatabaseDraft,
  accepted: LoadedEntry[],
  statusChanges: StatusChanges,
): Promise<void> {
  const mayBeVoid = await database.authority().hasRevocations()
  const replay = await Replay.begin(database, {
    isForGood: true,
    includes: () => true,
    isVoid: async (id) => mayBeVoid && database.isVoided(id),
  })
  await replay.main(accepted.map(({ entry }): Position => entry).reduce(earliest), accepted)
  for (const [id, isVoid] of statusChanges.isVoid) await replay.markVoid(id, isVoid)

  const stores = new Map<string, { from: Position; added: LoadedEntry[] }>()
  for (const [name, from] of statusChanges.firstIn) stores.set(name, { from, added: [] })
  for (const loaded of accepted) {
    for (const { name } of loaded.entry.subtrees) {
      const position = positionIn(name, loaded.entry)
      if (!stores.has(name)) stores.set(name, { from: position, added: [] })
      const store = stores.get(name)!
      store.from = earliest(store.from, position)
      store.added.push(loaded)
    }
  }
  for (const [name, { from, added }] of stores) await replay.store(name, from, added)
  await replay.end()
}
