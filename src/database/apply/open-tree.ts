import type { Key } from '../../../proofs/bytes.js'
import type { Element } from '../../../proofs/element.js'
import { GroveError } from '../../errors.js'
import { valueRow } from '../../grove/disk/rows.js'
import { type Found, decodeStored } from '../../grove/read/view.js'
import type { TreePath } from '../../grove/tree-path.js'
import { type Draft, encodeForStorage } from '../../grove/write/draft.js'
import { type Edit, applyEdits, byKey } from '../../merk/avl.js'
import { PLAIN_TREE, type TreeKind, sumWithin } from '../../merk/kinds.js'
import { Cell, type Tree } from '../../merk/node.js'
import { type Placement, reshape } from '../../merk/reshape.js'
import { findCell, findLastKey, peekCell } from '../../merk/search.js'
import { andThen } from '../../platform/waiting.js'
import { shorten } from './short-undo.js'
import { type Former, type TreeRewind, type TreeUndo, type UndoPart, asPatch, follow } from './undo.js'

/** Where edits leave word of how to undo them. Paths in it start below `base`. */
export interface UndoLog {
  base: OpenTree
  trees: UndoPart[]
}

export interface RowEdit extends Edit {
  /** For a delete: the put of the same batch that has much the same value. */
  movesTo?: Edit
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
    public flags?: Uint8Array,
  ) {}

  static open(draft: Draft, path: TreePath): OpenTree | Promise<OpenTree> {
    const found = draft.walk(() => draft.findTree(path))
    return andThen(found, (tree) => (tree ? new OpenTree(draft, path, tree.kind, tree.root) : missing(path)))
  }

  find(key: Key): OpenTree | undefined | Promise<OpenTree | undefined> {
    if (this.children.has(key)) return this.children.get(key)
    return andThen(
      this.draft.walk(() => findCell(this.root, key)?.inner),
      (inner) => {
        if (inner)
          this.children.set(key, new OpenTree(this.draft, this.path.child(key), inner.kind, inner.root, inner.flags))
        return this.children.get(key)
      },
    )
  }

  child(key: Key): OpenTree | Promise<OpenTree> {
    return andThen(this.find(key), (child) => child ?? missing(this.path.child(key)))
  }

  /** Undefined unless it has just one. */
  soleKey(): Key | undefined | Promise<Key | undefined> {
    return this.draft.walk(() => (this.root?.height === 1 ? this.root.key : undefined))
  }

  /** Undefined if it is empty. */
  lastKey(): Key | undefined | Promise<Key | undefined> {
    return this.draft.walk(() => findLastKey(this.root))
  }

  /** For a tree of short-lived keys: its rows reach the draft only on closing, so one that came and went costs no write. */
  holdingRows(): this {
    this.heldRows ??= new Map()
    return this
  }

  #setRow(key: Key, row: Found, existed: boolean): void {
    if (!this.heldRows) return this.draft.setRow(valueRow(this.path, key), row)
    existed = this.heldRows.get(key)?.existed ?? existed
    if (row || existed) this.heldRows.set(key, { existed, row })
    else this.heldRows.delete(key)
  }

  /** Where reads are round trips: loads the way to many keys at once. */
  prefetch(keys: () => Key[]): Promise<unknown> | undefined {
    return this.draft.reader.prefetch(() => this.draft.walk(() => keys().forEach((key) => peekCell(this.root, key))))
  }

  put(key: Key, value: Uint8Array, flags?: Uint8Array, sum?: bigint): Edit {
    const element: Element =
      sum === undefined ? { type: 'item', value, flags } : { type: 'itemWithSumItem', value, sum }
    return { key, cell: this.#itemCell(key, encodeForStorage(element), sum ?? 0n) }
  }

  #itemCell(key: Key, element: Uint8Array, sum: bigint): Cell {
    const cell = new Cell(key, element[0]!, +this.kind.counts, sum)
    cell.value = element
    return cell
  }

  /** The tree at a key. It is put there, empty, if there is none. */
  async ensure(key: Key, undo: UndoLog | undefined, kind = PLAIN_TREE, flags?: Uint8Array): Promise<OpenTree> {
    if (!(await this.find(key))) {
      const inner = { kind, flags, reserved: false, root: undefined }
      await this.edit([{ key, cell: this.draft.treeCell(this.path, this.kind, key, inner) }], undo)
    }
    return this.child(key)
  }

  /** Deletes a key, and all that is inside it, beyond any undo. */
  async remove(key: Key): Promise<void> {
    const cell = await this.draft.walk(() => findCell(this.root, key))
    if (cell?.inner) await this.#erase(cell)
    if (cell) await this.edit([{ key, cell: undefined }])
  }

  /** Puts a new tree that holds only these empty trees. */
  putTree(key: Key, holding: Record<Key, TreeKind> = {}): Edit {
    const root = emptyTrees(this.draft, this.path.child(key), holding)
    const inner = { kind: PLAIN_TREE, flags: undefined, reserved: false, root }
    return { key, cell: this.draft.treeCell(this.path, this.kind, key, inner) }
  }

  /** One pass of the AVL algorithm. */
  edit(edits: RowEdit[], undo?: UndoLog): void | Promise<void> {
    if (edits.length === 0) return
    edits.sort(byKey)
    const loading = edits.length > 1 ? this.prefetch(() => edits.map(({ key }) => key)) : undefined
    const walking = andThen(loading, () => this.draft.walk(() => this.#walk(edits)))
    return andThen(walking, ({ root, keys, replaced }) => {
      this.root = root
      const cells = undo ? replaced.map(([cell]) => cell) : []
      return andThen(cells.length > 0 ? this.draft.values(this.path, cells) : [], (values) => {
        values.forEach((value, i) => {
          const [{ key }, edit] = replaced[i]!
          const successor = edit.cell ?? edit.movesTo?.cell
          keys.get(key)!.value = successor ? asPatch(value, successor.key, successor.value!) : value
        })
        undo?.trees.push({ path: this.path.keys.slice(undo.base.path.keys.length), keys })
        for (const { key, cell } of edits)
          if (cell ? !cell.inner : keys.has(key)) this.#setRow(key, cell?.value, keys.get(key)!.height > 0)
      })
    })
  }

  #walk(edits: RowEdit[]): { root: Tree; keys: Map<Key, Former>; replaced: [Cell, RowEdit][] } {
    const [keys, replaced] = [new Map<Key, Former>(), [] as [Cell, RowEdit][]]
    const note = (key: Key, height: number): unknown => keys.has(key) || keys.set(key, { height, value: undefined })
    const root = applyEdits(this.root, edits, {
      met(edit, node) {
        if (node) replaced.push([node.cell, edit])
        if (node ?? edit.cell) note(edit.key, node?.height ?? 0)
      },
      resized: (node) => note(node.key, node.height),
    })
    return { root, keys, replaced }
  }

  /** `edit`, for a new key of a log or of the entries, with a short undo record. */
  insert(edit: Edit, undo: UndoLog | undefined): void | Promise<void> {
    return andThen(
      this.edit([edit], undo),
      () => void undo?.trees.push(shorten(undo.trees.pop() as TreeUndo, this.root)),
    )
  }

  async findBelow([key, ...rest]: Key[]): Promise<OpenTree | undefined> {
    return key === undefined ? this : (await this.find(key))?.findBelow(rest)
  }

  /** Gives the tree its former shape and values. Answers with the cells of the trees that were not there. */
  async restore({ keys }: TreeRewind, options: { keepsRows?: boolean; erasesTrees?: boolean } = {}): Promise<Cell[]> {
    const { draft, path } = this
    await this.prefetch(() => [...keys.keys()])
    const presentValue = async (key: Key): Promise<Uint8Array> =>
      (await draft.row(valueRow(path, key))) ?? missing(path)
    const placements = await Promise.all(
      Array.from(keys, async ([key, { height, recipe }]) => {
        const value = height > 0 && recipe ? await follow(recipe, presentValue) : undefined
        const sum = value && this.kind.sumBound ? sumWithin(this.kind, decodeStored(value, path, key)) : 0n
        return { key, height, cell: value && this.#itemCell(key, value, sum) }
      }),
    )
    const trees: Cell[] = []
    for (const { key, height, cell } of placements) {
      if (cell) this.#setRow(key, cell.value, true)
      if (height > 0) continue
      const removed = await draft.walk(() => findCell(this.root, key))
      if (removed?.inner) trees.push(removed)
      else if (removed && !options.keepsRows) this.#setRow(key, undefined, true)
    }
    if (options.erasesTrees) for (const cell of trees) await this.#erase(cell)
    await this.place(placements)
    return trees
  }

  async #erase({ key, inner }: Cell): Promise<void> {
    const opened = this.children.get(key)
    this.children.delete(key)
    this.draft.setRow(valueRow(this.path, key), undefined)
    await this.draft.erase(this.path.child(key), inner!)
    if (opened) await opened.#eraseChanged()
  }

  /** What has been written to an open tree is not in its parent's cell yet. */
  async #eraseChanged(): Promise<void> {
    await this.draft.erase(this.path, { kind: this.kind, flags: undefined, reserved: false, root: this.root })
    for (const child of this.children.values()) await child.#eraseChanged()
  }

  async place(placements: Placement[]): Promise<void> {
    placements.sort(byKey)
    this.root = await this.draft.walk(() => reshape(this.root, placements))
  }

  /** Of the key's node; 0 if it is absent. */
  heightOf(key: Key): number | Promise<number> {
    return this.draft.walk(() => {
      let node = this.root
      while (node && node.key !== key) node = key < node.key ? node.left : node.right
      return node?.height ?? 0
    })
  }

  /** Carries all changes up to the top of the grove. These trees are not to be used after that. */
  async close(): Promise<void> {
    await this.draft.change(() => this.draft.replaceRoot(this.path, () => this.#settled()))
  }

  #settled(): Tree {
    this.heldRows?.forEach(({ row }, key) => this.draft.setRow(valueRow(this.path, key), row))
    const edits: Edit[] = []
    for (const [key, child] of this.children) {
      const former = findCell(this.root, key)!
      const root = child.#settled()
      const hasSameFlags = !child.flags === !former.inner!.flags
      if (root === former.inner!.root && hasSameFlags) continue
      const inner = { kind: child.kind, flags: child.flags, reserved: former.inner!.reserved, root }
      edits.push({
        key,
        cell: this.draft.treeCell(this.path, this.kind, key, inner, hasSameFlags ? former : undefined),
      })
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
