import { type Hash, wordsAt } from '../../proofs/blake3.js'
import type { Key } from '../../proofs/bytes.js'
import { Reader, unzigzag } from '../../proofs/codec.js'
import { isItemTag } from '../../proofs/element.js'
import { HASH_BYTES, NULL_HASH } from '../../proofs/hashes.js'
import { kindOfTag } from './kinds.js'
import { Cell, Node, type NodeRecord, type Tree } from './node.js'

// A page holds the nodes of a few neighbouring levels, in preorder. docs/formats.md has the bytes.

export const BAND_HEIGHT = 4
export const LINK_BIT = 0x80
export const ID_BYTES = 6
export const STAMP_BYTES = 4
export const HAS_VALUE_HASH = 0x10
export const IS_RESERVED = 0x20
export const HAS_FLAGS = 0x40

/** Where the pages of one tree come from. */
export interface PageSource {
  /** The page that a link names. If it must be waited for, the source fills `node` later and answers undefined. */
  page(link: PageRecord, node?: Node): Buffer | undefined
  inside(key: Key): PageSource
  damaged(problem: string): never
}

function stampAt(bytes: Uint8Array, at: number): number {
  return (bytes[at]! << 24) | (bytes[at + 1]! << 16) | (bytes[at + 2]! << 8) | bytes[at + 3]!
}

/** A node within a page, or a link to the page that it is the top of. */
export class PageRecord implements NodeRecord {
  constructor(
    readonly source: PageSource,
    readonly page: Buffer,
    readonly at: number,
    readonly end: number,
  ) {}

  get isLink(): boolean {
    return this.page[this.at]! >= LINK_BIT
  }

  get pageId(): number {
    let id = 0
    for (let at = this.end - STAMP_BYTES - ID_BYTES; at < this.end - STAMP_BYTES; at++) id = id * 256 + this.page[at]!
    return id
  }

  /** Whether this link names this version of its page. IDs are used again, but each write has a stamp of its own. */
  names(page: Buffer): boolean {
    if (stampAt(page, 0) !== stampAt(this.page, this.end - STAMP_BYTES)) return false
    // The hash and the totals.
    const length = this.end - this.at - ID_BYTES - STAMP_BYTES
    for (let i = 1; i < length; i++) if (page[STAMP_BYTES + i] !== this.page[this.at + i]) return false
    return true
  }

  again(): Node {
    return nodeAt(this.source, this.page, this.at, this.end)!
  }

  read(into: Node): boolean {
    if (!this.isLink) fill(into, this.source, this.page, this.at, this.end)
    else {
      const page = this.source.page(this, into)
      if (!page) return false
      this.readFrom(page, into)
    }
    return true
  }

  readFrom(page: Buffer, into: Node): void {
    fill(into, this.source, page, STAMP_BYTES, page.length)
  }
}

class PageReader extends Reader {
  constructor(
    private readonly source: PageSource,
    page: Buffer,
    at: number,
  ) {
    super(page, 'CORRUPT', '', at)
  }

  override fail(problem: string): never {
    this.source.damaged(`a page ${problem}`)
  }

  count(): number {
    let count = 0
    for (let scale = 1; scale < 2 ** 53; scale *= 128) {
      const byte = this.byte()
      count += (byte & 127) * scale
      if (byte < 128) return count
    }
    return this.fail('has a count that is too long')
  }

  sum(): bigint {
    return this.bytes[this.at] === 0 ? (this.at++, 0n) : unzigzag(this.leb(128n))
  }
}

/** The node whose record is `page[at..end)`. Only its height and totals are read now. */
export function nodeAt(source: PageSource, page: Buffer, at: number, end: number): Tree {
  if (at === end) return undefined
  if (end - at < 1 + HASH_BYTES + 2) source.damaged('a page has a node that is cut short')
  const node = new Node(page[at]! & ~LINK_BIT, undefined, undefined, undefined)
  node.record = new PageRecord(source, page, at, end)
  const totals = at + 1 + HASH_BYTES
  if (page[totals] !== 0 || page[totals + 1] !== 0) {
    const reader = new PageReader(source, page, totals)
    node.count = reader.count()
    node.sum = reader.sum()
  }
  return node
}

