import type { Cbor } from './cbor-reader.js'
import { unsigned } from './cbor-writer.js'
import { type Slot, deleteAt, setAt } from './fold.js'
import { type Permission, checkGrant, checkGrantee } from './grants.js'
import { MAX_VALUE_DEPTH } from './limits.js'
import { SETTINGS, checkKeyPath, checkName, isSystemStore } from './names.js'
import type { Value } from './values.js'

/** One step of a store's payload. */
export type Change<V = Value> =
  | { type: 'set'; path: string[]; value: V }
  | { type: 'delete'; path: string[] }
  | { type: 'index'; field: string }
  | { type: 'grant'; publicKey: string; permission: Permission; priority?: number }
  | { type: 'revoke'; publicKey: string }

/** A change to the value under the first key of its path. */
export type ValueChange = Change<Cbor> & { path: string[] }

/** In a payload, a change is an array of its type and then its fields. */
interface ChangeKind<C extends Change<Cbor>> {
  fitsStore(store: string): boolean
  encode(change: C): Cbor[]
  /** Undefined where the fields are too few, too many or of other types. It throws where one is not valid. */
  decode(fields: Cbor[]): C | undefined
  /** Applies it, if it has a path. This must not fail, whatever the value is. */
  fold?(slot: Slot, change: C): void
}

const anyStore = (): boolean => true
const isSettings = (store: string): boolean => store === SETTINGS

const KINDS: { [Type in Change['type']]: ChangeKind<Change<Cbor> & { type: Type }> } = {
  set: {
    fitsStore: anyStore,
    encode: ({ path, value }) => [path, value],
    decode(fields) {
      const [path, value] = fields
      if (fields.length !== 2 || !Array.isArray(path)) return undefined
      if (!isShallow(value, MAX_VALUE_DEPTH)) throw new Error(`its value is nested over ${MAX_VALUE_DEPTH} deep`)
      return { type: 'set', path: checkKeyPath(path), value }
    },
    fold: (slot, { path, value }) => setAt(slot, path, value),
  },
  delete: {
    fitsStore: anyStore,
    encode: ({ path }) => [path],
    decode: (fields) =>
      fields.length === 1 && Array.isArray(fields[0]) ? { type: 'delete', path: checkKeyPath(fields[0]) } : undefined,
    fold: (slot, { path }) => deleteAt(slot, path),
  },
  index: {
    fitsStore: (store) => !isSystemStore(store),
    encode: ({ field }) => [field],
    decode: (fields) => (fields.length === 1 ? { type: 'index', field: checkName(fields[0], 'a field') } : undefined),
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
}

const kindOf = (type: Change['type']): ChangeKind<Change<Cbor>> => KINDS[type]
const isKnownType = (type: Cbor): type is Change['type'] => typeof type === 'string' && Object.hasOwn(KINDS, type)

/** Raise it with each new kind of change or value, so that entries which needed an upgrade are judged again. */
export const VOCABULARY = 1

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

export function fold(slot: Slot, change: ValueChange): void {
  kindOf(change.type).fold!(slot, change)
}

function isShallow(value: Cbor, depth: number): boolean {
  if (!Array.isArray(value) && !(value instanceof Map)) return true
  for (const member of value.values()) if (depth === 0 || !isShallow(member, depth - 1)) return false
  return true
}
