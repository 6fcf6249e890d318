import { randomBytes } from '../../../proofs/bytes.js'
import { isRecord } from '../../../proofs/options.js'
import { fold } from '../../entry/apply-change.js'
import type { Cbor } from '../../entry/cbor-reader.js'
import { type Change, type MergeChange, isValueChange } from '../../entry/changes.js'
import { type Slot, valueAt } from '../../entry/fold.js'
import { HEIGHT_STRATEGY, checkHeightStrategy } from '../../entry/heights.js'
import type { SigningKey } from '../../entry/keys.js'
import { NONCE_BYTES } from '../../entry/merge.js'
import { type KeyPath, SETTINGS, checkKeyPath } from '../../entry/names.js'
import { valueFromCbor, valueToCbor } from '../../entry/values.js'
import { GroveError } from '../../errors.js'
import { lazy } from '../../platform/lazy.js'
import { NO_ENTRY } from '../../reads/layout.js'
import { revealerOf } from '../secrets/loaders.js'
import { type StoreAccess, type StoreType, TABLE } from '../view/stores.js'
import { conform } from './conform.js'
import { type Schema, validated } from './schema.js'
import type { Staging } from './staging.js'

export const loadSeal = lazy(() => import('./seal.js'))
const loadErasables = lazy(() => import('./erasables.js'))

/** Runs a call of the callback in its turn. */
export type Call = <T>(work: () => Promise<T>) => Promise<T>

/** Turns the writes to one store into changes. Each checks and copies its arguments at once, and is staged in its turn. */
export class StoreWriter {
  constructor(
    private readonly staging: Staging,
    private readonly call: Call,
    private readonly takeTurnAtOnce: () => boolean,
    private readonly key: SigningKey | undefined,
    readonly name: string,
    private readonly type: StoreType,
    private readonly schema?: Schema,
  ) {}

  readonly access: StoreAccess = (work) =>
    this.call(async () => {
      const { staging, key } = this
      await staging.checkType(this.name, this.type)
      if (staging.database.usesSecrets) await staging.show(SETTINGS)
      const state = await staging.show(this.name)
      return work(state, revealerOf(state, { present: state, key, staged: staging.contents }))
    })

  get #mayMeetErasables(): boolean {
    return this.staging.database.usesSecrets || this.staging.contents.size > 0
  }

  async #stage(change: Change<Cbor>): Promise<void> {
    await this.staging.register(this.name, this.type)
    if (this.#mayMeetErasables && isValueChange(change))
      await (await loadErasables()).guardErasables(this.staging, this.name, change)
    this.staging.stage(this.name, change)
  }

  /** Most writes have nothing to wait for, and a turn in the queue would cost more than all else that they do. */
  stage(change: Change<Cbor>): Promise<void> | undefined {
    if (!this.staging.isRegistered(this.name, this.type) || this.#mayMeetErasables || !this.takeTurnAtOnce())
      return this.call(() => this.#stage(change))
    this.staging.stage(this.name, change)
  }

  #convert(value: unknown, place: string[]): Cbor {
    return valueToCbor(value, place, this.staging.contents)
  }

  set(path: string[], given: unknown): Promise<void> | undefined {
    const { name, schema } = this
    if (name === SETTINGS && path[0] === HEIGHT_STRATEGY) checkHeightStrategy(path.length === 1 ? given : undefined)
    const place = [name, ...path]
    if (!schema) return this.stage({ type: 'set', path, value: this.#convert(given, place) })
    const value = validated(schema, given, place, (output) => this.#convert(output, place))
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
      value: this.#convert(given, [name, ...path]),
      needsRow: this.type === TABLE,
    } as MergeChange
    return this.call(async () => {
      await this.staging.checkType(name, this.type)
      if (this.staging.database.usesSecrets) await (await loadSeal()).refuseIfEncrypted(this.staging, name)
      const former = await this.staging.valueOf(name, path[0]!)
      const slot: Slot = { present: former !== undefined, value: former?.value, changed: false }
      fold(slot, change)
      // An update without fields changes nothing, and has still found its object.
      if (!slot.changed) return type === 'update' && valueAt(slot.value, path.slice(1))?.value instanceof Map
      if (schema) conform(change, slot.value, await this.#validate(schema, path, slot.value), [name, ...path])
      if (type !== 'update' && !this.staging.hasNonce)
        [change.nonce, this.staging.hasNonce] = [randomBytes(NONCE_BYTES), true]
      await this.#stage(change)
      return true
    })
  }

  /** What the schema makes of the row that a change would leave. */
  async #validate(schema: Schema, path: string[], changed: Cbor): Promise<unknown> {
    const { staging, name, key } = this
    const row = { entryId: NO_ENTRY, value: valueFromCbor(changed) }
    staging.database.usesSecrets ||= staging.contents.size > 0
    await revealerOf(staging.database, { present: staging.database, key, staged: staging.contents })?.(
      { rows: [row] },
      { store: name },
    )
    return validated(schema, row.value, [name, ...path], (checked) => checked)
  }

  /** Of a field inside a row, which must still fit the schema. */
  deleteField(path: string[]): Promise<void> {
    const change = { type: 'delete', path } as const
    return this.call(async () => {
      const former = this.schema && (await this.staging.valueOf(this.name, path[0]!))
      const slot: Slot = { present: former !== undefined, value: former?.value, changed: false }
      fold(slot, change)
      if (slot.changed) await this.#validate(this.schema!, path, slot.value)
      await this.#stage(change)
    })
  }

  dropIndex(index: string): Promise<boolean> {
    return this.call(() => this.staging.declare(this.name, this.type, { type: 'dropIndex', name: index }))
  }
}
