import { unwrapAny } from '../encryption/keyring.js'
import type { StorePlace } from '../encryption/store-key.js'
import type { SigningKey } from '../entry/keys.js'
import { type Answer, decryptRow, keepReadable, keyIdsIn, noAccess } from '../reads/reveal.js'
import { MEMBER, memberKey, readWrapKey } from '../reads/secrets-layout.js'
import type { ProvedKeys } from '../reads/verify-enclosures.js'

/** Opens a verified answer with the wraps that came with it. `rowKey` is that of all rows, if they name none. */
export function decryptAnswer(
  answer: Answer,
  { members, wraps }: ProvedKeys,
  place: StorePlace,
  rowKey: string | undefined,
  key: SigningKey | undefined,
): void {
  if (!key || members.get(memberKey(place.store, key.publicKey))?.[0] !== MEMBER)
    throw noAccess(place.store, key?.publicKey)
  const byId = new Map<string, Uint8Array[]>()
  for (const [name, wrapped] of wraps) {
    const { keyId, signer } = readWrapKey(name)
    if (members.has(memberKey(place.store, signer))) byId.set(keyId, [...(byId.get(keyId) ?? []), wrapped])
  }
  const keys = new Map(keyIdsIn(answer).map((id) => [id, unwrapAny(place, id, byId.get(id) ?? [], key)]))
  keepReadable(answer, (row) => decryptRow(row, rowKey ?? row.key!, keys))
}
