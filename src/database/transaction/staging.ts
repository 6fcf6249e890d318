import { toKey } from '../../../proofs/bytes.js'
import type { Cbor } from '../../entry/cbor-reader.js'
import { type Change, type Declaration, declarationOf, fold, isValueChange } from '../../entry/changes.js'
import { sealEntry } from '../../entry/encoding.js'
import { type SealedEntry, type Subtree, compareNames } from '../../entry/fields.js'
import { type Slot, valueAt } from '../../entry/fold.js'
import { HEIGHT_STRATEGY, type HeightStrategy, highestOf, isHeightStrategy, nextHeight } from '../../entry/heights.js'
import { type IndexDefinition, decodeDefinition } from '../../entry/index-definition.js'
import type { SigningKey } from '../../entry/keys.js'
import { MAX_PARENTS } from '../../entry/limits.js'
import { SETTINGS, STORE_INDEX, isSystemStore } from '../../entry/names.js'
import { encodePayload } from '../../entry/payload.js'
import { valueToCbor } from '../../entry/values.js'
import { GroveError } from '../../errors.js'
import { INDEX, NAMED, STORES } from '../../reads/layout.js'
import { OpenTree } from '../apply/open-tree.js'
import { Past } from '../apply/past.js'
import { isSameIndex } from '../apply/store-indexes.js'
import { STORE_TREES, StoreState } from '../apply/store-state.js'
import type { Place } from '../dag/rows.js'
import type { VectorClock } from '../dag/vector-clock.js'
import type { DatabaseDraft } from '../view/database-draft.js'
import type { DatabaseView } from '../view/database-view.js'
import { type StoreType, checkStoreType, typeOfStore } from '../view/stores.js'
import { narrowTips } from './merging.js'

/** The last writer of a value that is only staged. */
const NO_ENTRY = '0'.repeat(64)
const FEW_CHANGES = 512

/** An option of a store for the command alone: members of its `config` to set, or with undefined to delete. */
export const STORE_CONFIG = Symbol('config')

export interface StoreSettings {
  config?: Map<string, unknown>
  heightStrategy?: HeightStrategy | 'inherit'
  indexes?: (string | IndexDefinition)[]
}

/** The changes to one store. */
interface Staged {
  list: Change<Cbor>[]
  /** How many of them the draft shows. */
  applied: number
  /** The last for each index. */
  declarations: Map<string, Declaration>
}

/** The changes of a transaction, on top of the state at its parents, in a draft that is never stored. */
export class Staging {
  private readonly changes = new Map<string, Staged>()
  private readonly types = new Map<string, StoreType | undefined>()

  private constructor(
    readonly database: DatabaseDraft,
    private readonly parents: Place[],
    readonly clock: VectorClock,
    /** Undefined where the parents are the current tips. */
    private readonly past: Past | undefined,
  ) {}

  static async open(database: DatabaseDraft, given: string[] | undefined): Promise<Staging> {
    const tips = await database.tips()
    const parents = await database.ancestry.places(given ?? tips)
    if (given && given.length > MAX_PARENTS)
      throw new GroveError('LIMIT_EXCEEDED', `a transaction may be given ${MAX_PARENTS} parents`)
    if (parents.length === 0) {
      const problem = given ? 'was given no parents' : 'has no parents: this replica is empty until entries arrive'
      throw new GroveError('MISSING_PARENTS', `the transaction ${problem}`)
    }
    const clock = await database.ancestry.clockOfAll(parents)
    const ids = new Set(parents.map(({ id }) => id))
    return new Staging(
      database,
      parents,
      clock,
      tips.every((id) => ids.has(id)) ? undefined : new Past(database, clock),
    )
  }

  /** For changes that are made already. It leaves the draft as it is, and takes the height strategies from that. */
  static async onParents(database: DatabaseDraft, ids: string[]): Promise<Staging> {
    const parents = await database.ancestry.places(ids)
    return new Staging(database, parents, await database.ancestry.clockOfAll(parents), undefined)
  }

  stage(store: string, change: Change<Cbor>): void {
    if (!this.changes.has(store)) this.changes.set(store, { list: [], applied: 0, declarations: new Map() })
    const [staged, declaration] = [this.changes.get(store)!, declarationOf(change)]
    staged.list.push(change)
    if (declaration) staged.declarations.set(declaration.name, declaration)
  }

  get isEmpty(): boolean {
    return this.changes.size === 0
  }

  /** Of a key, as the transaction sees it. */
  async valueOf(store: string, key: string): Promise<{ value: Cbor } | undefined> {
    const staged = this.changes.get(store)
    // A few changes are quicker to look through than to apply, so a run of merges is applied in batches.
    const unapplied =
      staged && staged.list.length - staged.applied <= FEW_CHANGES ? staged.list.slice(staged.applied) : undefined
    await (unapplied ? this.past?.show(store) : this.show(store))
    const stored = await this.database.value(store, key)
    const slot: Slot = { present: stored !== undefined, value: stored?.value, changed: false }
    for (const change of unapplied ?? []) if (isValueChange(change) && change.path[0] === key) fold(slot, change)
    return slot.present ? slot : undefined
  }

  stageAsIs(store: string, list: Change<Cbor>[]): void {
    this.changes.set(store, { list, applied: list.length, declarations: new Map() })
  }

