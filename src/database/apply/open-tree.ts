import type { Key } from '../../../proofs/bytes.js'
import { GroveError } from '../../errors.js'
import { valueRow } from '../../grove/disk/rows.js'
import type { Found } from '../../grove/read/view.js'
import type { TreePath } from '../../grove/tree-path.js'
import { type Draft, encodeForStorage } from '../../grove/write/draft.js'
import { type Edit, applyEdits, byKey } from '../../merk/avl.js'
import { PLAIN_TREE, type TreeKind } from '../../merk/kinds.js'
import { Cell, type Tree } from '../../merk/node.js'
import { type Placement, reshape } from '../../merk/reshape.js'
import { findCell, peekCell } from '../../merk/search.js'
import type { Former, TreeUndo } from './undo.js'

/** Where edits leave word of how to undo them. Paths in it start below `base`. */
export interface UndoLog {
  base: OpenTree
  trees: TreeUndo[]
}

/** A tree of a database that is being changed. Its ancestors learn of that once, at the end, and not for each entry. */
export class OpenTree {
  private readonly children = new Map<Key, OpenTree>()
  private heldRows: Map<Key, { existed: boolean; row: Found }> | undefined

  private constructor(
    private readonly draft: Draft,
    readonly path: TreePath,
    private readonly kind: TreeKind,
    public root: Tree,
  ) {}

  static async open(draft: Draft, path: TreePath): Promise<OpenTree> {
    const tree = await draft.walk(() => draft.findTree(path))
    return tree ? new OpenTree(draft, path, tree.kind, tree.root) : missing(path)
  }

  async find(key: Key): Promise<OpenTree | undefined> {
    if (this.children.has(key)) return this.children.get(key)
    const inner = await this.draft.walk(() => findCell(this.root, key)?.inner)
    if (inner) this.children.set(key, new OpenTree(this.draft, this.path.child(key), inner.kind, inner.root))
    return this.children.get(key)
  }

  async child(key: Key): Promise<OpenTree> {
    return this.children.get(key) ?? (await this.find(key)) ?? missing(this.path.child(key))
  }

  /** For a tree of short-lived keys: its rows reach the draft only on closing, so one that came and went costs no write. */
  holdingRows(): this {
    this.heldRows ??= new Map()
    return this
  }

  private setRow(key: Key, row: Found, existed: boolean): void {
    if (!this.heldRows) return this.draft.setRow(valueRow(this.path, key), row)
    existed = this.heldRows.get(key)?.existed ?? existed
    if (row || existed) this.heldRows.set(key, { existed, row })
    else this.heldRows.delete(key)
  }

  /** Where reads are round trips: loads the way to many keys at once. */
  prefetch(keys: () => Key[]): Promise<unknown> | undefined {
    return this.draft.reader.prefetch(() => this.draft.walk(() => keys().forEach((key) => peekCell(this.root, key))))
  }

  put(key: Key, value: Uint8Array, flags?: Uint8Array): Edit {
    return { key, cell: this.itemCell(key, encodeForStorage({ type: 'item', value, flags })) }
  }

  private itemCell(key: Key, element: Uint8Array): Cell {
    const cell = new Cell(key, 0, +this.kind.counts, 0n)
    cell.value = element
    return cell
  }

  /** Puts a new tree that holds only these empty trees. */
  putTree(key: Key, holding: Record<Key, TreeKind> = {}): Edit {
    const root = emptyTrees(this.draft, this.path.child(key), holding)
    const inner = { kind: PLAIN_TREE, flags: undefined, reserved: false, root }
    return { key, cell: this.draft.treeCell(this.path, this.kind, key, inner) }
  }

  /** One pass of the AVL algorithm. */
  async edit(edits: Edit[], undo?: UndoLog): Promise<void> {
    if (edits.length === 0) return
    edits.sort(byKey)
    if (edits.length > 1) await this.prefetch(() => edits.map(({ key }) => key))
    const keys = new Map<Key, Former>()
    const replaced: Cell[] = []
    const note = (key: Key, height: number): unknown => keys.has(key) || keys.set(key, { height, value: undefined })
    this.root = await this.draft.walk(() => {
      keys.clear()
      replaced.length = 0
      return applyEdits(this.root, edits, {
        met({ key, cell }, node) {
          if (node) replaced.push(node.cell)
          if (node ?? cell) note(key, node?.height ?? 0)
        },
        resized: (node) => note(node.key, node.height),
      })
    })
    if (undo && replaced.length > 0) {
      const values = await this.draft.values(this.path, replaced)
      replaced.forEach(({ key }, i) => (keys.get(key)!.value = values[i]))
    }
    undo?.trees.push({ path: this.path.keys.slice(undo.base.path.keys.length), keys })
    for (const { key, cell } of edits) {
      if (cell ? !cell.inner : keys.has(key)) this.setRow(key, cell?.value, keys.get(key)!.height > 0)
    }
  }

  /** Gives the trees beneath this one their former shapes and values. `removed` decides on trees that were not there. */
  async rewind(undos: TreeUndo[], removed: (parent: OpenTree, cell: Cell) => void | Promise<void>): Promise<void> {
    for (const { path, keys } of undos) {
      const tree = await path.reduce<Promise<OpenTree | undefined>>(
        async (at, key) => (await at)?.find(key),
        Promise.resolve(this),
      )
      await tree?.restore(keys, removed)
    }
  }

  private async restore(keys: Map<Key, Former>, removed: Parameters<OpenTree['rewind']>[1]): Promise<void> {
    await this.prefetch(() => [...keys.keys()])
    const placements: Placement[] = []
    for (const [key, { height, value }] of keys) {
      placements.push({ key, height, cell: height > 0 && value ? this.itemCell(key, value) : undefined })
      if (height > 0) {
        if (value) this.setRow(key, value, true)
        continue
      }
      const cell = await this.draft.walk(() => findCell(this.root, key))
      if (cell?.inner) await removed(this, cell)
      else if (cell) this.setRow(key, undefined, true)
    }
    placements.sort(byKey)
    this.root = await this.draft.walk(() => reshape(this.root, placements))
  }

  /** Carries all changes up to the top of the grove. These trees are not to be used after that. */
  async close(): Promise<void> {
    await this.draft.change(() => this.draft.replaceRoot(this.path, () => this.settled()))
  }

  private settled(): Tree {
    this.heldRows?.forEach(({ row }, key) => this.draft.setRow(valueRow(this.path, key), row))
    const edits: Edit[] = []
    for (const [key, child] of this.children) {
      const former = findCell(this.root, key)!
      const root = child.settled()
      if (root === former.inner!.root) continue
      edits.push({ key, cell: this.draft.treeCell(this.path, this.kind, key, { ...former.inner!, root }, former) })
    }
    return applyEdits(this.root, edits.sort(byKey))
  }
}

/** A tree that holds only empty trees, in the shape that one batch gives it. */
export function emptyTrees(draft: Draft, path: TreePath, kinds: Record<Key, TreeKind>): Tree {
  const edits = Object.entries(kinds).map(([key, kind]) => ({
    key,
    cell: draft.treeCell(path, PLAIN_TREE, key, { kind, flags: undefined, reserved: false, root: undefined }),
  }))
  return applyEdits(undefined, edits.sort(byKey))
}

function missing(path: TreePath): never {
  throw new GroveError('CORRUPT', `a database lacks its tree ${path.toString()}; rebuild it`)
}
