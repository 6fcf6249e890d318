import { toKey } from '../../../proofs/bytes.js'
import { pauseIfBusy } from '../../platform/waiting.js'
import { LOG, type Position, START, STORES, byPosition } from '../../reads/layout.js'
import { KIND, MAIN_LOG } from '../bookkeeping/names.js'
import { type LoadedEntry, positionIn } from '../dag/loaded-entry.js'
import type { VectorClock } from '../dag/vector-clock.js'
import type { DatabaseDraft } from '../view/database-draft.js'
import type { Selection } from './log-tail.js'
import { OpenTree } from './open-tree.js'
import { Replay } from './replay.js'
import { listsSettings } from './voiding.js'

/**
 * Turns a database back, in a draft that is never stored, to what the entries of a clock alone make of it. That costs the
 * entries which sort after the first one outside the clock, and each store is turned back only when it is needed.
 */
export class Past {
  private readonly selection: Selection
  private readonly done = new Set<string>()
  private reprieved: Promise<LoadedEntry[]> | undefined

  constructor(
    private readonly database: DatabaseDraft,
    private readonly clock: VectorClock,
  ) {
    const authority = database.authority(clock)
    this.selection = {
      isForGood: false,
      includes: async (id) => clock.covers(await database.ancestry.place(id)),
      isVoid: (id) => authority.isVoid(id),
    }
  }

  async show(name: string): Promise<void> {
    if (this.done.has(name)) return
    if ((await this.#turnBack(name)) && name !== MAIN_LOG) await this.#dropIfEmpty(name)
    this.done.add(name)
  }

  /** The whole database, so that its root is the one that it had. */
  async everything(): Promise<void> {
    // Stores come first. The main log takes out those that did not exist yet, and would leave their rows to be read.
    for (const store of await this.#storesThatDiffer()) await this.#turnBack(store)
    await this.#turnBack(MAIN_LOG)
  }

  async #storesThatDiffer(): Promise<Iterable<string>> {
    const { database } = this
    const { view } = database
    const reprieved = await (this.reprieved ??= this.#findReprieved())
    if (reprieved.some(listsSettings)) return database.storeNames()
    const names = new Set<string>()
    const add = ({ entry }: LoadedEntry): void => {
      database.countWork(0, entry.bytes.length)
      for (const { name } of entry.subtrees) names.add(name)
    }
    reprieved.forEach(add)
    // All are counted before any is read, so that too many are refused quickly.
    const later: string[] = []
    for await (const { id } of database.ancestry.outside(MAIN_LOG, this.clock)) {
      later.push(id)
      database.limit?.checkLater(later.length)
      await pauseIfBusy()
    }
    for (let at = 0; at < later.length; at += view.reader.runLength) {
      await Promise.all(later.slice(at, at + view.reader.runLength).map(async (id) => add(await database.load(id))))
      await pauseIfBusy()
    }
    return names
  }

  /** Answers with whether there was anything to undo. */
  async #turnBack(logName: string): Promise<boolean> {
    const starts: Position[] = []
    for await (const member of this.database.ancestry.outside(logName, this.clock)) {
      starts.push(member)
      break
    }
    for (const loaded of await (this.reprieved ??= this.#findReprieved())) {
      // A grant or a revocation that counts again can change the status of any entry.
      if (listsSettings(loaded)) starts.push(START)
      else if (logName === MAIN_LOG || loaded.entry.subtrees.some(({ name }) => name === logName))
        starts.push(positionIn(logName, loaded.entry))
    }
    const [from] = starts.sort(byPosition)
    if (!from) return false
    const replay = await Replay.begin(this.database, this.selection)
    await (logName === MAIN_LOG ? replay.main(from, []) : replay.store(logName, from, []))
    await replay.end()
    return true
  }

  /** A store without entries in the clock did not exist yet, and a lookup tells that from one that lacks an index. */
  async #dropIfEmpty(store: string): Promise<void> {
    const { view, path } = this.database
    const log = await view.walk(() => view.findTree(this.database.storePath(store).child(LOG)))
    if (!log || log.root) return
    const stores = await OpenTree.open(view, path.child(STORES))
    await stores.edit([{ key: toKey(store), cell: undefined }])
    await stores.close()
  }

  /** Entries of the clock that are void only because of a revocation outside it. */
  async #findReprieved(): Promise<LoadedEntry[]> {
    const { database, selection } = this
    const reprieved: LoadedEntry[] = []
    const authority = database.authority(this.clock)
    if (!(await authority.hasRevocations()) || (await authority.isCurrent())) return reprieved
    for (const id of await database.bookkeeping.namesAfter(KIND.voided)) {
      if ((await selection.includes(id)) && !(await selection.isVoid(id))) {
        reprieved.push(await database.load(id))
      }
    }
    return reprieved
  }
}
