import { type Key, showPlace } from '../../../proofs/bytes.js'
import { Writer } from '../../../proofs/codec.js'
import { type Element, writeElement } from '../../../proofs/element.js'
import { EVERY_KEY, spansFrom } from '../../../proofs/spans.js'
import { GroveError } from '../../errors.js'
import { applyEdits } from '../../merk/avl.js'
import { type TreeKind, countWithin, sumWithin } from '../../merk/kinds.js'
import { Cell, type InnerTree, type Tree, disposable } from '../../merk/node.js'
import { isLink, pageIdOf } from '../../merk/page-reader.js'
import { findCell } from '../../merk/search.js'
import { addUp, elementOfTree } from '../../merk/totals.js'
import type { Head, Keeping } from '../disk/head.js'
import { PAGES, bookkeepingKey, contentRow, finishPooled, pageRow, valueRow, withChecksum } from '../disk/rows.js'
import { rowReaderOf } from '../read/row-reader.js'
import type { Version } from '../read/version.js'
import { type Found, View } from '../read/view.js'
import { TreePath } from '../tree-path.js'

const writer = new Writer()

export function encodeForStorage(element: Element): Uint8Array {
  return finishPooled(writeElement(writer.clear(), element))
}

export interface Savepoint {
  root: Tree
  logged: number | undefined
}

/** For a write that is too large for memory. No reader sees its steps until the last is taken. */
export interface Steps {
  /** Stores the draft and empties it. Its nodes and cells are not to be used after that. */
  take(): Promise<void>
  /** A scratch draft of the state after the latest step, which later ones leave alone. */
  pin(): Draft
}

/** A write in the making: trees that are changed but not hashed, and rows that are not stored. It reads its own writes. */
export class Draft extends View {
  declare readonly changes: Map<Key, Found>
  /** The top tree as it is stored. */
  formerRoot: Tree
  /** For each change, the row's key and what `changes` held for it; null for nothing. */
  private rollbackLog: (Key | Found | null)[] | undefined
  bytesChanged = 0
  /** Set to have all pages stored with this write, so that it leaves the journal empty. */
  storesPages = false
  steps: Steps | undefined
  /** Set by a write that changes only kept states. No other write shares its draft. */
  ofKeptStates: ((head: Head) => { keeping: Keeping | undefined; rows: [Key, Found][] }) | undefined

  constructor(version: Version) {
    super(version, true)
    this.changes = new Map()
    this.formerRoot = this.root
  }

  restartFrom(version: Version): void {
    this.version = version
    this.reader = rowReaderOf(version, true)
    this.formerRoot = this.root = this.treeOfLink(version.top.link)
    this.changes.clear()
    this.rollbackLog = undefined
    this.bytesChanged = 0
    this.hasErased = false
  }

  savepoint(): Savepoint {
    // Going back to an empty draft needs no rollback log, and most drafts hold one write.
    if (this.changes.size === 0) return { root: this.root, logged: undefined }
    return { root: this.root, logged: (this.rollbackLog ??= []).length }
  }

  rollBack({ root, logged }: Savepoint): void {
    this.root = root
    if (logged === undefined) {
      this.rollbackLog = undefined
      return this.changes.clear()
    }
    while (this.rollbackLog!.length > logged) {
      const former = this.rollbackLog!.pop() as Found | null
      const key = this.rollbackLog!.pop() as Key
      if (former === null) this.changes.delete(key)
      else this.changes.set(key, former)
    }
  }

  /** A walk that writes. If it has to run again, what it wrote before is rolled back first. */
  change<T>(work: () => T): T | Promise<T> {
    return this.reader.walk(work, () => {
      const start = this.savepoint()
      return () => this.rollBack(start)
    })
  }

  setRow(key: Key, row: Found): void {
    this.rollbackLog?.push(key, this.changes.has(key) ? this.changes.get(key) : null)
    this.changes.set(key, row)
    this.bytesChanged += key.length + (row?.length ?? 0)
  }

  setBookkeeping(path: TreePath, key: Key, bookkeepingRow: Found): void {
    this.setRow(bookkeepingKey(path, key), bookkeepingRow && withChecksum(bookkeepingRow))
  }

  /** Makes the cell of a tree inside the tree at `path`. Its value row is written only if its element has changed. */
  treeCell(path: TreePath, within: TreeKind, key: Key, inner: InnerTree, former?: Cell): Cell {
    const overflowing = addUp(inner.root, inner.kind)
    if (overflowing) {
      throw new GroveError(
        'SUM_OVERFLOW',
        `the sum of the ${inner.kind.type} ${showPlace(path.keys, key)} would overflow`,
      )
    }
    const [was, is] = [former?.inner?.root, inner.root]
    const isSameElement =
      former !== undefined && was?.key === is?.key && was?.count === is?.count && was?.sum === is?.sum
    let cell: Cell
    if (isSameElement && former.value) {
      cell = new Cell(key, former.tag, former.count, former.sum)
      cell.value = former.value
    } else {
      const element = elementOfTree(inner)
      cell = new Cell(key, inner.kind.tag, countWithin(within, element), sumWithin(within, element))
      cell.value = encodeForStorage(element)
      if (!isSameElement) this.setRow(valueRow(path, key), cell.value)
    }
    cell.inner = inner
    return cell
  }

  /** Inside a walk: gives the tree at `path` a new root, and carries that up to the top. */
  replaceRoot(path: TreePath, replace: (tree: InnerTree) => Tree): void {
    const descend = (tree: InnerTree, at: TreePath): Tree => {
      const key = path.keys[at.keys.length]
      if (key === undefined) return replace(tree)
      const former = findCell(tree.root, key)
      if (!former?.inner) throw new GroveError('TREE_NOT_FOUND', `there is no tree ${showPlace(at.keys, key)}`)
      const { kind, flags, reserved } = former.inner
      const inner = { kind, flags, reserved, root: descend(former.inner, at.child(key)) }
      return applyEdits(tree.root, [{ key, cell: this.treeCell(at, tree.kind, key, inner, former) }])
    }
    this.root = descend(this.top, TreePath.top)
  }

  /** Deletes every row of a tree that has been taken out of its parent, and of the trees inside it. */
  async erase(path: TreePath, tree: InnerTree): Promise<void> {
    this.hasErased = true
    for (let spans = [EVERY_KEY]; ;) {
      const root = disposable(tree.root)
      const cells = await this.cells(root, spans, false, 4096)
      if (cells.length === 0) break
      this.#erasePages(path, root)
      for (const { key, inner } of cells) {
        this.setRow(valueRow(path, key), undefined)
        if (inner) await this.erase(path.child(key), inner)
      }
      spans = spansFrom(spans, cells.at(-1)!.key, true, false)
    }
    if (tree.reserved) for (const rowOf of [bookkeepingKey, contentRow]) await this.eraseRows(rowOf(path, ''))
  }

  #erasePages(path: TreePath, node: Tree): void {
    if (!node?.isOpen) return
    if (isLink(node)) this.setRow(pageRow(path, pageIdOf(node)), undefined)
    this.#erasePages(path, node.left)
    this.#erasePages(path, node.right)
  }

  /** Goes by prefix and not through the trees, so it works on damaged ones too. */
  async eraseRows(prefix: Key): Promise<void> {
    this.hasErased = true
    for (const { path, id } of prefix.startsWith(PAGES) ? this.version.pages.unsaved() : []) {
      if (pageRow(path, id).startsWith(prefix)) this.setRow(pageRow(path, id), undefined)
    }
    for await (const [key] of this.rowsUnder(prefix)) this.setRow(key, undefined)
  }
}
