import { isRecord } from '../../../proofs/options.js'
import type { Cbor } from '../../entry/cbor-reader.js'
import { type Change, type MergeChange, fold } from '../../entry/changes.js'
import { type Slot, valueAt } from '../../entry/fold.js'
import { HEIGHT_STRATEGY, checkHeightStrategy } from '../../entry/heights.js'
import { type KeyPath, SETTINGS, checkKeyPath } from '../../entry/names.js'
import { valueFromCbor, valueToCbor } from '../../entry/values.js'
import { GroveError } from '../../errors.js'
import { type StoreAccess, type StoreType, TABLE } from '../view/stores.js'
import { type Schema, validated } from './schema.js'
import type { Staging } from './staging.js'

/** Runs a call of the callback in its turn. */
export type Call = <T>(work: () => Promise<T>) => Promise<T>

/** Turns the writes to one store into changes. Each checks and copies its arguments at once, and is staged in its turn. */
export class StoreWriter {
  constructor(
    private readonly staging: Staging,
    private readonly call: Call,
    readonly name: string,
    private readonly type: StoreType,
    private readonly schema?: Schema,
  ) {}

  readonly access: StoreAccess = (work) =>
    this.call(async () => {
      await this.staging.checkType(this.name, this.type)
      return work(await this.staging.show(this.name))
    })

  async #stage(change: Change<Cbor>): Promise<void> {
    await this.staging.register(this.name, this.type)
    this.staging.stage(this.name, change)
  }

  stage(change: Change<Cbor>): Promise<void> {
    return this.call(() => this.#stage(change))
  }

  set(path: string[], given: unknown): Promise<void> {
    const { name, schema } = this
    if (name === SETTINGS && path[0] === HEIGHT_STRATEGY) checkHeightStrategy(path.length === 1 ? given : undefined)
    const place = [name, ...path]
    if (!schema) return this.stage({ type: 'set', path, value: valueToCbor(given, place) })
    const value = validated(schema, given, place, (output) => valueToCbor(output, place))
    // A failure is reported in its turn.
    if (value instanceof Promise) value.catch(() => {})
    return this.call(async () => this.#stage({ type: 'set', path, value: await value }))
  }

  update(path: KeyPath, fields: unknown): Promise<boolean> {
    if (!isRecord(fields)) throw new GroveError('INVALID_ARGUMENT', 'update takes an object of the fields to set')
    return this.#merge('update', path, fields)
  }

  increment(path: KeyPath, amount: unknown = 1): Promise<boolean> {
    if (typeof amount !== 'number' && typeof amount !== 'bigint')
      throw new GroveError('INVALID_ARGUMENT', 'increment takes a number or a bigint')
    return this.#merge('increment', path, Object.is(amount, -0) ? 0 : amount)
  }

  append(path: KeyPath, value: unknown): Promise<boolean> {
    return this.#merge('append', path, value)
  }

  #merge(type: MergeChange['type'], givenPath: KeyPath, given: unknown): Promise<boolean> {
    const { name, schema } = this
    const path = checkKeyPath(givenPath)
    const change = {
      type,
      path,
      value: valueToCbor(given, [name, ...path]),
      needsRow: this.type === TABLE,
    } as MergeChange
    return this.call(async () => {
      await this.staging.checkType(name, this.type)
      const former = await this.staging.valueOf(name, path[0]!)
      const slot: Slot = { present: former !== undefined, value: former?.value, changed: false }
      fold(slot, change)
      // An update without fields changes nothing, and has still found its object.
      if (!slot.changed) return type === 'update' && valueAt(slot.value, path.slice(1))?.value instanceof Map
      if (schema)
        await validated(schema, valueFromCbor(slot.value), [name, ...path], (row) => this.#conform(change, row))
      await this.#stage(change)
      return true
    })
  }

  /** An update of a row's own fields stores them as the schema has made them, and leaves out those that it strips. */
  #conform(change: MergeChange, row: unknown): void {
    const made = valueToCbor(row, [this.name, ...change.path])
    if (change.type !== 'update' || change.path.length > 1 || !(made instanceof Map)) return
    change.value = new Map([...made].filter(([field]) => change.value.has(field)))
  }

  dropIndex(index: string): Promise<boolean> {
    return this.call(() => this.staging.declare(this.name, this.type, { type: 'dropIndex', name: index }))
  }
}
