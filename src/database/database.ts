import { type Bytes, isArray, isBytes, isObject } from '../../proofs/bytes.js'
import { toHash } from '../../proofs/hashes.js'
import { checkOptionNames } from '../../proofs/options.js'
import type { Given } from '../../proofs/types.js'
import type { NetworkOptions } from '../client/http.js'
import { Entry, publicEntry, sealedOf } from '../entry/entry.js'
import { checkStoreName } from '../entry/fields.js'
import type { Grant, Permission } from '../entry/grants.js'
import { HEIGHT_STRATEGY, type HeightStrategy, checkHeightStrategy, nextHeight } from '../entry/heights.js'
import { checkId, checkIds } from '../entry/ids.js'
import { SETTINGS, checkName } from '../entry/names.js'
import { encodePayload } from '../entry/payload.js'
import { type Value, valueToCbor } from '../entry/values.js'
import { type ErrorCode, GroveError } from '../errors.js'
import { type Grove, checkStateName, engineOf } from '../grove/grove.js'
import type { Proved } from '../grove/proof/prove.js'
import { lazy } from '../platform/lazy.js'
import { type Checkpoint, signCheckpoint } from '../reads/checkpoint.js'
import type { Read, ReadResult, ValueRead } from '../reads/read.js'
import type { InviteOptions } from '../sync/invitation.js'
import type { WatchOptions } from '../watch/watcher.js'
import { checkDatabasePath, mount } from './apply/mount.js'
import { KIND, MAIN_LOG } from './bookkeeping/names.js'
import type { Listener } from './events.js'
import { type Entries, type IngestResult, ingest } from './intake/ingest.js'
import { type WaitingEntry, describeWaiting } from './intake/waiting-report.js'
import type { Difference } from './past/diff.js'
import { DatabaseReader } from './reader.js'
import { type OpenOptions, Replica, checkOptions, readClock } from './replica.js'
import { loadContents } from './secrets/loaders.js'
import { type TransactionOptions, commit, storeOwn } from './transaction/commit.js'
import type { DatabaseTransaction } from './transaction/handles.js'
import type { RedoOptions, RedoResult } from './upkeep/redo.js'
import type { Conflict } from './view/conflicts.js'
import { DatabaseDraft } from './view/database-draft.js'
import { DatabaseView } from './view/database-view.js'
import { history, mergeBase } from './view/history.js'
import { describeState } from './view/proving.js'
import { watch } from './watch.js'

export interface CreateOptions extends OpenOptions {
  /** Kept as `name` in `_settings`. */
  name?: string
  heightStrategy?: HeightStrategy
}

const loadConflicts = lazy(() => import('./view/conflicts.js'))
const loadInvitation = lazy(() => import('../sync/invitation.js'))
const loadRebuild = lazy(() => import('./upkeep/rebuild.js'))
const loadRedo = lazy(() => import('./upkeep/redo.js'))
const loadDiff = lazy(() => import('./past/diff.js'))
const loadConsistency = lazy(() => import('./past/consistency.js'))

const checkRoot = (root: Uint8Array | string): Uint8Array => new Uint8Array(toHash(root))

const replicas = new WeakMap<Database, Replica>()

export function replicaOf(database: Database): Replica {
  const replica = replicas.get(database)
  if (!replica) throw new GroveError('INVALID_ARGUMENT', 'this needs a database, from Database.create, open or join')
  return replica
}

/** A DAG of entries inside a grove. Replicas that hold the same entries have the same root hash. */
export class Database extends DatabaseReader {
  /** The ID of its root entry. */
  readonly id: string
  readonly #replica: Replica

  private constructor(replica: Replica) {
    super(replica)
    this.id = replica.id
    this.#replica = replica
    replicas.set(this, replica)
  }

