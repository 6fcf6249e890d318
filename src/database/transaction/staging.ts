import { hasFastPaths } from '#platform'
import { toKey } from '../../../proofs/bytes.js'
import { fold } from '../../entry/apply-change.js'
import type { Cbor } from '../../entry/cbor-reader.js'
import { type Change, type Declaration, declarationOf, isOfSecrets, isValueChange } from '../../entry/changes.js'
import type { Contents } from '../../entry/content.js'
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
import { INDEX, NAMED, type Position, REVISIONS, STORES } from '../../reads/layout.js'
import { Frontier, REMEMBERED_FACTS } from '../apply/frontier.js'
import { OpenTree } from '../apply/open-tree.js'
import { Past } from '../apply/past.js'
import { loadSecrets } from '../apply/replay.js'
import { isSameIndex } from '../apply/store-indexes.js'
import { STORE_TREES, StoreState } from '../apply/store-state.js'
import { MAIN_LOG } from '../bookkeeping/names.js'
import type { Place } from '../dag/rows.js'
import type { VectorClock } from '../dag/vector-clock.js'
import type { DatabaseDraft } from '../view/database-draft.js'
import type { DatabaseView } from '../view/database-view.js'
import { type StoreType, checkStoreType, typeOfStore } from '../view/stores.js'
import { narrowTips } from './merging.js'

const FEW_CHANGES = 512

/** An option of a store for the command alone: members of its `config` to set, or with undefined to delete. */
export const STORE_CONFIG = Symbol('config')

export interface StoreSettings {
  config?: Map<string, unknown>
  heightStrategy?: HeightStrategy | 'inherit'
  history?: boolean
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
  /** Of its erasable values. */
  readonly contents: Contents = new Map()
  /** The stores that a handle has asked to be encrypted. */
  readonly mustEncrypt = new Set<string>()
  /** Whether a change has random bytes, which keep the entry apart from a twin on another device. */
  hasNonce = false
  private readonly withHistory = new Set<string>()
  private readonly types = new Map<string, StoreType | undefined>()

  private constructor(
    readonly database: DatabaseDraft,
    private readonly parents: Place[],
    readonly clock: VectorClock,
    /** Undefined where the parents are the current tips. */
    private readonly past: Past | undefined,
    /** Set where its one parent is the tip. Its store ends move on with later writes, and its other facts do not. */
    private readonly frontier?: Frontier,
  ) {}

  static async open(database: DatabaseDraft, given: string[] | undefined): Promise<Staging> {
    const frontier = given ? undefined : hasFastPaths ? await Frontier.of(database) : undefined
    if (frontier) return new Staging(database, [frontier.tip], frontier.clock, undefined, frontier)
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
    this.database.usesSecrets ||= this.contents.size > 0 || isOfSecrets(change)
    if (declaration) staged.declarations.set(declaration.name, declaration)
  }

  get stores(): string[] {
    return [...this.changes.keys()]
  }

  changesOf(store: string): Change<Cbor>[] {
    return this.changes.get(store)?.list ?? []
  }

  /** Whether there are entries that its parents do not have. */
  get isOnPast(): boolean {
    return this.past !== undefined
  }

  /** Makes the draft show a store without what is staged and not shown yet. */
  async atParents(store: string): Promise<DatabaseView> {
    await this.past?.show(store)
    return this.database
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
    const state = await StoreState.open(database, store, await stores.child(key))
    const changes = staged.list.slice(staged.applied)
    if (store === SETTINGS && database.usesSecrets)
      await (
        await loadSecrets()
      ).applySecrets(database, await stores.child(key), changes, { signer: undefined, isVoid: false }, undefined)
    await state.apply(changes, undefined)
    await stores.close()
    staged.applied = staged.list.length
    return database
  }

  /** What `_settings` or `_index` says, which the frontier remembers for as long as nothing is staged there. */
  #fact<T>(facts: Map<string, T> | undefined, name: string, read: () => Promise<T>): T | Promise<T> {
    if (!facts || this.changes.has(SETTINGS) || this.changes.has(STORE_INDEX)) return read()
    if (facts.size >= REMEMBERED_FACTS) facts.clear()
    return facts.has(name) ? (facts.get(name) as T) : read().then((fact) => (facts.set(name, fact), fact))
  }

  /** Whether a write to the store needs no record in `_index`, as far as that is known without reading. */
  isRegistered(store: string, type: StoreType): boolean {
    return (this.types.has(store) ? this.types : this.frontier?.types)?.get(store) === type
  }

  async checkType(store: string, type: StoreType): Promise<void> {
    if (!this.types.has(store)) {
      const read = async (): Promise<StoreType | undefined> => typeOfStore(await this.show(STORE_INDEX), store)
      this.types.set(store, await this.#fact(this.frontier?.types, store, read))
    }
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
    const { heightStrategy, history, indexes = [], config = [] } = settings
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
    if (history && !(await this.#hasHistory(store))) {
      await this.register(store, type)
      this.stage(store, { type: 'history' })
      this.withHistory.add(store)
    }
    for (const index of indexes) {
      const change: Change<Cbor> =
        typeof index === 'string' ? { type: 'index', field: index } : { type: 'namedIndex', definition: index }
      await this.declare(store, type, change)
    }
  }

  async #hasHistory(store: string): Promise<boolean> {
    await this.past?.show(store)
    return (
      this.withHistory.has(store) || !!(await this.database.view.element(this.database.storePath(store), REVISIONS))
    )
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

  #overrideOf(store: string): HeightStrategy | undefined | Promise<HeightStrategy | undefined> {
    if (isSystemStore(store)) return undefined
    return this.#fact(this.frontier?.strategies, store, () =>
      this.#strategyAt(STORE_INDEX, store, ['settings', HEIGHT_STRATEGY]),
    )
  }

  async #tipsOf(store: string): Promise<Position[]> {
    const end = this.frontier?.tip === this.parents[0] ? this.frontier?.stores.get(store) : undefined
    return end ? [end.tip] : (await this.database.ancestry.tips(store, this.clock)).tips
  }

  /** The transaction's entry comes last. Before it come those that merge more tips than it may name. */
  async build(root: string, key: SigningKey | undefined, now: number, metadata?: Uint8Array): Promise<SealedEntry[]> {
    const strategy =
      (await this.#fact(this.frontier?.strategies, MAIN_LOG, () => this.#strategyAt(SETTINGS, HEIGHT_STRATEGY, []))) ??
      'incremental'
    const { merges, parents: mainParents } = await narrowTips(this.database, this.parents, root, key)
    const height = nextHeight(strategy, highestOf(mainParents), now)
    const subtrees: Subtree[] = []
    for (const [name, { list }] of this.changes) {
      const tips = await this.#tipsOf(name)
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
