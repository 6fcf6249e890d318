import type { Given, List } from '../../../proofs/types.js'
import type { Erasable } from '../../entry/erasable.js'
import type { Permission } from '../../entry/grants.js'
import type { HeightStrategy } from '../../entry/heights.js'
import type { IndexDefinition } from '../../entry/index-definition.js'
import type { KeyPath } from '../../entry/names.js'
import type { Storable, Value } from '../../entry/values.js'
import type { DocReader, TableReader } from '../view/stores.js'
import type { Schema } from './schema.js'

// What a transaction's callback is given.

export interface DocOptions {
  /** Overrides the database's strategy for this store from now on. `'inherit'` drops the override. */
  heightStrategy?: HeightStrategy | 'inherit'
  /** From now on, and for good, the store lists every value of each key, so that its revisions can be proved. */
  history?: boolean
  /** Only members can read its values. An admin's first use declares that for good; nobody else writes until then. */
  encrypted?: boolean
}

export interface TableOptions extends DocOptions {
  /**
   * Fields to index, and named indexes. Declarations add up, and a new index is filled from the rows that are there.
   * One that differs from the index of its name takes its place.
   */
  indexes?: (string | IndexDefinition)[]
}

/** A `T` that may be readonly, and of which any part may be erasable. */
type Written<T> =
  | Erasable<Given<T>>
  | (T extends Uint8Array | Date
      ? T
      : T extends List<T>
        ? readonly Written<T[number]>[]
        : T extends object
          ? { readonly [Name in keyof T]: Written<T[Name]> }
          : T)

/** What a store of `T` takes besides a `T`: its readonly form or, where it has no type, whatever can be stored. */
type Writable<T, V> = Value extends T ? V & Storable<V> : Written<T>

/**
 * Writes that merge with concurrent ones. Each answers false, and writes nothing, if what it finds is of another type
 * or, in a table, if the row is absent.
 */
export interface Merging<T> {
  /** Sets these fields, and leaves the others. */
  update<V extends object>(key: string, fields: Writable<Value extends T ? T : Partial<T>, V>): Promise<boolean>
  update<V extends object>(path: readonly string[], fields: Writable<Value, V>): Promise<boolean>
  /** Adds to a number, in decimal. What is absent or null counts as 0. */
  increment(path: KeyPath, amount?: number | bigint): Promise<boolean>
  /** Adds to the end of an array. What is absent or null counts as empty. */
  append<V>(path: KeyPath, value: Writable<Value, V>): Promise<boolean>
}

export interface Doc<T = Value> extends DocReader<T>, Merging<T> {
  /** Replaces what is there, and any non-object on the way. */
  set(key: string, value: T): Promise<void>
  set<V>(key: string, value: Writable<T, V>): Promise<void>
  set(path: readonly string[], value: Value): Promise<void>
  set<V>(path: readonly string[], value: Writable<Value, V>): Promise<void>
  // Again, because `bind` and `Parameters` see only the last signature.
  set(path: readonly string[], value: Value): Promise<void>
  delete(path: KeyPath): Promise<void>
}

/** Its rows are of `T`. It is given rows of `Input`, which differs where a schema has defaults. */
export interface Table<T = Value, Input = T> extends TableReader<T>, Merging<Input> {
  /** Stores the row under a new random key, and answers with that. */
  insert(row: Input): Promise<string>
  insert<V>(row: Writable<Input, V>): Promise<string>
  // Again, because `bind` and `Parameters` see only the last signature.
  insert(row: Input): Promise<string>
  /** Replaces the row whole. */
  set(key: string, row: Input): Promise<void>
  set<V>(key: string, row: Writable<Input, V>): Promise<void>
  set(key: string, row: Input): Promise<void>
  /** Removes a field of a row, and leaves the others. */
  delete(path: readonly [key: string, field: string, ...string[]]): Promise<void>
  delete(key: string): Promise<void>
  /** Of either kind. Answers false if there is none of this name. */
  dropIndex(name: string): Promise<boolean>
}

export interface Settings extends Doc {
  /** A new admin gets the signer's priority + 1 unless told otherwise. `*` stands for everyone. */
  grant(publicKey: string, permission: Permission, options?: { priority?: number }): Promise<void>
  /** Ends the grants that the key has at the transaction's parents. */
  revoke(publicKey: string): Promise<void>
  /** Makes a key a member of an encrypted store, whose past it can then read too. It needs a grant as well. */
  share(store: string, publicKey: string): Promise<void>
  /** What is written by those who have heard of this, the key cannot read. `revoke` does the same for all stores. */
  unshare(store: string, publicKey: string): Promise<void>
}

/** Becomes one entry. It reads the state at its parents, and its own writes. */
export interface DatabaseTransaction {
  doc<T = Value>(name: string, options?: DocOptions): Doc<T>
  /** The schema checks this handle's writes, and what it makes of a row is stored. Other replicas' rows are not checked. */
  table<Input, T>(name: string, options: Given<TableOptions> & { schema: Schema<Input, T> }): Table<T, Input>
  table<T>(name: string, options: Given<TableOptions> & { schema: Schema<unknown, T> }): Table<T>
  table<T = Value>(name: string, options?: Given<TableOptions>): Table<T>
  readonly settings: Settings
  /** For an admin. Removes the content of every erasable value of this subject: past, present and to come. */
  erase(subject: string): Promise<void>
}
