import { type Key, bytesOf, isBytes, joinBytes, keyOf, toKey } from '../../proofs/bytes.js'
import type { PathQuery } from '../../proofs/query.js'
import type { OwnBytes } from '../../proofs/types.js'
import { type Cbor, decodeCbor } from '../entry/cbor-reader.js'
import { encodeCbor } from '../entry/cbor-writer.js'
import { Shape } from '../entry/shape.js'
import { STORES } from './layout.js'
import { WRAPS } from './secrets-layout.js'

// Where a database has secrets, the proof of a read comes in an envelope, with all that its rows need to be understood.
// Each enclosure is checked by itself: a content by its hash, and the rest by proofs against the same root.

/** A proof of some keys of one tree. The prover has chosen them, and the verifier demands those that it needs. */
export interface Enclosed {
  keys: Key[]
  proof: Uint8Array
}

export interface Enclosures {
  proof: Uint8Array
  contents: Uint8Array[]
  erasures?: Enclosed
  members?: Enclosed
  wraps?: Enclosed
}

/** In the place of a proof's version. */
const MARK = 0x80

export const wrapsPath = (store: string): Key[] => [STORES, toKey(store), WRAPS]
export const queryOfKeys = (path: Key[], keys: Key[]): PathQuery => ({
  path: path.map(bytesOf),
  keys: keys.map(bytesOf),
})

export function enclose({ proof, contents, erasures, members, wraps }: Enclosures): OwnBytes {
  const parts = [erasures, members, wraps].map((part): Cbor => (part ? [part.keys.map(bytesOf), part.proof] : null))
  const isBare = contents.length === 0 && parts.every((part) => part === null)
  return (isBare ? proof : joinBytes([Uint8Array.of(MARK), encodeCbor([proof, contents, ...parts])])) as OwnBytes
}

export function readEnclosures(given: Uint8Array): Enclosures {
  if (!isBytes(given) || given[0] !== MARK) return { proof: given, contents: [] }
  const shape = new Shape('MALFORMED_PROOF', 'the proof')
  const [proof, contents, ...parts] = shape.array(
    decodeCbor(given.subarray(1), 'MALFORMED_PROOF', 'the proof'),
    'content',
  )
  if (parts.length !== 3) shape.fail('has too few enclosures, or too many')
  const listOf = (list: Cbor): Uint8Array[] =>
    shape.array(list, 'enclosure').map((each) => shape.bytes(each, 'enclosure'))
  const [erasures, members, wraps] = parts.map((part) => {
    if (part === null) return undefined
    const [keys, ofKeys] = shape.array(part, 'enclosure')
    const named = listOf(keys).map((key) => (key.length > 255 ? shape.fail('has a key that is too long') : keyOf(key)))
    return { keys: named, proof: shape.bytes(ofKeys, 'enclosure') }
  })
  return { proof: shape.bytes(proof, 'proof'), contents: listOf(contents), erasures, members, wraps }
}
