import { type Key, bytesOf, toKey } from '../../../proofs/bytes.js'
import { Pager } from '../../../proofs/pager.js'
import { parseQuery } from '../../../proofs/query.js'
import { EVERY_KEY } from '../../../proofs/spans.js'
import type { Given } from '../../../proofs/types.js'
import type { Cbor } from '../../entry/cbor-reader.js'
import { decodeEntry } from '../../entry/encoding.js'
import type { SealedEntry } from '../../entry/fields.js'
import { ID_BYTES } from '../../entry/ids.js'
import { GroveError } from '../../errors.js'
import { queryRows } from '../../grove/read/query.js'
import type { View } from '../../grove/read/view.js'
import { TreePath } from '../../grove/tree-path.js'
import { ENTRIES, REVISIONS, STATE, STORES, idKey, readStateRow, textOfKey } from '../../reads/layout.js'
import { type ReadPlan, planRead } from '../../reads/plan.js'
import type { Read, ReadResult } from '../../reads/read.js'
import { Authority, type LiveGrants } from '../access/authority.js'
import { Bookkeeping } from '../bookkeeping/bookkeeping.js'
import { IDENTITY, USES_SECRETS, voidMark } from '../bookkeeping/names.js'
import { Ancestry } from '../dag/ancestry.js'
import type { LoadedEntry } from '../dag/loaded-entry.js'
import type { VectorClock } from '../dag/vector-clock.js'
import { fitPlan } from './fit-plan.js'

/** One database, in one view of its grove. */
export class DatabaseView {
  private readonly liveGrants: LiveGrants = new Map()
  /** These two are known once `databaseId` has been asked. */
  id: string | undefined
  /** Whether any entry has had an erasable value, or a change of encryption or erasure. */
  usesSecrets = false

  constructor(
    readonly view: View,
    readonly path: TreePath,
    readonly bookkeeping = new Bookkeeping(view, path),
    readonly ancestry = new Ancestry(bookkeeping),
  ) {}

  /** The ID of the database at this path, if there is one. */
  async databaseId(): Promise<string | undefined> {
    const identity = await this.bookkeeping.get(IDENTITY)
    this.usesSecrets = identity?.endsWith(USES_SECRETS) ?? false
    return (this.id = identity?.slice(0, 2 * ID_BYTES))
  }

  authority(clock?: VectorClock): Authority {
    return new Authority(this.bookkeeping, this.ancestry, this.liveGrants, clock)
  }

  async isVoided(id: string): Promise<boolean> {
    return (await this.bookkeeping.get(voidMark(id))) !== undefined
  }

  async item(path: TreePath, key: Key): Promise<Uint8Array | undefined> {
    const element = await this.view.element(path, key)
    if (element === undefined || element.type === 'item') return element?.value
    throw new GroveError('CORRUPT', `a row of ${path.toString()} is not what a database holds there`)
  }

  async entryBytes(id: string): Promise<Uint8Array> {
    const bytes = await this.item(this.path.child(ENTRIES), idKey(id))
    if (bytes) return bytes
    throw new GroveError('ENTRY_NOT_FOUND', `the entry ${id} is not in this database`)
  }

  async entry(id: string): Promise<SealedEntry> {
    const entry = decodeEntry(await this.entryBytes(id))
    if (entry.id === id) return entry
    throw new GroveError('CORRUPT', `the stored entry ${id} does not hash to its ID`)
  }

  async load(id: string): Promise<LoadedEntry> {
    return { entry: await this.entry(id), payloads: new Map() }
  }

  storePath(store: string): TreePath {
    return this.path.child(STORES).child(toKey(store))
  }

  async storeNames(): Promise<string[]> {
    const { view, path } = this
    const root = await view.walk(() => view.findTree(path.child(STORES))?.root)
    return (await view.cells(root, [EVERY_KEY], false, Infinity)).map(({ key }) => textOfKey(bytesOf(key)))
  }

  /** Of a store that exists. */
  async lacksHistory(store: string): Promise<boolean> {
    const [{ view }, path] = [this, this.storePath(store)]
    return view.walk(() => view.findTree(path) !== undefined && !view.findTree(path.child(REVISIONS)))
  }

  /** Wrapped, because `undefined` is a value. */
  async value(store: string, key: string): Promise<{ entryId: string; value: Cbor } | undefined> {
    const row = await this.item(this.storePath(store).child(STATE), toKey(key))
    return row && readStateRow(row)
  }

  read<R extends Given<Read>>(read: R): Promise<ReadResult<R>> {
    return this.run(planRead(read, this.path.keys))
  }

  async run<R extends Given<Read>>(given: ReadPlan<R>): Promise<ReadResult<R>> {
    const { plan, query: asked } = await fitPlan(this.view, TreePath.top, given)
    const query = parseQuery(asked)
    const pager = new Pager(query, true)
    return plan.answer(await queryRows(this.view, query, pager), pager)
  }

  /** Sorted. */
  async tips(store?: string): Promise<string[]> {
    return (await this.read({ kind: 'tips', store })).rows.map(({ id }) => id)
  }
}
