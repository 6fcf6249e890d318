import { fromHex, joinBytes, randomBytes, toHex, utf8Of } from '../../proofs/bytes.js'
import { GroveError } from '../errors.js'
import { type Signer, signerFromSeed, verifyInBackground, verifySignature } from './ed25519.js'
import { idFromBytes, idToBytes } from './ids.js'

const PUBLIC = 'ed25519:'
const SECRET = 'ed25519-secret:'

/** What a signature is for. It is part of what is signed, so that none can pass for another kind. */
export type Purpose = 'entry' | 'checkpoint' | 'request' | 'server'

const signers = new WeakMap<SigningKey, Signer>()

/** An Ed25519 key. Its secret shows only through `save`. */
export class SigningKey {
  /** `ed25519:` and 64 hex digits. */
  readonly publicKey: string
  readonly #seed: Uint8Array

  /** @internal */
  constructor(seed: Uint8Array) {
    const signer = signerFromSeed(seed)
    signers.set(this, signer)
    this.publicKey = publicKeyFromBytes(signer.publicKey)
    this.#seed = seed
    Object.freeze(this)
  }

  /** The secret as one line of text, for `loadKey`. */
  save(): string {
    return SECRET + toHex(this.#seed)
  }
}

export async function generateKey(): Promise<SigningKey> {
  return new SigningKey(randomBytes(32))
}

export async function loadKey(saved: string): Promise<SigningKey> {
  const text = typeof saved === 'string' ? saved.trim() : ''
  if (isHexAfter(SECRET, text)) return new SigningKey(fromHex(text.slice(SECRET.length)))
  const problem = text.startsWith(PUBLIC) ? 'this is a public key' : 'this is not a saved key'
  throw new GroveError('INVALID_KEY', `${problem}; a saved key is ${SECRET} and 64 hex digits`)
}

export const seedOf = (key: SigningKey): Uint8Array => fromHex(key.save().slice(SECRET.length))

function isHexAfter(prefix: string, text: string): boolean {
  return text.startsWith(prefix) && /^[\da-f]{64}$/.test(text.slice(prefix.length))
}

/** The message never repeats the text, which may be a secret given by mistake. */
export function checkPublicKey(text: unknown): string {
  if (typeof text === 'string' && isHexAfter(PUBLIC, text)) return text
  throw new GroveError('INVALID_KEY', `a public key is ${PUBLIC} and 64 lowercase hex digits, as in key.publicKey`)
}

export function checkSigningKey(key: SigningKey | undefined): SigningKey | undefined {
  if (key === undefined || signers.has(key)) return key
  throw new GroveError('INVALID_KEY', 'a key must come from `await generateKey()` or `await loadKey()`')
}

export const publicKeyFromBytes = (bytes: Uint8Array): string => PUBLIC + idFromBytes(bytes)
export const publicKeyToBytes = (publicKey: string): Uint8Array => idToBytes(publicKey.slice(PUBLIC.length))

const label = (purpose: Purpose): Uint8Array => utf8Of(`merkle-grove ${purpose} v1\0`)
const LABELS = {
  entry: label('entry'),
  checkpoint: label('checkpoint'),
  request: label('request'),
  server: label('server'),
}

export function sign(key: SigningKey, purpose: Purpose, message: Uint8Array): Uint8Array {
  return signers.get(key)!.sign(joinBytes([LABELS[purpose], message]))
}

export function isSignedBy(publicKey: string, purpose: Purpose, message: Uint8Array, signature: Uint8Array): boolean {
  return verifySignature(publicKeyToBytes(publicKey), joinBytes([LABELS[purpose], message]), signature)
}

export function isSignedByInBackground(
  ...[publicKey, purpose, message, signature]: Parameters<typeof isSignedBy>
): Promise<boolean> {
  return verifyInBackground(publicKeyToBytes(publicKey), joinBytes([LABELS[purpose], message]), signature)
}
