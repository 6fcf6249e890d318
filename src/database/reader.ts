import type { Given } from '../../proofs/types.js'
import { checkStoreName } from '../entry/fields.js'
import { STORE_INDEX } from '../entry/names.js'
import type { Value } from '../entry/values.js'
import { Draft } from '../grove/write/draft.js'
import { planRead } from '../reads/plan.js'
import type { Read, ReadResult, ValueRead } from '../reads/read.js'
import { Past } from './apply/past.js'
import { MAIN_LOG } from './bookkeeping/names.js'
import type { Replica } from './replica.js'
import type { Schema } from './transaction/schema.js'
import type { DatabaseView } from './view/database-view.js'
import { warnIfRowsNest } from './view/dotted-field.js'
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

/** The values of a database: as they are now, or as they were at some tips. */
export class DatabaseReader {
  readonly #replica: Replica
  readonly #tips: string[] | undefined

  /** @internal */
  constructor(replica: Replica, tips?: string[]) {
    this.#replica = replica
    this.#tips = tips
  }

  /** `logNames` are those that `work` reads. */
  #show<T>(logNames: string[], work: (database: DatabaseView) => Promise<T>): Promise<T> {
    const tips = this.#tips
    if (!tips) return this.#replica.read(work)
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
    return this.#show([store ?? MAIN_LOG], async (database) => {
      const result = await database.run(plan)
      if (index?.includes('.') && result.rows.length === 0 && !result.definition)
        await warnIfRowsNest(database, store!, index)
      return result
    })
  }
}
