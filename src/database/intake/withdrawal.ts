import { latin1Bytes, latin1Of } from '#platform'
import { decodeEntry } from '../../entry/encoding.js'
import type { SealedEntry } from '../../entry/fields.js'
import type { Bookkeeping } from '../bookkeeping/bookkeeping.js'
import { type WaitingPool, waitingBytes } from './waiting-pool.js'

// An entry that was made with a wrong clock, and then redone, still waits in other replicas' pools. When its time came
// it would overwrite all that had been written since. So its signer withdraws it, with an empty entry that says so.

const PREFIX = 'withdraws '
const ID_LENGTH = 64

export const withdrawalOf = (id: string): Uint8Array => new Uint8Array(latin1Bytes(PREFIX + id))

/** If this accepted entry withdraws one of its signer's that waits, drops that and all that wait for it. */
export async function dropWithdrawn(pool: WaitingPool, bookkeeping: Bookkeeping, entry: SealedEntry): Promise<void> {
  const text = entry.metadata?.length === PREFIX.length + ID_LENGTH ? latin1Of(entry.metadata) : ''
  const bytes = text.startsWith(PREFIX) ? await waitingBytes(bookkeeping, text.slice(PREFIX.length)) : undefined
  const withdrawn = bytes && decodeEntry(bytes)
  if (!withdrawn || withdrawn.signer !== entry.signer) return
  await pool.take(withdrawn.id)
  const dropped = [withdrawn.id]
  for (const id of dropped) for (const child of await pool.takeChildrenOf(id)) dropped.push(decodeEntry(child).id)
}
