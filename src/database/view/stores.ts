import { quote } from '../../../proofs/bytes.js'
import { isRecord } from '../../../proofs/options.js'
import type { Cbor } from '../../entry/cbor-reader.js'
import { Absent } from '../../entry/erasable.js'
import { valueAt } from '../../entry/fold.js'
import { type KeyPath, STORE_INDEX, checkKeyPath, checkName, isSystemStore } from '../../entry/names.js'
import { type Scalar, type Value, valueFromCbor } from '../../entry/values.js'
import { GroveError } from '../../errors.js'
import { copyRead, planRead } from '../../reads/plan.js'
import type { Bounds, Read, ValueRow } from '../../reads/read.js'
import type { Answer, Reveal } from '../../reads/reveal.js'
import type { DatabaseView } from './database-view.js'

export const DOCUMENT = 'docstore:v0'
export const TABLE = 'table:v0'
export type StoreType = typeof DOCUMENT | typeof TABLE

/** Runs `work` on a state in which the store, and its record in `_index`, are as the handle must see them. There is a `reveal` where the database uses secrets. */
export type StoreAccess = <T>(work: (database: DatabaseView, reveal: Reveal | undefined) => Promise<T>) => Promise<T>

export interface DocReader<T = Value> {
  /** Undefined if it is absent. An array is a path into nested objects. */
  get(key: string): Promise<T | undefined>
  get(path: KeyPath): Promise<Value | undefined>
  /** The whole document. For a large one, page with `db.read`. */
  all(): Promise<Record<string, T>>
}

export interface TableReader<T = Value> {
  get(key: string): Promise<T | undefined>
  /** Every row, in key order. For a large table, page with `db.read`. */
  all(): Promise<ValueRow<T>[]>
  /** The rows whose indexed field equals a value, or lies in a range. An array fixes a named index's first fields. */
  lookup(index: string, match: Scalar | readonly Scalar[] | Bounds<Scalar>): Promise<ValueRow<T>[]>
}

/** The type that `_index` has for a store, if it is one that this release knows. */
export async function typeOfStore(database: DatabaseView, store: string): Promise<StoreType | undefined> {
  if (isSystemStore(store)) return DOCUMENT
  const record = await database.value(STORE_INDEX, store)
  const type = valueAt(record?.value, ['type'])?.value
  return type === DOCUMENT || type === TABLE ? type : undefined
}

export function checkStoreType(store: string, actual: StoreType | undefined, wanted: StoreType): void {
  if (actual === undefined || actual === wanted) return
  const [noun, method] = actual === TABLE ? ['table', 'table'] : ['document', 'doc']
  throw new GroveError('WRONG_STORE_TYPE', `the store ${quote(store)} is a ${noun}; open it with ${method}()`)
}

async function getValue(access: StoreAccess, store: string, [key, ...rest]: string[]): Promise<Value | undefined> {
  return access(async (database, reveal) => {
    const stored = await database.value(store, key!)
    if (reveal) return revealValue(reveal, store, key!, stored, rest)
    const found = stored && valueAt(stored.value, rest)
    return found && valueFromCbor(found.value)
  })
}

async function revealValue(
  reveal: Reveal,
  store: string,
  key: string,
  stored: { entryId: string; value: Cbor } | undefined,
  path: string[],
): Promise<Value | undefined> {
  const answer: Answer = { rows: stored ? [{ key, entryId: stored.entryId, value: valueFromCbor(stored.value) }] : [] }
  await reveal(answer, { store })
  if (answer.undecryptable) {
    const reason = 'it is plain or spoilt, or no member has handed over its key yet'
    throw new GroveError('UNDECRYPTABLE', `the row ${quote(key)} of ${quote(store)} does not decrypt: ${reason}`)
  }
  const step = (value: unknown, name: string): unknown =>
    value instanceof Absent ? value : isRecord(value) && Object.hasOwn(value, name) ? value[name as never] : undefined
  return path.reduce(step, answer.rows[0]?.value) as Value | undefined
}

async function readRows<T>(access: StoreAccess, read: Read & { kind: 'values' | 'index' }): Promise<ValueRow<T>[]> {
  // Planning checks the read now, and the copy keeps later changes by the caller out of it.
  planRead(read, [])
  const copy = copyRead(read)
  return access(async (database, reveal) => {
    const answer = await database.read(copy)
    await reveal?.(answer, copy)
    return answer.rows as ValueRow<T>[]
  })
}

export function docReader<T>(access: StoreAccess, store: string): DocReader<T> {
  return {
    get: (async (path: KeyPath) => getValue(access, store, checkKeyPath(path))) as DocReader<T>['get'],
    all: async () =>
      Object.fromEntries((await readRows<T>(access, { kind: 'values', store })).map(({ key, value }) => [key, value])),
  }
}

export function tableReader<T>(access: StoreAccess, store: string): TableReader<T> {
  return {
    get: async (key) => (await getValue(access, store, [checkName(key, 'a key')])) as T | undefined,
    all: () => readRows(access, { kind: 'values', store }),
    async lookup(index, match) {
      if (match === undefined) throw new GroveError('INVALID_ARGUMENT', 'a lookup needs a value or a range')
      return readRows(access, {
        kind: 'index',
        store,
        index,
        ...(isRange(match) ? { range: match } : { equals: match as Scalar }),
      })
    },
  }
}

function isRange(match: unknown): match is Bounds<Scalar> {
  return isRecord(match)
}
