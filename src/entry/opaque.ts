// Two kinds of stored value that reads replace: with the content, and with the plain value. They show only where that
// is not done, as in `entry.changes`. Each is a CBOR tag of ours around its fields.

export const TWO_BYTE_TAG = 0xd9
export const COMMITMENT_TAG = 0x6d65
export const CIPHERTEXT_TAG = 0x6d63
export const KEY_ID_BYTES = 32
/** An ephemeral key, and a store's key with its tag. */
export const WRAP_BYTES = 32 + 32 + 16

/** What an entry has of an erasable value. */
export class Commitment {
  constructor(
    readonly subject: string,
    /** SHA-256 of the content. */
    readonly hash: Uint8Array,
  ) {}
}

/** A value of an encrypted store. */
export class Ciphertext {
  constructor(readonly bytes: Uint8Array) {}
}

export function holdsCommitment(stored: unknown): boolean {
  if (!Array.isArray(stored) && !(stored instanceof Map)) return stored instanceof Commitment
  return [...stored.values()].some(holdsCommitment)
}
