import { isBytes } from '../../proofs/bytes.js'
import type { Cbor } from './cbor-reader.js'
import { unsigned } from './cbor-writer.js'
import { checkSubject } from './erasable.js'
import { checkUsersStore } from './fields.js'
import { type Permission, checkGrant, checkGrantee } from './grants.js'
import { type IndexDefinition, definitionFromCbor, definitionToCbor } from './index-definition.js'
import { checkPublicKey } from './keys.js'
import { MAX_VALUE_DEPTH } from './limits.js'
import { type Merge, NONCE_BYTES } from './merge.js'
import { SETTINGS, checkKeyPath, checkName, isSystemStore } from './names.js'
import { KEY_ID_BYTES, WRAP_BYTES } from './opaque.js'
import type { Value } from './values.js'

/** One step of a store's payload. */
export type Change<V = Value> =
  | { type: 'set'; path: string[]; value: V }
  | { type: 'delete'; path: string[] }
  | ({ type: 'update' } & Merge<V extends Map<string, Cbor> ? V : V extends { [field: string]: Value } ? V : never>)
  | ({ type: 'increment' } & Merge<number | bigint>)
  | ({ type: 'append' } & Merge<V>)
  | { type: 'index'; field: string }
  | { type: 'namedIndex'; definition: IndexDefinition }
  | { type: 'dropIndex'; name: string }
  | { type: 'history' }
  | { type: 'grant'; publicKey: string; permission: Permission; priority?: number }
  | { type: 'revoke'; publicKey: string }
  | { type: 'encrypt'; store: string }
  | { type: 'share'; store: string; publicKey: string }
  | { type: 'unshare'; store: string; publicKey: string }
  | { type: 'wrap'; keyId: Uint8Array; publicKey: string; wrapped: Uint8Array }
  | { type: 'erase'; subject: string }

/** A change to the value under the first key of its path. */
export type ValueChange = Extract<Change<Cbor>, { path: string[] }>

export type MergeChange = Extract<Change<Cbor>, { needsRow: boolean }>

/** What a change says of an index. Without a definition, it is the plain one. */
export interface Declaration {
  name: string
  definition?: IndexDefinition
  isDropped?: boolean
}

/** In a payload, a change is an array of its type and then its fields. */
interface ChangeKind<C> {
  fitsStore(store: string): boolean
  encode(change: C): Cbor[]
  /** Undefined where the fields are too few, too many or of other types. It throws where one is not valid. */
  decode(fields: Cbor[]): C | undefined
}

const anyStore = (): boolean => true
const isSettings = (store: string): boolean => store === SETTINGS

const isUsersStore = (store: string): boolean => !isSystemStore(store)

function checkDepth(value: Cbor): void {
  if (!isShallow(value, MAX_VALUE_DEPTH)) throw new Error(`its value is nested over ${MAX_VALUE_DEPTH} deep`)
}

function mergeKind<Type extends MergeChange['type'], V extends Cbor>(
  type: Type,
  takes: (value: Cbor) => boolean,
): ChangeKind<{ type: Type } & Merge<V>> {
  return {
    fitsStore: anyStore,
    encode: ({ path, value, needsRow, nonce }) => [path, value, needsRow, ...(nonce ? [nonce] : [])],
    decode([path, value, needsRow, ...rest]) {
      if (isBytes(rest[0]) && rest[0].length === NONCE_BYTES) rest.shift()
      if (rest.length > 0 || !Array.isArray(path) || !takes(value) || typeof needsRow !== 'boolean') return undefined
      checkDepth(value)
      return { type, path: checkKeyPath(path), value: value as V, needsRow }
    },
  }
}

function membershipKind<Type>(type: Type): ChangeKind<{ type: Type; store: string; publicKey: string }> {
  return {
    fitsStore: isSettings,
    encode: ({ store, publicKey }) => [store, publicKey],
    decode: (fields) =>
      fields.length === 2
        ? { type, store: checkUsersStore(fields[0]), publicKey: checkPublicKey(fields[1]) }
        : undefined,
  }
}

