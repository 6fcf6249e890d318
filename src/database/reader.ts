import { checkOptionNames } from '../../proofs/options.js'
import type { Given } from '../../proofs/types.js'
import { checkStoreName } from '../entry/fields.js'
import { SETTINGS, STORE_INDEX } from '../entry/names.js'
import type { Value } from '../entry/values.js'
import { GroveError } from '../errors.js'
import type { Proved } from '../grove/proof/prove.js'
import { Draft } from '../grove/write/draft.js'
import { lazy } from '../platform/lazy.js'
import { noHistory } from '../reads/kinds.js'
import { copyRead, planRead } from '../reads/plan.js'
import { type Read, type ReadResult, type RevisionsRead, type ValueRead, subjectOfRead } from '../reads/read.js'
import type { Answer } from '../reads/reveal.js'
import { Past } from './apply/past.js'
import { MAIN_LOG } from './bookkeeping/names.js'
import type { NamedMoment } from './past/states.js'
import type { Replica } from './replica.js'
import { revealerOf } from './secrets/loaders.js'
import type { Schema } from './transaction/schema.js'
import type { DatabaseView } from './view/database-view.js'
import { warnIfRowsNest } from './view/dotted-field.js'
import { rootHashOf } from './view/proving.js'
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
const loadProver = lazy(() => import('./prove-read.js'))
const loadScan = lazy(() => import('./past/scan-revisions.js'))

/** Of the state that is read, which may be a past one, and the present. */
type Work<T> = (state: DatabaseView, present: DatabaseView) => Promise<T>

/** The values of a database: as they are now, or as they were at some tips or under some root. */
export class DatabaseReader {
  readonly #replica: Replica
  readonly #moment: NamedMoment | undefined

  /** @internal */
  constructor(replica: Replica, moment?: NamedMoment) {
    this.#replica = replica
    this.#moment = moment
  }

  /** The whole state, with its hashes. */
  #showAll<T>(work: Work<T>): Promise<T> {
    const [replica, moment] = [this.#replica, this.#moment]
    return replica.read(async (present) =>
      moment
        ? (await loadStates()).inPast(replica, present, moment, (state) => work(state, present))
        : work(present, present),
    )
  }

  /** `logNames` are those that `work` reads. */
  #show<T>(logNames: string[], work: Work<T>): Promise<T> {
    const tips = this.#moment?.tips
    if (!tips) return this.#showAll(work)
    return this.#replica.read(async (present) => {
      const database = await this.#replica.draftIn(new Draft(present.view.version))
      const past = new Past(database, await present.ancestry.clockOfIds(tips))
      for (const logName of present.usesSecrets ? [SETTINGS, ...logNames] : logNames) await past.show(logName)
      return work(database, present)
    })
  }

  #access(store: string, type: StoreType): StoreAccess {
    checkStoreName(store)
    return (work) =>
      this.#show([STORE_INDEX, store], async (state, present) => {
        checkStoreType(store, await typeOfStore(state, store), type)
        return work(state, revealerOf(state, { present, key: this.#replica.key }))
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
  read<T>(read: RevisionsRead): Promise<ReadResult<RevisionsRead, T>>
  // Again, because `bind` and `Parameters` see only the last signature.
  read<R extends Given<Read>>(read: R): Promise<ReadResult<R>>
  async read<R extends Given<Read>>(read: R): Promise<ReadResult<R>> {
    const plan = planRead(read, this.#replica.path.keys)
    const [{ store, index }, subject] = [read as { store?: string; index?: string }, subjectOfRead(read)]
    const revisions = read.kind === 'revisions' ? (copyRead(read) as Read & { kind: 'revisions' }) : undefined
    return this.#show(revisions ? [revisions.store, MAIN_LOG] : [store ?? MAIN_LOG], async (state, present) => {
      const isScanned = revisions && (await state.lacksHistory(revisions.store))
      const result = isScanned
        ? ((await (await loadScan()).scanRevisions(state, revisions)) as never)
        : await state.run(plan)
      if (index?.includes('.') && result.rows.length === 0 && !result.definition)
        await warnIfRowsNest(state, store!, index)
      if (subject && present.usesSecrets)
        await revealerOf(state, { present, key: this.#replica.key })!(result as Answer, subject)
      return result
    })
  }

  async rootHash(): Promise<Uint8Array> {
    return this.#showAll(rootHashOf)
  }

  /** A proof for `verifyRead`: against `rootHash()`, or with `fromGroveRoot` against the root of the whole grove. */
  async prove(read: Given<Read>, options?: { fromGroveRoot?: boolean }): Promise<Proved> {
    checkOptionNames(options ?? {}, 'a proof', ['fromGroveRoot'])
    const fromGroveRoot = options?.fromGroveRoot === true
    if (fromGroveRoot && this.#moment)
      throw new GroveError('INVALID_ARGUMENT', "a past state is proved against the database's root, not the grove's")
    planRead(read, [])
    const copy: Given<Read> = copyRead(read)
    return this.#showAll(async (state, present) => {
      if (copy.kind === 'revisions' && (await state.lacksHistory(copy.store))) throw noHistory(copy.store)
      return (await loadProver()).proveRead(state, copy, {
        present,
        recipient: this.#replica.key?.publicKey,
        fromGroveRoot,
      })
    })
  }
}
