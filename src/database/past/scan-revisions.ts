import { bytesOf, fromHex, keyOf, toHex, toKey } from '../../../proofs/bytes.js'
import { fold } from '../../entry/apply-change.js'
import { isValueChange } from '../../entry/changes.js'
import type { Slot } from '../../entry/fold.js'
import { valueFromCbor } from '../../entry/values.js'
import { pauseIfBusy } from '../../platform/waiting.js'
import { positionKey, revisionPrefix } from '../../reads/layout.js'
import type { Read, ReadResult, RevisionRow } from '../../reads/read.js'
import { payloadOf, positionIn } from '../dag/loaded-entry.js'
import type { DatabaseView } from '../view/database-view.js'
import { history } from '../view/history.js'

type RevisionsRead = Read & { kind: 'revisions' }

/** For a store without history: folds all its entries again. Its cursors are those that the tree would give. */
export async function scanRevisions(database: DatabaseView, read: RevisionsRead): Promise<ReadResult<RevisionsRead>> {
  const { store, key, reverse = false, limit = Infinity, after } = read
  const prefix = revisionPrefix(toKey(key))
  const cursorOf = ({ entryId, height }: RevisionRow): string => prefix + positionKey({ id: entryId, height })
  const cursor = after === undefined ? undefined : keyOf(fromHex(after))
  const slot: Slot = { present: false, value: undefined, changed: false }
  const rows: RevisionRow[] = []
  for await (const entry of history(database, store)) {
    await pauseIfBusy()
    const changes = payloadOf({ entry, payloads: new Map() }, store).filter(isValueChange)
    const own = changes.filter(({ path }) => path[0] === key)
    if (own.length === 0 || (await database.read({ kind: 'entry', id: entry.id })).rows[0]!.voided) continue
    slot.changed = false
    for (const change of own) fold(slot, change)
    const place = { entryId: entry.id, height: positionIn(store, entry).height }
    const at = cursorOf({ ...place, deleted: true })
    if (!slot.changed || (cursor !== undefined && (reverse ? at >= cursor : at <= cursor))) continue
    rows.push(slot.present ? { ...place, value: valueFromCbor(slot.value) } : { ...place, deleted: true })
    if (rows.length > limit) rows.shift()
    if (rows.length === limit && !reverse) break
  }
  if (reverse) rows.reverse()
  return rows.length < limit ? { rows } : { rows, next: { ...read, after: toHex(bytesOf(cursorOf(rows.at(-1)!))) } }
}
