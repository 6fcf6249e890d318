import { type Bytes, isArray, isBytes, randomBytes, toBytes } from '../../proofs/bytes.js'
import { GroveError } from '../errors.js'
import { decodeCbor } from './cbor-reader.js'
import type { Change } from './changes.js'
import { decodeEntry, sealEntry, signedPart } from './encoding.js'
import { type SealedEntry, type Subtree, checkStoreName, compareNames, subtreeOf, validateFields } from './fields.js'
import { type SigningKey, checkSigningKey, isSignedBy } from './keys.js'
import { ROOT_SUBTREE } from './names.js'
import { decodePayload, encodePayload } from './payload.js'
import { type Value, valueFromCbor } from './values.js'

// Set from inside the class, which alone can reach what is private to it.
export let publicEntry: (sealed: SealedEntry) => Entry
export let sealedOf: (entry: Entry) => SealedEntry

export function badSignature({ id, signer }: SealedEntry): GroveError {
  return new GroveError('BAD_SIGNATURE', `the entry ${id} is not signed by ${signer}, as it claims`)
}

/** One immutable, content-addressed change to a database. Arrays and bytes that it hands out are copies. */
export class Entry {
  /** The SHA-256 of `bytes`, in lowercase hex. */
  readonly id: string
  /** For a root entry, its own ID. */
  readonly databaseId: string
  readonly height: number
  readonly isRoot: boolean
  /** The public key that signed it. */
  readonly signer: string | undefined
  readonly #sealed: SealedEntry

  static {
    publicEntry = (sealed) => new Entry(sealed)
    sealedOf = (entry) => entry.#sealed
  }

  private constructor(sealed: SealedEntry) {
    this.id = sealed.id
    this.databaseId = sealed.root ?? sealed.id
    this.height = sealed.height
    this.isRoot = sealed.root === undefined
    this.signer = sealed.signer
    this.#sealed = sealed
    Object.freeze(this)
  }

  /** Builds the first entry of a database. It comes with a random nonce, so each gives a new database ID. */
  static rootBuilder(): EntryBuilder {
    const nonce = encodePayload([{ type: 'set', path: ['nonce'], value: randomBytes(16) }])
    return new EntryBuilder(undefined).setSubtreeData(ROOT_SUBTREE, nonce)
  }

  static builder(databaseId: string): EntryBuilder {
    return new EntryBuilder(databaseId ?? '')
  }

  /** Validates the entry. Bytes that are not its one encoding are refused. */
  static decode(bytes: Uint8Array): Entry {
    if (!isBytes(bytes)) throw new GroveError('INVALID_ARGUMENT', 'an entry is decoded from a Uint8Array')
    const entry = new Entry(decodeEntry(new Uint8Array(bytes)))
    entry.validate()
    return entry
  }

  get bytes(): Uint8Array {
    return new Uint8Array(this.#sealed.bytes)
  }

  get parents(): string[] {
    return [...this.#sealed.parents]
  }

  get metadata(): Uint8Array | undefined {
    return this.#sealed.metadata?.slice()
  }

  /** The `metadata` of its transaction: its signer's word, and nothing more. Undefined if there is none, or it is other bytes. */
  get decodedMetadata(): Value | undefined {
    const { metadata } = this.#sealed
    try {
      return metadata && valueFromCbor(decodeCbor(metadata, 'MALFORMED_ENTRY', 'metadata'))
    } catch {
      return undefined
    }
  }

  /** Of its erasable values, if it comes from `db.history`. They are no part of `bytes`, and `ingest` takes them with it. */
  get contents(): Uint8Array[] {
    return this.#sealed.contents?.map((content) => new Uint8Array(content)) ?? []
  }

  /** Their names, in the order of their UTF-8 bytes. */
  get subtrees(): string[] {
    return this.#sealed.subtrees.map(({ name }) => name)
  }

  subtreeParents(name: string): string[] {
    return [...subtreeOf(this.#sealed, name).parents]
  }

  /** The subtree's own height, or else the tree's. */
  subtreeHeight(name: string): number {
    return subtreeOf(this.#sealed, name).height ?? this.height
  }

  subtreeData(name: string): Uint8Array | undefined {
    return subtreeOf(this.#sealed, name).data?.slice()
  }

  /** The subtree's data, decoded as a store's payload. */
  changes(name: string): Change[] {
    return decodePayload(subtreeOf(this.#sealed, name).data, name).map((change) =>
      'value' in change ? ({ ...change, value: valueFromCbor(change.value) } as Change) : change,
    )
  }

  /** Throws unless the entry is well formed, and its signature, if it has one, is good. */
  validate(): void {
    const sealed = this.#sealed
    validateFields(sealed, `the entry ${this.id}`)
    if (sealed.signer && !isSignedBy(sealed.signer, 'entry', ...signedPart(sealed))) throw badSignature(sealed)
  }
}

/** Each setter answers with the builder. */
export class EntryBuilder {
  readonly #root: string | undefined
  readonly #subtrees = new Map<string, Subtree>()
  #parents: string[] = []
  #height = 0
  #metadata: Uint8Array | undefined

  /** @internal */
  constructor(databaseId: string | undefined) {
    this.#root = databaseId
  }

  #setSubtree(name: string, fields: Partial<Subtree>): this {
    const former = this.#subtrees.get(name) ?? { name, parents: [], data: undefined, height: undefined }
    this.#subtrees.set(name, { ...former, ...fields })
    return this
  }

  setParents(parents: readonly string[]): this {
    this.#parents = sortedOnce(parents)
    return this
  }

  setHeight(height: number): this {
    this.#height = height
    return this
  }

  setMetadata(metadata: Bytes): this {
    this.#metadata = new Uint8Array(toBytes(metadata, "an entry's metadata"))
    return this
  }

  setSubtreeData(name: string, data: Bytes): this {
    return this.#setSubtree(name, { data: new Uint8Array(toBytes(data, "a subtree's data")) })
  }

  setSubtreeParents(name: string, parents: readonly string[]): this {
    return this.#setSubtree(name, { parents: sortedOnce(parents) })
  }

  /** With `undefined` the subtree inherits the tree's height again. */
  setSubtreeHeight(name: string, height: number | undefined): this {
    return this.#setSubtree(name, { height })
  }

  /** Validates the entry, and signs it if a key is given. */
  build(options?: { key?: SigningKey }): Entry {
    for (const name of this.#subtrees.keys()) checkStoreName(name)
    const subtrees = [...this.#subtrees.values()].sort((a, b) => compareNames(a.name, b.name))
    const fields = {
      root: this.#root,
      parents: this.#parents,
      height: this.#height,
      metadata: this.#metadata,
      subtrees,
    }
    return publicEntry(sealEntry(fields, checkSigningKey(options?.key)))
  }
}

function sortedOnce(ids: readonly string[]): string[] {
  if (!isArray(ids)) throw new GroveError('INVALID_ARGUMENT', 'parents must be given in an array of IDs')
  return [...new Set(ids)].sort()
}
