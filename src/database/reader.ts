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
import { DatabaseDraft } from './view/database-draft.js'
import type { DatabaseView } from './view/database-view.js'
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
    return this.#replica.read(async ({ view, path, ancestry }) => {
      const database = new DatabaseDraft(new Draft(view.version), path)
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

  table<T = Value>(name: string): TableReader<T> {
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
    return this.#show([('store' in read ? read.store : undefined) ?? MAIN_LOG], (database) => database.run(plan))
  }
}