  /** With a key, the database takes only signed entries, and that key is its strongest admin. */
  static async create(grove: Grove, path: readonly Bytes[], given: CreateOptions = {}): Promise<Database> {
    const [engine, at, options] = [
      engineOf(grove),
      checkDatabasePath(path),
      checkOptions(given, ['name', 'heightStrategy']),
    ]
    const { key, name, heightStrategy = 'incremental' } = options
    if (name !== undefined && typeof name !== 'string')
      throw new GroveError('INVALID_ARGUMENT', 'name must be a string')
    const settings = { [HEIGHT_STRATEGY]: checkHeightStrategy(heightStrategy), ...(name !== undefined && { name }) }
    const payload = encodePayload(
      Object.entries(settings).map(([field, value]) => ({
        type: 'set',
        path: [field],
        value: valueToCbor(value, [field]),
      })),
    )
    const now = readClock(options)
    const root = Entry.rootBuilder()
      .setHeight(nextHeight(heightStrategy, -1, now))
      .setSubtreeData(SETTINGS, payload)
      .build({ key })
    await engine.write(async (draft) => storeOwn(await mount(draft, at, root.id), [sealedOf(root)], root.id, now))
    return new Database(new Replica(engine, at, root.id, options))
  }

  static async open(grove: Grove, path: readonly Bytes[], given: OpenOptions = {}): Promise<Database> {
    const [engine, at, options] = [engineOf(grove), checkDatabasePath(path), checkOptions(given)]
    const id = await engine.read((view) => new DatabaseView(view, at).databaseId())
    if (!id) throw new GroveError('DATABASE_NOT_FOUND', `there is no database at ${at.toString()}`)
    const replica = new Replica(engine, at, id, options)
    await replica.takeDue()
    return new Database(replica)
  }

  /** Opens the database at this path, or else creates it. Of tabs or processes that race, all get the same one. */
  static async openOrCreate(grove: Grove, path: readonly Bytes[], options: CreateOptions = {}): Promise<Database> {
    const { key, clock } = checkOptions(options, ['name', 'heightStrategy'])
    const open = (): Promise<Database> => Database.open(grove, path, { key, clock })
    const unless = (code: ErrorCode, instead: () => Promise<Database>) => (error: unknown) =>
      error instanceof GroveError && error.code === code ? instead() : Promise.reject(error as Error)
    const create = (): Promise<Database> => Database.create(grove, path, options).catch(unless('DATABASE_EXISTS', open))
    return open().catch(unless('DATABASE_NOT_FOUND', create))
  }

  /** A replica of the database with this ID, empty until entries arrive. If it is there already, it is opened. */
  static async join(grove: Grove, path: readonly Bytes[], id: string, given: OpenOptions = {}): Promise<Database> {
    const [engine, at, options] = [engineOf(grove), checkDatabasePath(path), checkOptions(given)]
    checkId(id, 'the ID of the database to join')
    await engine.write(
      async (draft) => (await new DatabaseDraft(draft, at).databaseId()) === id || mount(draft, at, id),
    )
    return Database.open(grove, path, options)
  }

  /** Joins the database of a link from `invite`, as the key in that link, and pulls from its server. It may be repeated. */
  static async accept(
    grove: Grove,
    path: readonly Bytes[],
    link: string | URL,
    options: NetworkOptions = {},
  ): Promise<Database> {
    return (await loadInvitation()).accept(grove, path, link, options)
  }

  /** Makes a damaged database's trees again from its entries, in one write, and opens it. The root comes out the same. */
  static async rebuild(grove: Grove, path: readonly Bytes[], given: OpenOptions = {}): Promise<Database> {
    const [engine, at, options] = [engineOf(grove), checkDatabasePath(path), checkOptions(given)]
    engine.checkWritable()
    const { rebuild } = await loadRebuild()
    // Writing over damaged files would mend nothing.
    await engine.storage.verify?.()
    return new Database(new Replica(engine, at, await engine.write((draft) => rebuild(draft, at)), options))
  }

