import type { Key } from '../../../proofs/bytes.js'
import type { Draft } from '../../grove/write/draft.js'
import type { Cell } from '../../merk/node.js'
import { STORES } from '../../reads/layout.js'
import type { DatabaseDraft } from '../view/database-draft.js'
import { OpenTree, type UndoLog } from './open-tree.js'
import { STORE_TREES } from './store-state.js'
import type { TreeRewind, TreeUndo } from './undo.js'

/**
 * The tree of a database's stores, during a replay of the main log. A store enters it with its first entry, so undoing
 * that takes the store out. What is inside has its own order, and comes back as it was.
 *
 * A step that stored the tree meanwhile would lose those stores. So with steps, the shape is worked out on a pinned
 * copy, and given to the real tree at the end.
 */
export class StoreDirectory {
  private readonly detached = new Map<Key, Cell>()
  private readonly moved = new Set<Key>()

  private constructor(
    private readonly tree: OpenTree,
    private readonly isCopy: boolean,
  ) {}

  static async open(database: DatabaseDraft, top: OpenTree, pinned: Draft): Promise<StoreDirectory> {
    const isCopy = pinned !== database.view
    const tree = isCopy ? await OpenTree.open(pinned, database.path.child(STORES)) : await top.child(STORES)
    return new StoreDirectory(tree, isCopy)
  }

  async restore(rewind: TreeRewind): Promise<void> {
    for (const key of rewind.keys.keys()) this.moved.add(key)
    for (const cell of await this.tree.restore(rewind)) this.detached.set(cell.key, cell)
  }

  async ensure(key: Key, undo: UndoLog | undefined): Promise<void> {
    const { tree } = this
    if (await tree.find(key)) return
    const cell = this.detached.get(key)
    await tree.edit([cell ? { key, cell } : tree.putTree(key, STORE_TREES)], undo)
    if (this.isCopy) for (const each of (undo!.trees.at(-1) as TreeUndo).keys.keys()) this.moved.add(each)
  }

  async finish(top: OpenTree): Promise<void> {
    if (!this.isCopy) return
    const real = await top.child(STORES)
    const placements = []
    for (const key of this.moved) {
      const cell = (await real.heightOf(key)) > 0 ? undefined : real.putTree(key, STORE_TREES).cell
      placements.push({ key, height: await this.tree.heightOf(key), cell })
    }
    await real.place(placements)
  }
}
