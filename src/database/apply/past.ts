import { bytesOf, toKey } from '../../../proofs/bytes.js'
import { EVERY_KEY } from '../../../proofs/spans.js'
import type { Draft } from '../../grove/write/draft.js'
import { LOG, type Position, STORES, byPosition, textOfKey } from '../../reads/layout.js'
import type { Context } from '../view/database-view.js'
import type { Cut } from '../dag/vector-clock.js'
import { MAIN_LANE, NOTE } from '../bookkeeping/bookkeeping.js'
import { OpenTree } from './open-tree.js'
import { type Loaded, Replay, type Selection, loadStored, positionIn } from './replay.js'
import { listsSettings } from './voiding.js'

const START: Position = { height: 0, id: '0'.repeat(64) }

/**
 * Turns a database back, in a draft that is never stored, to what the entries of a cut alone make of it. That costs the
 * entries which sort after the first one outside the cut, and each store is turned back only when it is needed.
 */
export class Past {
  private readonly selection: Selection
  private readonly done = new Set<string>()
  private reprieved: Promise<Loaded[]> | undefined

  constructor(
    private readonly context: Context<Draft>,
    private readonly cut: Cut,
  ) {
    const authority = context.authority(cut)
    this.selection = {
      includes: async (id) => cut.covers(await context.ancestry.place(id)),
      isVoid: (id) => authority.isVoid(id),
    }
  }

  async lane(name: string): Promise<void> {
    if (this.done.has(name)) return
    await this.turnBack(name)
    this.done.add(name)
  }

  /** The whole database, so that its root is the one that it had. */
  async everything(): Promise<void> {
    const { view, path } = this.context
    await this.lane(MAIN_LANE)
    const stores = await view.walk(() => view.findTree(path.child(STORES))?.root)
    for (const { key } of await view.cells(stores, [EVERY_KEY], false, Infinity))
      await this.lane(textOfKey(bytesOf(key)))
  }

  private async turnBack(lane: string): Promise<void> {
    const starts: Position[] = []
    for await (const member of this.context.ancestry.outside(lane, this.cut)) {
      starts.push(member)
      break
    }
    for (const loaded of await (this.reprieved ??= this.findReprieved())) {
      // A grant or a revocation that counts again can change the status of any entry.
      if (listsSettings(loaded)) starts.push(START)
      else if (lane === MAIN_LANE || loaded.entry.subtrees.some(({ name }) => name === lane))
        starts.push(positionIn(lane, loaded.entry))
    }
    const [from] = starts.sort(byPosition)
    if (!from) return
    const replay = await Replay.begin(this.context, this.selection)
    await (lane === MAIN_LANE ? replay.main(from, []) : replay.store(lane, from, []))
    await replay.end()
    if (lane !== MAIN_LANE) await this.dropIfEmpty(lane)
  }

  /** A store without entries in the cut did not exist yet, and a lookup tells that from one that lacks an index. */
  private async dropIfEmpty(store: string): Promise<void> {
    const { view, path } = this.context
    const log = await view.walk(() => view.findTree(this.context.storePath(store).child(LOG)))
    if (!log || log.root) return
    const stores = await OpenTree.open(view, path.child(STORES))
    await stores.edit([{ key: toKey(store), cell: undefined }])
    await stores.close()
  }

  /** Entries of the cut that are void only because of a revocation outside it. */
  private async findReprieved(): Promise<Loaded[]> {
    const { context, selection } = this
    const reprieved: Loaded[] = []
    if (!(await context.authority().hasRevocations())) return reprieved
    for (const id of await context.notes.keys(NOTE.voided)) {
      if ((await selection.includes(id)) && !(await selection.isVoid(id))) {
        reprieved.push(await loadStored(context, id))
      }
    }
    return reprieved
  }
}
