import type { Key } from '../../../proofs/bytes.js'
import { unwrapAny } from '../../encryption/keyring.js'
import type { StoreKey } from '../../encryption/store-key.js'
import type { SigningKey } from '../../entry/keys.js'
import { pauseIfBusy } from '../../platform/waiting.js'
import type { DatabaseView } from '../view/database-view.js'
import { wrapsFor } from './members.js'

/** By ID: those of a store's keys that `member` can unwrap. */
export async function openKeys(
  database: DatabaseView,
  store: string,
  ids: Iterable<Key>,
  member: SigningKey,
): Promise<Map<Key, StoreKey | undefined>> {
  const keys = new Map<Key, StoreKey | undefined>()
  for (const id of ids) {
    const wraps = await wrapsFor(database, store, member.publicKey, id)
    keys.set(id, unwrapAny({ databaseId: database.id!, store }, id, [...wraps.values()], member))
    await pauseIfBusy()
  }
  return keys
}
