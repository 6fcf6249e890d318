import { type Key, keyOf } from '../../proofs/bytes.js'
import type { SigningKey } from '../entry/keys.js'
import { StoreKey, type StorePlace } from './store-key.js'

const REMEMBERED_WRAPS = 10_000

/** Unwrapping takes milliseconds, so what each wrap has given is remembered, failures too. */
const unwrapped = new WeakMap<SigningKey, Map<string, StoreKey | undefined>>()

/** The key of this ID, from the first of the wraps that holds it. */
export function unwrapAny(place: StorePlace, id: Key, wraps: Uint8Array[], member: SigningKey): StoreKey | undefined {
  if ((unwrapped.get(member)?.size ?? Infinity) > REMEMBERED_WRAPS) unwrapped.set(member, new Map())
  const known = unwrapped.get(member)!
  for (const wrapped of wraps) {
    const name = place.databaseId + id + keyOf(wrapped) + place.store
    if (!known.has(name)) known.set(name, StoreKey.unwrap(place, id, wrapped, member))
    if (known.get(name)) return known.get(name)
  }
}
