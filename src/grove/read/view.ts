import { latin1Of, nativeBytes } from '#platform'
import { type Key, isBytes, showPlace } from '../../../proofs/bytes.js'
import { type Element, readElement } from '../../../proofs/element.js'
import type { Span } from '../../../proofs/spans.js'
import { scanRows } from '../../../storage/storage.js'
import { GroveError } from '../../errors.js'
import { type Extent, extentOf } from '../../merk/extent.js'
import { PLAIN_TREE } from '../../merk/kinds.js'
import type { Cell, InnerTree, Node, Tree } from '../../merk/node.js'
import { type PageSource, type Stored, StoredPage, linksTo, pageIdOf } from '../../merk/page-reader.js'
import { findCell, peekCells } from '../../merk/search.js'
import { bookkeepingKey, pageRow, rowsUnder, valueRow, withoutChecksum } from '../disk/rows.js'
import { TreePath } from '../tree-path.js'
import { type Found, type RowReader, type RowUse, rowReaderOf } from './row-reader.js'
import type { Version } from './version.js'

export type { Found }

/** The pages of one tree, as one view sees them. */
export class TreePages implements PageSource {
  constructor(
    private readonly view: View,
    readonly path: TreePath,
  ) {}

  page(link: Stored, node?: Node): StoredPage | undefined {
    return this.view.page(this, link, node)
  }

  inside(key: Key): PageSource {
    return new TreePages(this.view, this.path.child(key))
  }

  damaged(problem: string): never {
    throw new GroveError('CORRUPT', `the tree at ${this.path.toString()} is damaged: ${problem}`)
  }
}

/**
 * Reads one version of a grove. Walks over trees are synchronous, because an `await` for each node is too slow, so they
 * must be safe to run again: see row-reader.ts.
 */
export class View {
  root: Tree
  reader: RowReader
  /** Rows that a draft has changed; `undefined` for a deleted one. */
  protected changes: Map<Key, Found> | undefined
  /** Whether a draft has deleted a tree. */
  hasErased = false
  private loans = 0

  constructor(
    public version: Version,
    rememberRows = false,
  ) {
    this.reader = rowReaderOf(version, rememberRows)
    this.root = this.treeOfLink(version.top.link)
  }

  protected treeOfLink(link: Extent): Tree {
    return new StoredPage(new TreePages(this, TreePath.top), link).nodeAt(0, link.end)
  }

  get top(): InnerTree {
    return { kind: PLAIN_TREE, flags: undefined, reserved: false, root: this.root }
  }

  /** Until `endLoan`, pages are the cache's own bytes. No write may end while they are in use: it could move them. */
  beginLoan(): void {
    this.loans++
    this.version.pages.beginLoan()
  }

  endLoan(): void {
    this.loans--
    this.version.pages.endLoan()
  }

  /** Rows that are asked for together share a round trip. */
  row(key: Key, use: RowUse = 'keep'): Found | Promise<Found> {
    const changed = this.changes?.get(key)
    return changed !== undefined || this.changes?.has(key) ? changed : this.reader.get(key, use)
  }

  /** A reference is not followed. */
  async element(path: TreePath, key: Key): Promise<Element | undefined> {
    const found = this.row(valueRow(path, key), 'lend')
    const value = found instanceof Promise ? await found : found
    return value && decodeStored(value, path, key)
  }

  /** The elements of cells, as bytes. */
  async values(path: TreePath, cells: Cell[], maxBytes = Infinity): Promise<Uint8Array[]> {
    const asked = cells.map((cell) => {
      const value = cell.value ?? this.row(valueRow(path, cell.key))
      if (isBytes(value) && (maxBytes -= value.length) < 0) {
        throw new GroveError('LIMIT_EXCEEDED', 'the answer is over the limit of its size; ask for less, with a limit')
      }
      return value
    })
    const values = asked.some((value) => value instanceof Promise)
      ? await Promise.all(asked.map(async (value) => value))
      : (asked as Found[])
    const missing = values.indexOf(undefined)
    if (missing < 0) return values as Uint8Array[]
    throw new GroveError('CORRUPT', `the stored value of ${showPlace(path.keys, cells[missing]!.key)} is missing`)
  }

  bookkeepingRow(path: TreePath, key: Key): Found | Promise<Found> {
    const row = this.row(bookkeepingKey(path, key))
    return row instanceof Promise
      ? row.then((found) => found && checkedBookkeeping(found, path))
      : row && checkedBookkeeping(row, path)
  }

  /** The bookkeeping rows whose keys begin with `start`, in no particular order, under the rest of their keys. */
  async *bookkeepingRows(path: TreePath, start: Key): AsyncGenerator<[Key, Uint8Array]> {
    const prefix = bookkeepingKey(path, start)
    for await (const [key, row] of this.rowsUnder(prefix))
      yield [key.slice(prefix.length), checkedBookkeeping(row, path)]
  }

  async *rowsUnder(prefix: Key): AsyncGenerator<[Key, Uint8Array]> {
    const changed = new Map<Key, Found>()
    this.changes?.forEach((row, key) => key.startsWith(prefix) && changed.set(key, row))
    for await (const rows of scanRows(this.version.snapshot, rowsUnder(prefix))) {
      for (const [bytes, row] of rows) {
        const key = latin1Of(bytes)
        if (!changed.has(key)) yield [key, row]
      }
    }
    for (const [key, row] of changed) if (row) yield [key, row]
  }

  page(source: TreePages, link: Stored, node?: Node): StoredPage | undefined {
    const inMemory = this.pageInMemory(link)
    if (inMemory) return new StoredPage(source, inMemory)
    const accept = (row: Found): StoredPage => this.#accept(source, link, row)
    const fillLater = node && ((row: Found): void => void (node.isOpen || accept(row).readTop(node)))
    return this.reader.getInWalk(pageRow(source.path, pageIdOf(link)), accept, fillLater)
  }

  protected pageInMemory(link: Stored): Extent | undefined {
    return this.version.page(link, this.loans > 0)
  }

  #accept(source: TreePages, link: Stored, row: Found): StoredPage {
    const id = pageIdOf(link)
    if (!row) source.damaged(`page ${id} is missing`)
    const page = extentOf(nativeBytes(row))
    if (!linksTo(link, page)) source.damaged(`page ${id} is not the one that its parent links to`)
    this.version.pages.remember(id, page)
    return new StoredPage(source, page)
  }

  /** The result of a walk that had every page it wanted. The walk may run many times. */
  walk<T>(work: () => T): T | Promise<T> {
    return this.reader.walk(work)
  }

  cells(root: Tree, spans: Span[], reverse: boolean, limit: number): Cell[] | Promise<Cell[]> {
    return this.walk(() => peekCells(root, spans, reverse, limit))
  }

  /** For use inside a walk. */
  findTree(path: TreePath): InnerTree | undefined {
    let tree: InnerTree | undefined = this.top
    for (const key of path.keys) tree = findCell(tree?.root, key)?.inner
    return tree
  }
}

export function decodeStored(value: Uint8Array, path: TreePath, key: Key): Element {
  try {
    return readElement(value, 'CORRUPT', 'it')
  } catch (cause) {
    throw new GroveError('CORRUPT', `the stored value of ${showPlace(path.keys, key)} is damaged`, { cause })
  }
}

function checkedBookkeeping(row: Uint8Array, path: TreePath): Uint8Array {
  const bookkeepingRow = withoutChecksum(row)
  if (bookkeepingRow) return bookkeepingRow
  throw new GroveError('CORRUPT', `the bookkeeping of the database at ${path.toString()} is damaged; rebuild it`)
}
