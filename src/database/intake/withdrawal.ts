import { latin1Bytes, latin1Of } from '#platform'
import { decodeEntry } from '../../entry/encoding.js'
import type { SealedEntry } from '../../entry/fields.js'
import type { Bookkeeping, BookkeepingDraft } from '../bookkeeping/bookkeeping.js'
import { KIND, type Name, named } from '../bookkeeping/names.js'
import { type WaitingPool, waitingBytes } from './waiting-pool.js'

// An entry that was made with a wrong clock, and then redone, still waits in other replicas' pools. When its time came
// it would overwrite all that had been written since. So its signer withdraws it, with an empty entry that says so.

const PREFIX = 'withdraws '
export const IDS_PER_WITHDRAWAL = 1000

const markOf = (id: string, signer = ''): Name<true> => named(KIND.withdrawn + id + signer)

export const withdrawalOf = (ids: string[]): Uint8Array => new Uint8Array(latin1Bytes(PREFIX + ids.join('')))

export function isWithdrawal(entry: SealedEntry): entry is SealedEntry & { metadata: Uint8Array } {
  return entry.metadata !== undefined && latin1Of(entry.metadata.subarray(0, PREFIX.length)) === PREFIX
}

export async function isWithdrawn(bookkeeping: Bookkeeping, { id, signer }: SealedEntry): Promise<boolean> {
  return (await bookkeeping.get(markOf(id, signer))) ?? false
}

/** Records what an accepted entry withdraws. Such entries of the pool are dropped, with all that wait for them. */
export async function recordWithdrawals(
  pool: WaitingPool,
  bookkeeping: BookkeepingDraft,
  entry: SealedEntry,
): Promise<void> {
  if (!isWithdrawal(entry)) return
  const { metadata, signer } = entry
  for (const id of latin1Of(metadata.subarray(PREFIX.length, PREFIX.length + 64 * IDS_PER_WITHDRAWAL)).match(
    /[\da-f]{64}/g,
  ) ?? []) {
    ;(await bookkeeping.edit(markOf(id, signer))).set(true)
    const bytes = await waitingBytes(bookkeeping, id)
    if (!bytes || decodeEntry(bytes).signer !== signer) continue
    await pool.take(id)
    const dropped = [id]
    for (const parent of dropped)
      for (const child of await pool.takeChildrenOf(parent)) dropped.push(decodeEntry(child).id)
  }
}
