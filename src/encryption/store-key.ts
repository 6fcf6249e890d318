import { xchacha20poly1305 } from '@noble/ciphers/chacha.js'
import { ed25519 } from '@noble/curves/ed25519.js'
import { hkdf } from '@noble/hashes/hkdf.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { type Key, bytesOf, joinBytes, keyOf, randomBytes } from '../../proofs/bytes.js'
import { type Cbor, decodeCbor } from '../entry/cbor-reader.js'
import { encodeCbor } from '../entry/cbor-writer.js'
import { type SigningKey, publicKeyToBytes, seedOf } from '../entry/keys.js'
import { Ciphertext, KEY_ID_BYTES } from '../entry/opaque.js'
import { hpkeOpen, hpkeSeal } from './hpke.js'

// docs/security-secrets.md has the construction, and the reasons for it.

export interface StorePlace {
  databaseId: string
  store: string
}

const NONCE_BYTES = 24
const SECRET_BYTES = 32
const EPOCH_AT = SECRET_BYTES - 4
const NOTHING = new Uint8Array()

const labelOf = (purpose: string, { databaseId, store }: StorePlace, ...more: Cbor[]): Uint8Array =>
  encodeCbor([`merkle-grove ${purpose} v1`, databaseId, store, ...more])

/** Failure is an answer here: any writer can put any bytes where a wrap or a ciphertext belongs. */
function orUndefined<T>(work: () => T): T | undefined {
  try {
    return work()
  } catch {
    return undefined
  }
}

/** One key of one encrypted store. */
export class StoreKey {
  /** It commits to the key. */
  readonly id: Key
  readonly #secret: Uint8Array
  readonly #forRows: Uint8Array

  constructor(
    private readonly place: StorePlace,
    secret: Uint8Array,
  ) {
    this.#secret = secret
    this.id = keyOf(hkdf(sha256, secret, undefined, labelOf('key ID', place), KEY_ID_BYTES))
    this.#forRows = hkdf(sha256, secret, undefined, labelOf('row key', place), 32)
  }

  static generate(place: StorePlace, epoch: number): StoreKey {
    const secret = randomBytes(SECRET_BYTES)
    new DataView(secret.buffer, secret.byteOffset).setUint32(EPOCH_AT, epoch)
    return new StoreKey(place, secret)
  }

  /** How many removals its maker knew of. */
  get epoch(): number {
    return new DataView(this.#secret.buffer, this.#secret.byteOffset).getUint32(EPOCH_AT)
  }

  /** Undefined unless the wrap holds the key of this ID. */
  static unwrap(place: StorePlace, id: Key, wrapped: Uint8Array, member: SigningKey): StoreKey | undefined {
    const secret = ed25519.utils.toMontgomerySecret(seedOf(member))
    const key = orUndefined(
      () => new StoreKey(place, hpkeOpen(secret, labelOf('wrap', place, bytesOf(id)), NOTHING, wrapped)),
    )
    return key?.id === id ? key : undefined
  }

  /** Undefined if the public key is no point that a secret could be agreed with. */
  wrapFor(publicKey: string): Uint8Array | undefined {
    const info = labelOf('wrap', this.place, bytesOf(this.id))
    return orUndefined(() =>
      hpkeSeal(ed25519.utils.toMontgomery(publicKeyToBytes(publicKey)), info, NOTHING, this.#secret),
    )
  }

  /** The key's ID ‖ nonce ‖ ciphertext. `row` is the row's key, or null for what is not a row. */
  seal(row: string | null, value: Cbor): Ciphertext {
    const nonce = randomBytes(NONCE_BYTES)
    return new Ciphertext(joinBytes([bytesOf(this.id), nonce, this.#cipher(row, nonce).encrypt(encodeCbor(value))]))
  }

  /** Wrapped, because `undefined` is a value. */
  open(row: string | null, { bytes }: Ciphertext): { value: Cbor } | undefined {
    return orUndefined(() => {
      const cipher = this.#cipher(row, bytes.subarray(KEY_ID_BYTES, KEY_ID_BYTES + NONCE_BYTES))
      return { value: decodeCbor(cipher.decrypt(bytes.subarray(KEY_ID_BYTES + NONCE_BYTES)), 'CORRUPT', 'a value') }
    })
  }

  #cipher(row: string | null, nonce: Uint8Array): ReturnType<typeof xchacha20poly1305> {
    return xchacha20poly1305(this.#forRows, nonce, labelOf('row', this.place, row))
  }
}
