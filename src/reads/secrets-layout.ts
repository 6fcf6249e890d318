import { sha256 } from '#platform'
import { type Key, bytesOf, keyOf, utf8Of } from '../../proofs/bytes.js'
import { publicKeyFromBytes, publicKeyToBytes } from '../entry/keys.js'
import { SETTINGS } from '../entry/names.js'
import { STORES } from './layout.js'

// Trees that exist only where secrets are used:
//   stores/_settings/members/  hash of a store's name → nothing, if the store is encrypted
//                              that hash ‖ public key → 1 for a member, 0 for a former one
//   stores/_settings/erased/   subject → nothing
//   stores/NAME/wraps/         recipient ‖ key's ID ‖ signer ‖ hash of the wrap → the wrap
// While `members/` exists, `stores/` has flags. Every proof of values goes through there, and so shows whether to ask.

export const MEMBERS = 'members'
export const ERASURES = 'erased'
export const WRAPS = 'wraps'
export const MEMBERS_PATH: Key[] = [STORES, SETTINGS, MEMBERS]
export const ERASURES_PATH: Key[] = [STORES, SETTINGS, ERASURES]
export const HAS_MEMBERS: Uint8Array = Uint8Array.of(1)
export const [FORMER, MEMBER] = [0, 1]

const PART = 32

export const rawKey = (publicKey: string): Key => keyOf(publicKeyToBytes(publicKey))
export const declarationKey = (store: string): Key => keyOf(sha256(utf8Of(store)))
export const memberKey = (store: string, publicKey: string): Key => declarationKey(store) + rawKey(publicKey)

export function wrapKey(recipient: string, keyId: Uint8Array, signer: string, wrapped: Uint8Array): Key {
  return rawKey(recipient) + keyOf(keyId) + rawKey(signer) + keyOf(sha256(wrapped), 0, 16)
}

export const publicKeyAt = (key: Key, part: number): string =>
  publicKeyFromBytes(bytesOf(key.slice(part * PART, (part + 1) * PART)))

export function readWrapKey(key: Key): { recipient: string; keyId: Key; signer: string } {
  return { recipient: publicKeyAt(key, 0), keyId: key.slice(PART, 2 * PART), signer: publicKeyAt(key, 2) }
}