const KINDS: { [Type in Change['type']]: ChangeKind<Change<Cbor> & { type: Type }> } = {
  set: {
    fitsStore: anyStore,
    encode: ({ path, value }) => [path, value],
    decode(fields) {
      const [path, value] = fields
      if (fields.length !== 2 || !Array.isArray(path)) return undefined
      checkDepth(value)
      return { type: 'set', path: checkKeyPath(path), value }
    },
  },
  delete: {
    fitsStore: anyStore,
    encode: ({ path }) => [path],
    decode: (fields) =>
      fields.length === 1 && Array.isArray(fields[0]) ? { type: 'delete', path: checkKeyPath(fields[0]) } : undefined,
  },
  update: mergeKind<'update', Map<string, Cbor>>('update', (value) => value instanceof Map),
  increment: mergeKind<'increment', number | bigint>(
    'increment',
    (value) => typeof value === 'number' || typeof value === 'bigint',
  ),
  append: mergeKind('append', () => true),
  index: {
    fitsStore: isUsersStore,
    encode: ({ field }) => [field],
    decode: (fields) => (fields.length === 1 ? { type: 'index', field: checkName(fields[0], 'a field') } : undefined),
  },
  namedIndex: {
    fitsStore: isUsersStore,
    encode: ({ definition }) => definitionToCbor(definition),
    decode: (fields) => ({ type: 'namedIndex', definition: definitionFromCbor(fields) }),
  },
  dropIndex: {
    fitsStore: isUsersStore,
    encode: ({ name }) => [name],
    decode: (fields) =>
      fields.length === 1 ? { type: 'dropIndex', name: checkName(fields[0], 'an index') } : undefined,
  },
  history: {
    fitsStore: isUsersStore,
    encode: () => [],
    decode: (fields) => (fields.length === 0 ? { type: 'history' } : undefined),
  },
  grant: {
    fitsStore: isSettings,
    encode: ({ publicKey, permission, priority }) => [
      publicKey,
      permission,
      ...(priority === undefined ? [] : [unsigned(priority)]),
    ],
    decode(fields) {
      const [publicKey, permission, priority] = fields
      if (fields.length !== (permission === 'admin' ? 3 : 2)) return undefined
      return {
        type: 'grant',
        ...checkGrant(publicKey, permission, typeof priority === 'bigint' ? Number(priority) : priority),
      }
    },
  },
  revoke: {
    fitsStore: isSettings,
    encode: ({ publicKey }) => [publicKey],
    decode: (fields) => (fields.length === 1 ? { type: 'revoke', publicKey: checkGrantee(fields[0]) } : undefined),
  },
  encrypt: {
    fitsStore: isSettings,
    encode: ({ store }) => [store],
    decode: (fields) => (fields.length === 1 ? { type: 'encrypt', store: checkUsersStore(fields[0]) } : undefined),
  },
  share: membershipKind('share'),
  unshare: membershipKind('unshare'),
  wrap: {
    fitsStore: isUsersStore,
    encode: ({ keyId, publicKey, wrapped }) => [keyId, publicKey, wrapped],
    decode([keyId, publicKey, wrapped, ...rest]) {
      const fits = isBytes(keyId) && keyId.length === KEY_ID_BYTES && isBytes(wrapped) && wrapped.length === WRAP_BYTES
      if (!fits || rest.length > 0) return undefined
      return { type: 'wrap', keyId: keyId.slice(), publicKey: checkPublicKey(publicKey), wrapped: wrapped.slice() }
    },
  },
  erase: {
    fitsStore: isSettings,
    encode: ({ subject }) => [subject],
    decode: (fields) => (fields.length === 1 ? { type: 'erase', subject: checkSubject(fields[0]) } : undefined),
  },
}

const kindOf = (type: Change['type']): ChangeKind<Change<Cbor>> => KINDS[type]
const isKnownType = (type: Cbor): type is Change['type'] => typeof type === 'string' && Object.hasOwn(KINDS, type)

/** Raise it with each new kind of change or value, so that entries which needed an upgrade are judged again. */
export const VOCABULARY = 2

/** The name of a change that a later release may know. */
export function unknownTypeOf(cbor: Cbor): string | undefined {
  const type = Array.isArray(cbor) ? cbor[0] : undefined
  return typeof type === 'string' && !Object.hasOwn(KINDS, type) ? type : undefined
}

export function changeToCbor(change: Change<Cbor>): Cbor {
  return [change.type, ...kindOf(change.type).encode(change)]
}

/** What it throws completes "the payload is wrong:". */
export function changeFromCbor(cbor: Cbor, store: string): Change<Cbor> {
  const [type, ...fields] = Array.isArray(cbor) ? cbor : []
  const change = isKnownType(type) && kindOf(type).fitsStore(store) ? kindOf(type).decode(fields) : undefined
  if (change) return change
  throw new Error('it is not a change that this store can have')
}

export const isValueChange = (change: Change<Cbor>): change is ValueChange => 'path' in change

export const isOfSecrets = ({ type }: Change<Cbor>): boolean => OF_SECRETS.has(type)
const OF_SECRETS = new Set(['encrypt', 'share', 'unshare', 'wrap', 'erase'])

export function declarationOf(change: Change<Cbor>): Declaration | undefined {
  if (change.type === 'index') return { name: change.field }
  if (change.type === 'namedIndex') return { name: change.definition.name, definition: change.definition }
  return change.type === 'dropIndex' ? { name: change.name, isDropped: true } : undefined
}

function isShallow(value: Cbor, depth: number): boolean {
  if (!Array.isArray(value) && !(value instanceof Map)) return true
  for (const member of value.values()) if (depth === 0 || !isShallow(member, depth - 1)) return false
  return true
}
