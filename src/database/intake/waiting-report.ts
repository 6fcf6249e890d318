import { bytesOf } from '../../../proofs/bytes.js'
import { EVERY_KEY } from '../../../proofs/spans.js'
import { MAX_LEAD_MS } from '../../entry/heights.js'
import type { ErrorCode } from '../../errors.js'
import { STORES, textOfKey } from '../../reads/layout.js'
import type { DatabaseView } from '../view/database-view.js'
import { waitingIn } from './waiting-pool.js'

/** `until` is in milliseconds since 1970. An entry that is `ahead` has been taken here, but waits at other replicas. */
export type WaitingEntry = { id: string } & (
  | { reason: 'parent'; parent: string }
  | { reason: 'time' | 'ahead'; until: number }
  | { reason: 'failed'; until: number; code: ErrorCode; message: string }
)

export async function describeWaiting(database: DatabaseView, now: number): Promise<WaitingEntry[]> {
  const { view, path, bookkeeping } = database
  const described = new Map<string, WaitingEntry>()
  for await (const [id, { awaited, failure }] of waitingIn(bookkeeping)) {
    if (typeof awaited === 'string') described.set(id, { id, reason: 'parent', parent: awaited })
    else
      described.set(
        id,
        failure ? { id, reason: 'failed', until: awaited, ...failure } : { id, reason: 'time', until: awaited },
      )
  }
  const stores = await view.cells(
    await view.walk(() => view.findTree(path.child(STORES))?.root),
    [EVERY_KEY],
    false,
    Infinity,
  )
  for (const store of [undefined, ...stores.map(({ key }) => textOfKey(bytesOf(key)))]) {
    const { rows } = await database.read({ kind: 'history', store, heights: { gt: now + MAX_LEAD_MS } })
    for (const { id, height } of rows) described.set(id, { id, reason: 'ahead', until: height - MAX_LEAD_MS })
  }
  return [...described.values()].sort((a, b) => (a.id < b.id ? -1 : 1))
}
