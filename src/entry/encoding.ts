import { quote } from '../../proofs/bytes.js'
import { GroveError } from '../errors.js'
import { type Cbor, decodeCbor } from './cbor-reader.js'
import { encodeCbor, unsigned } from './cbor-writer.js'
import { SIGNATURE_BYTES } from './ed25519.js'
import { type EntryFields, type SealedEntry, validateFields } from './fields.js'
import { idFromBytes, idOf, idToBytes } from './ids.js'
import { type SigningKey, publicKeyFromBytes, publicKeyToBytes, sign } from './keys.js'
import { MAX_ENTRY_BYTES } from './limits.js'
import { Shape } from './shape.js'

// Deterministic CBOR (RFC 8949, 4.2.1): the fields below stand in the order of their encoded keys. That puts the
// signature in the last 64 bytes, so what it signs is simply all the bytes before it.

/** What each map of an entry holds, in order. Writing and reading both go by this. */
const FIELDS = {
  content: ['tree', 'subtrees', 'signature'],
  tree: ['root', 'height', 'parents', 'metadata'],
  subtree: ['data', 'name', 'height', 'parents'],
  signature: ['key', 'value'],
} as const

type Part = keyof typeof FIELDS
type Field<P extends Part> = (typeof FIELDS)[P][number]

function part<P extends Part>(name: P, values: Record<Field<P>, Cbor>): Map<string, Cbor> {
  const map = new Map<string, Cbor>()
  for (const field of FIELDS[name] as readonly Field<P>[])
    if (values[field] !== undefined) map.set(field, values[field])
  return map
}

/** With zeros for the signature. */
function encode({ root, parents, height, metadata, subtrees, signer }: EntryFields): Uint8Array {
  return encodeCbor(
    part('content', {
      tree: part('tree', {
        root: root && idToBytes(root),
        parents: parents.map(idToBytes),
        height: unsigned(height),
        metadata,
      }),
      subtrees: subtrees.map(({ name, parents, data, height }) =>
        part('subtree', { name, parents: parents.map(idToBytes), data, height: height && unsigned(height) }),
      ),
      signature: signer && part('signature', { key: publicKeyToBytes(signer), value: new Uint8Array(SIGNATURE_BYTES) }),
    }),
  )
}

export function signedPart({ bytes }: Pick<SealedEntry, 'bytes'>): [message: Uint8Array, signature: Uint8Array] {
  return [bytes.subarray(0, -SIGNATURE_BYTES), bytes.subarray(-SIGNATURE_BYTES)]
}

function checkSize(size: number): void {
  if (size <= MAX_ENTRY_BYTES) return
  throw new GroveError(
    'LIMIT_EXCEEDED',
    `an entry has ${size} bytes; the limit is ${MAX_ENTRY_BYTES}, so write less at once`,
  )
}

export function sealEntry(unsignedFields: Omit<EntryFields, 'signer'>, key: SigningKey | undefined): SealedEntry {
  const { root, parents, height, metadata, subtrees } = unsignedFields
  const fields = { root, parents, height, metadata, subtrees, signer: key?.publicKey }
  validateFields(fields, 'the new entry')
  const bytes = encode(fields)
  checkSize(bytes.length)
  if (key) bytes.set(sign(key, 'entry', signedPart({ bytes })[0]), bytes.length - SIGNATURE_BYTES)
  return { root, parents, height, metadata, subtrees, signer: fields.signer, id: idOf(bytes), bytes }
}

/** Keeps `bytes`. It checks all but the signature. */
export function decodeEntry(bytes: Uint8Array): SealedEntry {
  checkSize(bytes.length)
  const id = idOf(bytes)
  const which = `the entry ${id}`
  const shape = new EntryShape('MALFORMED_ENTRY', which)
  const top = shape.fields(decodeCbor(bytes, 'MALFORMED_ENTRY', which), 'content')
  const tree = shape.fields(top.get('tree'), 'tree')
  const signature = top.has('signature') ? shape.fields(top.get('signature'), 'signature') : undefined
  const entry: SealedEntry = {
    root: tree.has('root') ? shape.id(tree.get('root')) : undefined,
    parents: shape.ids(tree.get('parents'), 'parents'),
    height: shape.height(tree.get('height'), 'height'),
    metadata: tree.has('metadata') ? shape.bytes(tree.get('metadata'), 'metadata') : undefined,
    subtrees: shape.array(top.get('subtrees'), 'subtrees').map((value) => {
      const subtree = shape.fields(value, 'subtree')
      return {
        name: shape.text(subtree.get('name'), "subtree's name"),
        parents: shape.ids(subtree.get('parents'), "subtree's parents"),
        data: subtree.has('data') ? shape.bytes(subtree.get('data'), "subtree's data") : undefined,
        height: subtree.has('height') ? shape.height(subtree.get('height'), "subtree's height") : undefined,
      }
    }),
    signer: signature && publicKeyFromBytes(shape.bytes(signature.get('key'), 'key', 32)),
    id,
    bytes,
  }
  validateFields(entry, which)
  if (signature) shape.bytes(signature.get('value'), 'signature', SIGNATURE_BYTES)
  return entry
}

/** `decodeCbor` takes each value in one form only. These refuse the other ways of spelling an entry with such values. */
class EntryShape extends Shape {
  fields<P extends Part>(value: Cbor, name: P): ReadonlyMap<Field<P>, Cbor> {
    const map = this.map(value, name)
    let next = 0
    for (const key of map.keys()) {
      next = (FIELDS[name] as readonly string[]).indexOf(key, next) + 1
      if (next === 0) this.fail(`has a field in its ${name}, ${quote(key)}, that is unknown or out of order`)
    }
    return map as Map<Field<P>, Cbor>
  }

  height(value: Cbor, name: string): number {
    const height = this.count(value, name)
    return unsigned(height) === value ? height : this.fail(`has a ${name} that is not an integer in its shortest form`)
  }

  id(value: Cbor): string {
    return idFromBytes(this.bytes(value, 'IDs'))
  }

  ids(value: Cbor, name: string): string[] {
    return this.array(value, name).map((id) => this.id(id))
  }
}
