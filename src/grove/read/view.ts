import { type Key, showPlace } from '../../../proofs/bytes.js'
import { type Element, readElement } from '../../../proofs/element.js'
import type { Span } from '../../../proofs/spans.js'
import { scanRows } from '../../../storage/storage.js'
import { GroveError } from '../../errors.js'
import { type Extent, extentOf } from '../../merk/extent.js'
import { PLAIN_TREE } from '../../merk/kinds.js'
import { type Cell, type InnerTree, NOT_LOADED, type Node, type Tree } from '../../merk/node.js'
import { StoredPage, type PageSource, type Stored, linksTo, pageIdOf } from '../../merk/page-reader.js'
import { findCell, peekCells } from '../../merk/search.js'
import { RemoteRows } from './row-reader.js'
import {
  asBuffer,
  fromBuffer,
  bookkeepingKey,
  pageRow,
  pooledCopy,
  rowsUnder,
  toBuffer,
  valueRow,
  withoutChecksum,
} from '../disk/rows.js'
import type { Version } from './version.js'
import { TreePath } from '../tree-path.js'

export type Found = Uint8Array | undefined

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
 * Reads one state of a grove. Walks over trees are synchronous, because an `await` for each node is too slow. Where
 * the storage cannot answer at once, a walk notes the pages that it lacks, and runs again once they are loaded.
 */
export class View {
  root: Tree
  /** Rows that a draft has changed; `undefined` for a deleted one. */
  protected changes: Map<Key, Found> | undefined
  protected readonly remote: RemoteRows | undefined
  private borrowsPages = false
  private missed: Map<Node, TreePages> | undefined

  constructor(
    readonly version: Version,
    rememberRows = false,
  ) {
    this.remote = version.snapshot.getSync ? undefined : new RemoteRows(version.snapshot, rememberRows)
    this.root = this.treeOfLink(version.top.link)
  }

  protected treeOfLink(link: Extent): Tree {
    return new StoredPage(new TreePages(this, TreePath.top), link).nodeAt(0, link.end)
  }

  get top(): InnerTree {
    return { kind: PLAIN_TREE, flags: undefined, reserved: false, root: this.root }
  }

  /** From here on pages are not copied. That is safe only if no write ends while this view still uses them. */
  beginLoan(): void {
    this.borrowsPages = true
    this.version.pages.beginLoan()
  }

  endLoan(): void {
    this.borrowsPages = false
    this.version.pages.endLoan()
  }

  /** Whether each read is a round trip, so that it pays to ask ahead. */
  get isRemote(): boolean {
    return this.remote !== undefined
  }

  /** Rows that are asked for together share a round trip. */
  row(key: Key): Found | Promise<Found> {
    return this.lookUp(key, false, false)
  }

  /** `row`, for a caller that is done with the bytes before the next read. A scan pushes nothing out of the cache. */
  glance(key: Key, isScan = false): Found | Promise<Found> {
    return this.lookUp(key, true, isScan)
  }

  private lookUp(key: Key, borrow: boolean, isScan: boolean): Found | Promise<Found> {
    const changed = this.changes?.get(key)
    if (changed !== undefined || this.changes?.has(key)) return changed
    const { rows } = this.version
    if (!rows || this.remote) return this.storedRow(key)
    const cached = rows.get(key)
    if (cached) return borrow ? cached : pooledCopy(cached)
    const row = this.storedRow(key) as Found
    if (row && !(isScan && rows.isFull)) rows.set(key, row)
    return row
  }

  private storedRow(key: Key): Found | Promise<Found> {
    return this.remote ? this.remote.get(key) : this.version.snapshot.getSync!(toBuffer(key))
  }

  async prefetch(keys: Key[]): Promise<void> {
    await this.remote?.prefetch(keys)
  }

  /** A reference is not followed. */
  async element(path: TreePath, key: Key): Promise<Element | undefined> {
    const found = this.glance(valueRow(path, key))
    const value = found instanceof Promise ? await found : found
    return value && decodeStored(value, path, key)
  }

  /** The elements of cells, as bytes. */
  async values(path: TreePath, cells: Cell[], maxBytes = Infinity): Promise<Uint8Array[]> {
    const asked = cells.map((cell) => {
      const value = cell.value ?? this.row(valueRow(path, cell.key))
      if (value instanceof Uint8Array && (maxBytes -= value.length) < 0) {
        throw new GroveError('LIMIT_EXCEEDED', 'the answer is over the limit of its size; ask for less, with a limit')
      }
      return value
    })
    const values = this.remote ? await Promise.all(asked.map(async (value) => value)) : (asked as Found[])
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

  /** The notes whose keys begin with `start`, in no particular order, under the rest of their keys. */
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
        const key = fromBuffer(bytes)
        if (!changed.has(key)) yield [key, row]
      }
    }
    for (const [key, row] of changed) if (row) yield [key, row]
  }

  page(source: TreePages, link: Stored, node?: Node): StoredPage | undefined {
    const inMemory = this.pageInMemory(link)
    if (inMemory) return new StoredPage(source, inMemory)
    if (!this.remote) return this.accept(source, link, this.storedRow(pageRow(source.path, pageIdOf(link))) as Found)
    if (node) (this.missed ??= new Map()).set(node, source)
    return undefined
  }

  protected pageInMemory(link: Stored): Extent | undefined {
    return this.version.page(link, this.borrowsPages)
  }

  private accept(source: TreePages, link: Stored, row: Found): StoredPage {
    const id = pageIdOf(link)
    if (!row) source.damaged(`page ${id} is missing`)
    const page = extentOf(asBuffer(row))
    if (!linksTo(link, page)) source.damaged(`page ${id} is not the one that its parent links to`)
    this.version.pages.remember(id, page)
    return new StoredPage(source, page)
  }

  /** The result of a walk that had every page it wanted. The walk may run many times. */
  walk<T>(work: () => T): T | Promise<T> {
    return this.remote ? this.walkRemotely(work) : work()
  }

  private async walkRemotely<T>(work: () => T): Promise<T> {
    for (;;) {
      this.missed = undefined
      try {
        const result = work()
        if (!this.missed) return result
      } catch (error) {
        if (error !== NOT_LOADED) throw error
      }
      const loads = [...this.missed!].map(async ([node, source]: [Node, TreePages]) => {
        const row = await this.storedRow(pageRow(source.path, pageIdOf(node)))
        if (!node.isOpen) this.accept(source, node, row).readTop(node)
      })
      await Promise.all(loads)
    }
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