  /** With `skipEmpty`, a callback that writes nothing makes no entry, and the answer is undefined. */
  transaction(
    callback: (tx: DatabaseTransaction) => unknown,
    options: TransactionOptions & { skipEmpty: boolean | undefined },
  ): Promise<string | undefined>
  /** Commits what `callback` writes as one entry, and answers with its ID. If the callback throws, nothing is written. */
  transaction(callback: (tx: DatabaseTransaction) => unknown, options?: TransactionOptions): Promise<string>
  async transaction(
    callback: (tx: DatabaseTransaction) => unknown,
    options: TransactionOptions = {},
  ): Promise<string | undefined> {
    return commit(this.#replica, callback, options)
  }

  /** Takes entries of other replicas, in any order. One bad entry does not stop the others. `contents` are for entries that are given as bytes. */
  async ingest(entries: Entries, options: { contents?: readonly Uint8Array[] } = {}): Promise<IngestResult> {
    // It may be a callback, and be given an index.
    const { contents = [] } = isObject(options) ? options : {}
    if (!isArray(contents)) throw new GroveError('INVALID_ARGUMENT', "contents must be an array, as an entry's are")
    return this.#replica.engine.keepOpenFor(() => ingest(this.#replica, entries, contents))
  }

  /** Hears of changes once they are durable, those of other processes too. Answers with the way to stop. */
  subscribe(listener: Listener): () => void {
    if (typeof listener !== 'function') throw new GroveError('INVALID_ARGUMENT', 'a listener must be a function')
    return this.#replica.events.subscribe(listener)
  }

  /** Gives the listener the answer now, and again whenever it has changed. Answers with the way to stop. */
  watch<R extends Given<Read>>(
    read: R,
    listener: (result: ReadResult<R>) => unknown,
    options?: WatchOptions,
  ): () => void
  /** The same, with values of a type of your own. Nothing checks that they have it. */
  watch<T>(read: ValueRead, listener: (result: ReadResult<ValueRead, T>) => unknown, options?: WatchOptions): () => void
  // Again, because `bind` and `Parameters` see only the last signature.
  watch<R extends Given<Read>>(
    read: R,
    listener: (result: ReadResult<R>) => unknown,
    options?: WatchOptions,
  ): () => void
  watch<R extends Given<Read>>(
    read: R,
    listener: (result: ReadResult<R>) => unknown,
    options: WatchOptions = {},
  ): () => void {
    return watch(this.#replica, read, listener, options)
  }

  /**
   * A past state: that which some entries and their ancestors make, that of a root which this replica has shown, or a kept
   * one. Unless the grove keeps it, it costs a replay of the entries since.
   */
  at(moment: readonly string[] | { rootHash: Uint8Array | string } | { kept: string }): DatabaseReader {
    if (isBytes(moment))
      throw new GroveError('INVALID_ARGUMENT', 'a root is given as { rootHash }, and tips as an array of IDs')
    if (!isObject(moment)) return new DatabaseReader(this.#replica, { tips: checkIds(moment, 'a tip') })
    checkOptionNames(moment, 'a past state', ['kept' in moment ? 'kept' : 'rootHash'])
    if ('kept' in moment) return new DatabaseReader(this.#replica, { kept: checkStateName(moment.kept) })
    return new DatabaseReader(this.#replica, { rootHash: checkRoot((moment as { rootHash: string }).rootHash) })
  }

  /** The keys whose values differ between two roots, by store and key. The new root is the present one if left out. */
  diff<T = Value>(oldRoot: Uint8Array | string, newRoot?: Uint8Array | string): AsyncGenerator<Difference<T>> {
    const [replica, from, to] = [
      this.#replica,
      checkRoot(oldRoot),
      newRoot === undefined ? undefined : checkRoot(newRoot),
    ]
    return (async function* () {
      yield* (await loadDiff()).diff(replica, from, to) as AsyncGenerator<Difference<T>>
    })()
  }

  /** A proof for `verifyConsistency`, that the present root holds every entry of an old one. */
  async proveConsistency(oldRoot: Uint8Array | string): Promise<Proved> {
    const root = checkRoot(oldRoot)
    return this.#replica.read(async (database) => (await loadConsistency()).proveConsistency(database, root))
  }

  async entry(id: string): Promise<Entry | undefined> {
    checkId(id, 'the entry to get')
    return (await this.read({ kind: 'entry', id })).rows[0]?.entry
  }

  /** The entries without children, sorted: of the database or a store, now or among `upTo` and their ancestors. */
  async tips(store?: string, options: { upTo?: readonly string[] } = {}): Promise<string[]> {
    checkOptionNames(options, 'tips', ['upTo'])
    const logName = store === undefined ? MAIN_LOG : checkStoreName(store)
    const upTo = options.upTo === undefined ? undefined : checkIds(options.upTo, 'a member of upTo')
    return this.#replica.read(async (database) => {
      if (!upTo) return database.tips(store)
      const { ancestry } = database
      return (await ancestry.tips(logName, await ancestry.clockOfIds(upTo))).tips.map(({ id }) => id)
    })
  }

  /** The entries of the database or a store in (height, ID) order, as they stood when the first was asked for. */
  async *history(store?: string): AsyncGenerator<Entry> {
    const replica = this.#replica
    const entries = replica.engine.stream(async function* (view) {
      const database = await replica.viewIn(view)
      for await (const entry of history(database, store))
        yield database.usesSecrets ? await (await loadContents()).withContents(database, entry) : entry
    })
    for await (const entry of entries) yield publicEntry(entry)
  }

  /** The highest entry that lies on every path of the store down from each of `ids`, if there is one. */
  async mergeBase(store: string, ids: readonly string[]): Promise<string | undefined> {
    const [name, checked] = [checkStoreName(store), checkIds(ids, 'an entry to merge')]
    return this.#replica.read((database) => mergeBase(database, name, checked))
  }

  /** The writes to a key that lost to concurrent ones, until a write that has seen them replaces them. */
  async conflicts<T = Value>(store: string, key: string): Promise<Conflict<T>[]> {
    const read = { kind: 'values', store: checkStoreName(store), keys: [checkName(key, 'a key')] } as const
    const conflicts: Conflict<T>[] = []
    for (const entryId of await this.#replica.read(async (database) =>
      (await loadConflicts()).losingEntries(database, store, key),
    )) {
      const { rows, undecryptable } = await this.at([entryId]).read<T>(read)
      if (!undecryptable) conflicts.push({ entryId, value: rows[0]?.value })
    }
    return conflicts
  }

  /** The IDs of the entries that are stored but not applied, because of a revocation. Sorted. */
  async voided(): Promise<string[]> {
    return this.#replica.read(async ({ bookkeeping }) => (await bookkeeping.namesAfter(KIND.voided)).sort())
  }

  /** The entries that wait here, or that are stranded here and wait elsewhere, and why. Sorted by ID. */
  async waiting(): Promise<WaitingEntry[]> {
    return this.#replica.read((database) => describeWaiting(database, this.#replica.now()))
  }

  /**
   * After a wrong clock: takes out the entries that are over a day ahead, with their descendants, and commits their
   * writes again, so that other replicas take them. It is one write, which costs as much as `rebuild`.
   */
  async redo(options: RedoOptions = {}): Promise<RedoResult> {
    this.#replica.refuseNesting('redo was called')
    return (await loadRedo()).redo(this.#replica, options)
  }

  /** Grants a fresh key, tells the server at `url`, and answers with a link for `Database.accept`. The link is a secret. */
  async invite(url: string | URL, permission: Permission, options: InviteOptions = {}): Promise<string> {
    return (await loadInvitation()).invite(this, url, permission, options)
  }

  /** The grants that are live now. */
  async grants(): Promise<Grant[]> {
    return this.#replica.read((database) => database.authority().allLive())
  }

  /** The present state, signed with this handle's key. */
  async checkpoint(): Promise<Checkpoint> {
    const replica = this.#replica
    if (!replica.key) throw new GroveError('KEY_REQUIRED', 'a checkpoint is signed; open the database with { key }')
    return signCheckpoint(
      await replica.read((database) => describeState(database, this.id, replica.now())),
      replica.key,
    )
  }
}
