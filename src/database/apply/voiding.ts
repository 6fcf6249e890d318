import { SETTINGS } from '../../entry/payload.js'
import type { DatabaseView } from '../view/database-view.js'
import { MAIN_LOG, NOTE } from '../bookkeeping/bookkeeping.js'
import { type LoadedEntry, loadStored, payloadOf } from './replay.js'

export interface StatusChange {
  loaded: LoadedEntry
  isVoid: boolean
}

export function listsSettings({ entry }: LoadedEntry): boolean {
  return entry.subtrees.some(({ name }) => name === SETTINGS)
}

/**
 * Brings the list of void entries up to date with new entries. A revocation that arrives, or whose own status changes,
 * can touch only entries that are not among its ancestors, so only those are judged again.
 */
export async function updateVoids(
  database: DatabaseView,
  accepted: LoadedEntry[],
  newRevocations: string[],
): Promise<StatusChange[]> {
  const { ancestry, bookkeeping } = database
  const authority = database.authority()
  if (accepted.length === 0 || !(await authority.hasRevocations())) return []
  const fresh = new Map(accepted.map((loaded) => [loaded.entry.id, loaded]))
  const revocations = new Set(newRevocations)
  const changes: StatusChange[] = []

  async function judge(id: string): Promise<void> {
    const isVoid = await authority.isVoid(id)
    if (isVoid === (await database.isVoided(id))) return
    bookkeeping.set(NOTE.voided + id, isVoid || undefined)
    const loaded = fresh.get(id) ?? (await loadStored(database, id))
    changes.push({ loaded, isVoid })
    if (listsSettings(loaded) && payloadOf(loaded, SETTINGS).some(({ type }) => type === 'revoke')) revocations.add(id)
  }

  for (const id of fresh.keys()) await judge(id)
  for (const revocation of revocations) {
    const before = await ancestry.clockOf(await ancestry.place(revocation))
    for await (const { id } of ancestry.outside(MAIN_LOG, before)) await judge(id)
  }
  return changes
}