export function uint16At(page: Buffer, at: number): number {
  return (page[at]! << 8) | page[at + 1]!
}

/** After a node's height, its hash, the two varints of its totals, and the sizes of its cell and its left child. */
export function cellStart(page: Buffer, at: number): number {
  at += 1 + HASH_BYTES
  while (page[at++]! > 127);
  while (page[at++]! > 127);
  return at + 4
}

/** After a cell's hashes and the length of its key. */
export function keyStart(page: Buffer, cellAt: number): number {
  return cellAt + HASH_BYTES + 2 + (page[cellAt + HASH_BYTES]! & HAS_VALUE_HASH ? HASH_BYTES : 0)
}

function fill(node: Node, source: PageSource, page: Buffer, at: number, end: number): void {
  if (page[at] !== node.height) source.damaged('a page and its link disagree on a height')
  const cellAt = cellStart(page, at)
  const leftAt = cellAt + uint16At(page, cellAt - 4)
  const rightAt = leftAt + uint16At(page, cellAt - 2)
  if (rightAt > end) source.damaged('a page has a node that is cut short')
  const left = nodeAt(source, page, leftAt, rightAt)
  const right = nodeAt(source, page, rightAt, end)
  // Falling heights keep every walk finite, whatever the bytes are.
  if ((left && left.height >= node.height) || (right && right.height >= node.height)) {
    source.damaged('a page has a node that is no higher than its child')
  }
  const cell = readCell(source, page, cellAt, leftAt)
  cell.storedHeight = node.height
  node.fill(cell, left, right)
}

export function readCell(source: PageSource, page: Buffer, at: number, end: number): Cell {
  const head = page[at + HASH_BYTES]!
  const keyAt = keyStart(page, at)
  const keyEnd = keyAt + page[keyAt - 1]!
  if (!(keyEnd + 2 <= end)) source.damaged('a page has a cell that is cut short')
  const key = page.toString('latin1', keyAt, keyEnd)
  // Most cells are plain items that add nothing to any total.
  const isPlain = head === 0 && page[keyEnd] === 0 && page[keyEnd + 1] === 0
  const reader = isPlain ? undefined : new PageReader(source, page, keyEnd)
  const cell = new Cell(key, head & 15, reader?.count() ?? 0, reader?.sum() ?? 0n)
  cell.page = page
  cell.at = at
  cell.end = end
  if (!reader) return cell
  const kind = kindOfTag(cell.tag)
  const allowed = 15 | HAS_VALUE_HASH | (kind ? IS_RESERVED | HAS_FLAGS : 0)
  if (head & ~allowed || !(head & HAS_VALUE_HASH || isItemTag(cell.tag)))
    source.damaged('a page has a cell of no known kind')
  if (kind) {
    const flags = head & HAS_FLAGS ? reader.sized() : undefined
    const root = nodeAt(source.inside(key), page, reader.at, end)
    cell.inner = { kind, flags, reserved: (head & IS_RESERVED) !== 0, root }
  }
  return cell
}

/** The hash of a stored tree. */
export function hashOf(tree: Tree): Hash {
  return tree ? wordsAt(tree.record!.page, tree.record!.at + 1) : NULL_HASH
}

export function kvHashOf({ page, at }: Cell): Hash {
  return wordsAt(page!, at)
}

/** Undefined for a short item, whose value is quicker to hash again than its hash is to store. */
export function valueHashOf({ page, at }: Cell): Hash | undefined {
  return page![at + HASH_BYTES]! & HAS_VALUE_HASH ? wordsAt(page!, at + HASH_BYTES + 1) : undefined
}
