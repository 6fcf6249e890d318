import { checkStoreName } from '../entry/fields.js'
import { STORE_INDEX } from '../entry/payload.js'
import type { Value } from '../entry/values.js'
import { Draft } from '../grove/write/draft.js'
import { planRead } from '../reads/plan.js'
import type { Read, ReadResult } from '../reads/read.js'
import { Context } from './view/database-view.js'
import { MAIN_LANE } from './bookkeeping/bookkeeping.js'
import { Past } from './apply/past.js'
import type { Replica } from './replica.js'
import { DOCUMENT, type DocReader, type StoreAccess, type StoreType, TABLE, type TableReader } from './view/stores.js'
import { checkStoreType, docReader, tableReader, typeOfStore } from './view/stores.js'

/** The values of a database: as they are now, or as they were at some tips. */
export class DatabaseReader {
  readonly #replica: Replica
  readonly #tips: string[] | undefined

  /** @internal */
  constructor(replica: Replica, tips?: string[]) {
    this.#replica = replica
    this.#tips = tips
  }

  /** `lanes` are those that `work` reads. */
  #show<T>(lanes: string[], work: (context: Context) => Promise<T>): Promise<T> {
    const tips = this.#tips
    if (!tips) return this.#replica.read(work)
    return this.#replica.read(async ({ view, path, ancestry }) => {
      const context = new Context(new Draft(view.state), path)
      const past = new Past(context, await ancestry.cutOfIds(tips))
      for (const lane of lanes) await past.lane(lane)
      return work(context)
    })
  }

  #access(store: string, type: StoreType): StoreAccess {
    checkStoreName(store)
    return (work) =>
      this.#show([STORE_INDEX, store], async (context) => {
        checkStoreType(store, await typeOfStore(context, store), type)
        return work(context)
      })
  }

  doc<T = Value>(name: string): DocReader<T> {
    return docReader(this.#access(name, DOCUMENT), name)
  }

  table<T = Value>(name: string): TableReader<T> {
    return tableReader(this.#access(name, TABLE), name)
  }

  /** The answer that `verifyRead` gives for a proof of the same read. */
  async read<R extends Read>(read: R): Promise<ReadResult<R>> {
    const plan = planRead(read, this.#replica.path.keys)
    return this.#show([('store' in read ? read.store : undefined) ?? MAIN_LANE], (context) => context.run(plan))
  }
}
