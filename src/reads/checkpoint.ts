import { inThisRealm } from '../../proofs/bytes.js'
import { type Cbor, decodeCbor } from '../entry/cbor-reader.js'
import { encodeCbor, mapOf, unsigned } from '../entry/cbor-writer.js'
import { SIGNATURE_BYTES } from '../entry/ed25519.js'
import { ID_BYTES, idFromBytes, idToBytes } from '../entry/ids.js'
import { type SigningKey, isSignedBy, publicKeyFromBytes, publicKeyToBytes, sign } from '../entry/keys.js'
import { Shape } from '../entry/shape.js'
import type { ErrorCode } from '../errors.js'

/** A signed statement of a database's state. */
export interface Checkpoint {
  databaseId: string
  rootHash: Uint8Array
  /** How many entries there are. */
  entries: number
  tips: string[]
  /** When it was signed, in milliseconds since 1970. */
  time: number
  signatures: { publicKey: string; signature: Uint8Array }[]
}

const MAX_SIGNATURES = 64

function statementOf({ databaseId, rootHash, entries, tips, time }: Checkpoint): Cbor[] {
  return [idToBytes(databaseId), inThisRealm(rootHash), unsigned(entries), tips.map(idToBytes), unsigned(time)]
}

export function signCheckpoint(checkpoint: Checkpoint, key: SigningKey): Checkpoint {
  const signature = sign(key, 'checkpoint', encodeCbor(statementOf(checkpoint)))
  return { ...checkpoint, signatures: [...checkpoint.signatures, { publicKey: key.publicKey, signature }] }
}

/** The signatures that are good, of the keys that `matter`. */
export function goodSignatures(
  checkpoint: Checkpoint,
  matter: (publicKey: string) => boolean = () => true,
): Checkpoint['signatures'] {
  const statement = encodeCbor(statementOf(checkpoint))
  return checkpoint.signatures.filter(
    ({ publicKey, signature }) => matter(publicKey) && isSignedBy(publicKey, 'checkpoint', statement, signature),
  )
}

export function encodeCheckpoint(checkpoint: Checkpoint): Uint8Array {
  const signatures = checkpoint.signatures.map(({ publicKey, signature }) => [publicKeyToBytes(publicKey), signature])
  return encodeCbor(mapOf({ statement: statementOf(checkpoint), signatures }))
}

/** The signatures are not checked. */
export function decodeCheckpoint(bytes: Uint8Array, code: ErrorCode = 'MALFORMED_MESSAGE'): Checkpoint {
  const shape = new Shape(code, 'a checkpoint')
  const readId = (value: Cbor): string => idFromBytes(shape.bytes(value, 'IDs', ID_BYTES))
  const map = shape.map(decodeCbor(bytes, code, 'a checkpoint'), 'content')
  const [databaseId, rootHash, entries, tips, time] = shape.array(map.get('statement'), 'statement')
  const signatures = shape.array(map.get('signatures'), 'signatures')
  if (signatures.length > MAX_SIGNATURES) shape.fail(`has over ${MAX_SIGNATURES} signatures`)
  return {
    databaseId: readId(databaseId),
    rootHash: shape.bytes(rootHash, 'root hash', 32).slice(),
    entries: shape.count(entries, 'number of entries'),
    tips: shape.array(tips, 'tips').map(readId),
    time: shape.count(time, 'time'),
    signatures: signatures.map((pair) => {
      const [key, signature] = shape.array(pair, 'signature')
      return {
        publicKey: publicKeyFromBytes(shape.bytes(key, 'key', 32)),
        signature: shape.bytes(signature, 'signature', SIGNATURE_BYTES).slice(),
      }
    }),
  }
}

/** What two checkpoints of one state share, whoever signed them, and when. */
export function stateOf({ databaseId, rootHash, entries, tips }: Checkpoint): string {
  return `${databaseId} ${idFromBytes(rootHash)} ${entries} ${tips.join('')}`
}

/** More entries, or as many and signed later. */
export function isNewer(a: Checkpoint, b: Checkpoint): boolean {
  return a.entries > b.entries || (a.entries === b.entries && a.time > b.time)
}
