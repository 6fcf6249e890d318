import { checkOptionNames } from '../../proofs/options.js'
import { parseQuery } from '../../proofs/query.js'
import type { Given } from '../../proofs/types.js'
import { checkStoreName } from '../entry/fields.js'
import { STORE_INDEX } from '../entry/names.js'
import type { Value } from '../entry/values.js'
import { GroveError } from '../errors.js'
import { type Proved, prove } from '../grove/proof/prove.js'
import { TreePath } from '../grove/tree-path.js'
import { Draft } from '../grove/write/draft.js'
import { lazy } from '../platform/lazy.js'
import { noHistory } from '../reads/kinds.js'
import { copyRead, planRead } from '../reads/plan.js'
import type { Read, ReadResult, ValueRead } from '../reads/read.js'
import { Past } from './apply/past.js'
import { MAIN_LOG } from './bookkeeping/names.js'
import type { Moment } from './past/states.js'
import type { Replica } from './replica.js'
import type { Schema } from './transaction/schema.js'
import type { DatabaseView } from './view/database-view.js'
import { warnIfRowsNest } from './view/dotted-field.js'
import { fitPlan } from './view/fit-plan.js'
import { proveWithin, rootHashOf } from './view/proving.js'
import {
  DOCUMENT,
  type DocReader,
  type StoreAccess,
  type StoreType,
  TABLE,
  type TableReader,
  checkStoreType,
  docReader,
  tableReader,
  typeOfStore,
} from './view/stores.js'

const loadStates = lazy(() => import('./past/states.js'))
const loadScan = lazy(() => import('./past/scan-revisions.js'))

/** The values of a database: as they are now, or as they were at some tips or under some root. */
export class DatabaseReader {
  readonly #replica: Replica
  readonly #moment: Moment | undefined

  /** @internal */
  constructor(replica: Replica, moment?: Moment) {
    this.#replica = replica
    this.#moment = moment
  }

  /** The whole state, with its hashes. */
  #showAll<T>(work: (database: DatabaseView) => Promise<T>): Promise<T> {
    const [replica, moment] = [this.#replica, this.#moment]
    return replica.read(moment ? async (present) => (await loadStates()).inPast(replica, present, moment, work) : work)
  }

  /** `logNames` are those that `work` reads. */
  #show<T>(logNames: string[], work: (database: DatabaseView) => Promise<T>): Promise<T> {
    const tips = this.#moment?.tips
    if (!tips) return this.#showAll(work)
    return this.#replica.read(async ({ view, ancestry }) => {
      const database = await this.#replica.draftIn(new Draft(view.version))
      const past = new Past(database, await ancestry.clockOfIds(tips))
      for (const logName of logNames) await past.show(logName)
      return work(database)
    })
  }

  #access(store: string, type: StoreType): StoreAccess {
    checkStoreName(store)
    return (work) =>
      this.#show([STORE_INDEX, store], async (database) => {
        checkStoreType(store, await typeOfStore(database, store), type)
        return work(database)
      })
  }

  doc<T = Value>(name: string): DocReader<T> {
    return docReader(this.#access(name, DOCUMENT), name)
  }

  /** The schema only gives the rows their type. It checks writes, and other replicas' rows may not fit it. */
  table<T>(name: string, options: { schema: Schema<unknown, T> }): TableReader<T>
  table<T = Value>(name: string): TableReader<T>
  table<T>(name: string): TableReader<T> {
    return tableReader(this.#access(name, TABLE), name)
  }

  /** The answer that `verifyRead` gives for a proof of the same read. */
  read<R extends Given<Read>>(read: R): Promise<ReadResult<R>>
  /** The same, with values of a type of your own. Nothing checks that they have it. */
  read<T>(read: ValueRead): Promise<ReadResult<ValueRead, T>>
  // Again, because `bind` and `Parameters` see only the last signature.
  read<R extends Given<Read>>(read: R): Promise<ReadResult<R>>
  async read<R extends Given<Read>>(read: R): Promise<ReadResult<R>> {
    const plan = planRead(read, this.#replica.path.keys)
    const { store, index } = read as { store?: string; index?: string }
    const revisions = read.kind === 'revisions' ? (copyRead(read) as Read & { kind: 'revisions' }) : undefined
    return this.#show(revisions ? [revisions.store, MAIN_LOG] : [store ?? MAIN_LOG], async (database) => {
      if (revisions && (await database.lacksHistory(revisions.store)))
        return (await (await loadScan()).scanRevisions(database, revisions)) as never
      const result = await database.run(plan)
      if (index?.includes('.') && result.rows.length === 0 && !result.definition)
        await warnIfRowsNest(database, store!, index)
      return result
    })
  }

  async rootHash(): Promise<Uint8Array> {
    return this.#showAll(rootHashOf)
  }

  /** A proof for `verifyRead`: against `rootHash()`, or with `fromGroveRoot` against the root of the whole grove. */
  async prove(read: Given<Read>, options?: { fromGroveRoot?: boolean }): Promise<Proved> {
    checkOptionNames(options ?? {}, 'a proof', ['fromGroveRoot'])
    const fromTop = options?.fromGroveRoot === true
    if (fromTop && this.#moment)
      throw new GroveError('INVALID_ARGUMENT', "a past state is proved against the database's root, not the grove's")
    const plan = planRead(read, fromTop ? this.#replica.path.keys : [])
    const withHistory = read.kind === 'revisions' ? read.store : undefined
    return this.#showAll(async (database) => {
      if (withHistory !== undefined && (await database.lacksHistory(withHistory))) throw noHistory(withHistory)
      const { query } = await fitPlan(database.view, fromTop ? TreePath.top : database.path, plan)
      return fromTop ? prove(database.view, parseQuery(query)) : proveWithin(database, query)
    })
  }
}
