import { chacha20poly1305 } from '@noble/ciphers/chacha.js'
import { x25519 } from '@noble/curves/ed25519.js'
import { expand, extract } from '@noble/hashes/hkdf.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { joinBytes, randomBytes, utf8Of } from '../../proofs/bytes.js'

// RFC 9180 for one message, in base mode, with DHKEM(X25519, HKDF-SHA256), HKDF-SHA256 and ChaCha20-Poly1305. Libraries
// for it go through WebCrypto, which a page lacks unless it is served over HTTPS.

const KEY_BYTES = 32
const NONCE_BYTES = 12
const NOTHING = new Uint8Array()
const KEM = joinBytes([utf8Of('HPKE-v1KEM'), Uint8Array.of(0, 0x20)])
const SUITE = joinBytes([utf8Of('HPKE-v1HPKE'), Uint8Array.of(0, 0x20, 0, 1, 0, 3)])
const BASE_MODE = Uint8Array.of(0)

function labeledExtract(suite: Uint8Array, salt: Uint8Array, label: string, material: Uint8Array): Uint8Array {
  return extract(sha256, joinBytes([suite, utf8Of(label), material]), salt)
}

function labeledExpand(
  suite: Uint8Array,
  key: Uint8Array,
  label: string,
  info: Uint8Array,
  length: number,
): Uint8Array {
  return expand(sha256, key, joinBytes([Uint8Array.of(0, length), suite, utf8Of(label), info]), length)
}

/** Sections 4.1 and 5.1. */
function cipherOf(agreed: Uint8Array, ephemeral: Uint8Array, recipient: Uint8Array, info: Uint8Array, aad: Uint8Array) {
  const extracted = labeledExtract(KEM, NOTHING, 'eae_prk', agreed)
  const shared = labeledExpand(KEM, extracted, 'shared_secret', joinBytes([ephemeral, recipient]), KEY_BYTES)
  const context = joinBytes([
    BASE_MODE,
    labeledExtract(SUITE, NOTHING, 'psk_id_hash', NOTHING),
    labeledExtract(SUITE, NOTHING, 'info_hash', info),
  ])
  const secret = labeledExtract(SUITE, shared, 'secret', NOTHING)
  const key = labeledExpand(SUITE, secret, 'key', context, KEY_BYTES)
  return chacha20poly1305(key, labeledExpand(SUITE, secret, 'base_nonce', context, NONCE_BYTES), aad)
}

/** The ephemeral public key, and then the ciphertext. Only a test gives `ephemeralSecret`. */
export function hpkeSeal(
  recipient: Uint8Array,
  info: Uint8Array,
  aad: Uint8Array,
  plaintext: Uint8Array,
  ephemeralSecret = randomBytes(KEY_BYTES),
): Uint8Array {
  const [ephemeral, agreed] = [x25519.getPublicKey(ephemeralSecret), x25519.getSharedSecret(ephemeralSecret, recipient)]
  return joinBytes([ephemeral, cipherOf(agreed, ephemeral, recipient, info, aad).encrypt(plaintext)])
}

/** Throws unless it was sealed for this key, with this info and aad. */
export function hpkeOpen(secret: Uint8Array, info: Uint8Array, aad: Uint8Array, sealed: Uint8Array): Uint8Array {
  const ephemeral = sealed.subarray(0, KEY_BYTES)
  const cipher = cipherOf(x25519.getSharedSecret(secret, ephemeral), ephemeral, x25519.getPublicKey(secret), info, aad)
  return cipher.decrypt(sealed.subarray(KEY_BYTES))
}
