import { SETTINGS } from '../../entry/names.js'
import { pauseIfBusy } from '../../platform/waiting.js'
import { type Position, byPosition } from '../../reads/layout.js'
import { MAIN_LOG, voidMark } from '../bookkeeping/names.js'
import { type LoadedEntry, payloadOf, positionIn } from '../dag/loaded-entry.js'
import type { VectorClock } from '../dag/vector-clock.js'
import type { DatabaseDraft } from '../view/database-draft.js'

// A revocation can arrive after entries that its key made meanwhile. Replicas must agree whatever the order of arrival,
// so those entries stay accepted but become void: they keep their places in the logs, and their changes do not apply.

/** Entries that are void now and were not, or the other way round. New entries count as not void before. */
export class StatusChanges {
  readonly isVoid = new Map<string, boolean>()
  /** For each store that they write, the first of them. */
  readonly firstIn = new Map<string, Position>()

  add({ entry }: LoadedEntry, isVoid: boolean): void {
    this.isVoid.set(entry.id, isVoid)
    for (const { name } of entry.subtrees) {
      const [position, first] = [positionIn(name, entry), this.firstIn.get(name)]
      if (!first || byPosition(position, first) < 0) this.firstIn.set(name, position)
    }
  }
}

export function listsSettings({ entry }: LoadedEntry): boolean {
  return entry.subtrees.some(({ name }) => name === SETTINGS)
}

/**
 * Brings the list of void entries up to date. `inDoubt` are the new entries that had not seen all of `_settings`. A
 * revocation that arrives, or whose own status changes, can touch only entries that are not among its ancestors.
 */
export async function updateVoids(
  database: DatabaseDraft,
  accepted: LoadedEntry[],
  inDoubt: string[],
  newRevocations: string[],
): Promise<StatusChanges> {
  const { ancestry, bookkeeping } = database
  const [authority, changes] = [database.authority(), new StatusChanges()]
  if (inDoubt.length + newRevocations.length === 0 || !(await authority.hasRevocations())) return changes
  const fresh = new Map(accepted.map((loaded) => [loaded.entry.id, loaded]))
  const revocations = new Set(newRevocations)

  async function judge(id: string): Promise<void> {
    if (database.countWork()) await database.step()
    await pauseIfBusy()
    const isVoid = await authority.isVoid(id)
    const mark = await bookkeeping.edit(voidMark(id))
    if (isVoid === (mark.value ?? false)) return
    mark.set(isVoid || undefined)
    const loaded = fresh.get(id) ?? (await database.load(id))
    changes.add(loaded, isVoid)
    if (listsSettings(loaded) && payloadOf(loaded, SETTINGS).some(({ type }) => type === 'revoke')) revocations.add(id)
  }

  for (const id of inDoubt) await judge(id)
  // A status follows from the entries alone, and not from the marks, so no entry needs judging twice.
  for (let unjudged: VectorClock | undefined; revocations.size > 0;) {
    let seenByAll = unjudged
    for (const id of revocations) {
      const clock = await ancestry.clockOfIds([id])
      seenByAll = seenByAll?.intersection(clock) ?? clock
    }
    revocations.clear()
    for await (const member of ancestry.outside(MAIN_LOG, seenByAll!))
      if (unjudged?.covers(member) ?? true) await judge(member.id)
    unjudged = seenByAll
  }
  return changes
}