  /** Makes the draft show a store as the transaction sees it. Staged changes are applied only when a read needs them. */
  async show(store: string): Promise<DatabaseView> {
    const { database } = this
    await this.past?.show(store)
    const staged = this.changes.get(store)
    if (!staged || staged.applied === staged.list.length) return database
    const stores = await OpenTree.open(database.view, database.path.child(STORES))
    const key = toKey(store)
    if (!(await stores.find(key))) await stores.edit([stores.putTree(key, STORE_TREES)])
    const state = await StoreState.open(database, await stores.child(key))
    await state.apply(staged.list.slice(staged.applied), NO_ENTRY)
    await stores.close()
    staged.applied = staged.list.length
    return database
  }

  async checkType(store: string, type: StoreType): Promise<void> {
    if (!this.types.has(store)) this.types.set(store, await typeOfStore(await this.show(STORE_INDEX), store))
    checkStoreType(store, this.types.get(store), type)
  }

  /** Gives a store its record in `_index`, field by field, so that the records of two replicas merge. */
  async register(store: string, type: StoreType): Promise<void> {
    if (this.types.get(store) === type) return
    await this.checkType(store, type)
    if (this.types.get(store) === type) return
    this.types.set(store, type)
    this.stage(STORE_INDEX, { type: 'set', path: [store, 'type'], value: type })
    this.stage(STORE_INDEX, { type: 'set', path: [store, 'config'], value: new Map() })
  }

  /** Stages only what is not so already. */
  async configure(store: string, type: StoreType, settings: StoreSettings): Promise<void> {
    const { heightStrategy, indexes = [], config = [] } = settings
    await this.checkType(store, type)
    for (const [member, value] of config) {
      await this.register(store, type)
      const path = [store, 'config', member]
      this.stage(
        STORE_INDEX,
        value === undefined ? { type: 'delete', path } : { type: 'set', path, value: valueToCbor(value, path) },
      )
    }
    if (heightStrategy && heightStrategy !== ((await this.#overrideOf(store)) ?? 'inherit')) {
      await this.register(store, type)
      const change: Change<Cbor> =
        heightStrategy === 'inherit'
          ? { type: 'delete', path: [store, 'settings'] }
          : { type: 'set', path: [store, 'settings', HEIGHT_STRATEGY], value: heightStrategy }
      this.stage(STORE_INDEX, change)
    }
    for (const index of indexes) {
      const change: Change<Cbor> =
        typeof index === 'string' ? { type: 'index', field: index } : { type: 'namedIndex', definition: index }
      await this.declare(store, type, change)
    }
  }

  /** Stages a change to an index, and answers true, unless the index is so already. */
  async declare(store: string, type: StoreType, change: Change<Cbor>): Promise<boolean> {
    await this.checkType(store, type)
    const wanted = declarationOf(change)!
    const former = await this.#declared(store, wanted.name)
    if (wanted.isDropped ? former.isDropped : !former.isDropped && isSameIndex(former.definition, wanted.definition))
      return false
    await this.register(store, type)
    this.stage(store, change)
    return true
  }

  async #declared(store: string, name: string): Promise<Declaration> {
    const staged = this.changes.get(store)?.declarations.get(name)
    if (staged) return staged
    await this.past?.show(store)
    const [{ view }, path] = [this.database, this.database.storePath(store)]
    const listed = await view.element(path.child(INDEX), toKey(name))
    if (listed?.type !== 'item') return { name, isDropped: !listed }
    const { flags } = (await view.element(path.child(NAMED), toKey(name)))!
    return { name, definition: decodeDefinition(flags!) }
  }

  /** Another replica may have written anything there, and what is not a strategy counts as none. */
  async #strategyAt(store: string, key: string, path: string[]): Promise<HeightStrategy | undefined> {
    const stored = await (await this.show(store)).value(store, key)
    const value = valueAt(stored?.value, path)?.value
    return isHeightStrategy(value) ? value : undefined
  }

  async #overrideOf(store: string): Promise<HeightStrategy | undefined> {
    return isSystemStore(store) ? undefined : this.#strategyAt(STORE_INDEX, store, ['settings', HEIGHT_STRATEGY])
  }

  /** The transaction's entry comes last. Before it come those that merge more tips than it may name. */
  async build(root: string, key: SigningKey | undefined, now: number, metadata?: Uint8Array): Promise<SealedEntry[]> {
    const strategy = (await this.#strategyAt(SETTINGS, HEIGHT_STRATEGY, [])) ?? 'incremental'
    const { merges, parents: mainParents } = await narrowTips(this.database, this.parents, root, key)
    const height = nextHeight(strategy, highestOf(mainParents), now)
    const subtrees: Subtree[] = []
    for (const [name, { list }] of this.changes) {
      const { tips } = await this.database.ancestry.tips(name, this.clock)
      const highest = highestOf(tips)
      // Where a dropped override has left the store above the tree, inheriting would not be higher than the parents.
      const own = (await this.#overrideOf(name)) ?? (height <= highest ? 'incremental' : undefined)
      const parents = tips.map(({ id }) => id)
      subtrees.push({ name, parents, data: encodePayload(list), height: own && nextHeight(own, highest, now) })
    }
    subtrees.sort((a, b) => compareNames(a.name, b.name))
    const parents = mainParents.map(({ id }) => id).sort()
    return [...merges, sealEntry({ root, parents, height, metadata, subtrees }, key)]
  }
}
