import { SETTINGS } from '../../entry/names.js'
import { MAIN_LOG, voidMark } from '../bookkeeping/names.js'
import { type LoadedEntry, payloadOf } from '../dag/loaded-entry.js'
import type { DatabaseDraft } from '../view/database-view.js'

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
  database: DatabaseDraft,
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
    const mark = await bookkeeping.edit(voidMark(id))
    if (isVoid === (mark.value ?? false)) return
    mark.set(isVoid || undefined)
    const loaded = fresh.get(id) ?? (await database.load(id))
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
