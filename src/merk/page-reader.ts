import { latin1Of } from '#platform'
import { type Hash, hashAt } from '../../proofs/blake3.js'
import type { Key } from '../../proofs/bytes.js'
import { Reader, unzigzag } from '../../proofs/codec.js'
import { isItemTag } from '../../proofs/element.js'
import { HASH_BYTES, NULL_HASH } from '../../proofs/hashes.js'
import type { Extent } from './extent.js'
import { kindOfTag } from './kinds.js'
import { Cell, Node, type NodePage, type Tree } from './node.js'

// A row for each node would cost a read for each step down a tree. So heights are cut into bands of four, and a page is
// one row that holds a node and its descendants in the same band, in preorder. A child in a lower band is a link: its
// height, hash and totals, and the ID and stamp of its own page. So a parent can be hashed or proved without reading
// that page. docs/formats.md has the bytes.

export const BAND_HEIGHT = 4
export const LINK_BIT = 0x80
export const PAGE_ID_BYTES = 6
export const STAMP_BYTES = 4
const LINK_TAIL_BYTES = PAGE_ID_BYTES + STAMP_BYTES
export const HAS_VALUE_HASH = 0x10
export const IS_RESERVED = 0x20
export const HAS_FLAGS = 0x40
/** A cell's head has the low four bits of its tag, and here the fifth. */
export const HIGH_TAG = 0x80

/** The record of a stored node: the node itself, or a link to the page that it is the top of. */
export interface Stored {
  readonly page: Extent | undefined
  readonly at: number
  readonly end: number
}

/** Where the pages of one tree come from. */
export interface PageSource {
  /** The page that a link names. If it must be waited for, the source fills `node` later and answers undefined. */
  page(link: Stored, node?: Node): StoredPage | undefined
  inside(key: Key): PageSource
  damaged(problem: string): never
}

export function isLink({ page, at }: Stored): boolean {
  return page !== undefined && page.bytes[at]! >= LINK_BIT
}

export function pageIdOf({ page, end }: Stored): number {
  const at = end - LINK_TAIL_BYTES
  return page!.words.getUint16(at) * 2 ** 32 + page!.words.getUint32(at + 2)
}

/** Whether this is the page that a link names. IDs are used again, but each write has a stamp of its own. */
export function linksTo({ page, at, end }: Stored, linked: Extent): boolean {
  const [ours, theirs, top] = [page!.words, linked.words, linked.start + STAMP_BYTES]
  const length = end - at - LINK_TAIL_BYTES
  if (top + length > linked.end || theirs.getInt32(linked.start) !== ours.getInt32(end - STAMP_BYTES)) return false
  // The hash and the totals.
  for (let i = 1; i < length - 4; i += 4) if (theirs.getInt32(top + i) !== ours.getInt32(at + i)) return false
  return theirs.getInt32(top + length - 4) === ours.getInt32(at + length - 4)
}

/** Bytes that hold records of one tree's nodes. */
export class StoredPage implements NodePage {
  readonly bytes: Uint8Array
  readonly words: DataView
  readonly start: number
  readonly end: number

  constructor(
    readonly source: PageSource,
    extent: Extent,
  ) {
    this.bytes = extent.bytes
    this.words = extent.words
    this.start = extent.start
    this.end = extent.end
  }

  nodeAt(at: number, end: number): Tree {
    if (at === end) return undefined
    if (end - at < 1 + HASH_BYTES + 2) this.source.damaged('a page has a node that is cut short')
    const node = new Node(this.bytes[at]! & ~LINK_BIT, undefined, undefined, undefined)
    node.page = this
    node.at = at
    node.end = end
    const totals = at + 1 + HASH_BYTES
    if (this.words.getUint16(totals) !== 0) {
      const reader = new FieldReader(this, totals)
      node.count = reader.count()
      node.sum = reader.sum()
    }
    return node
  }

  read(node: Node): boolean {
    if (isLink(node)) this.source.page(node, node)?.readTop(node)
    else this.#fill(node, node.at, node.end)
    return node.isOpen
  }

  /** Fills in a link to this page. */
  readTop(link: Node): void {
    this.#fill(link, this.start + STAMP_BYTES, this.end)
  }

  #fill(node: Node, at: number, end: number): void {
    const { bytes, source } = this
    if (bytes[at] !== node.height) source.damaged('a page and its link disagree on a height')
    const cellAt = cellStart(bytes, at)
    const leftAt = cellAt + uint16At(bytes, cellAt - 4)
    const rightAt = leftAt + uint16At(bytes, cellAt - 2)
    if (rightAt > end) source.damaged('a page has a node that is cut short')
    const left = this.nodeAt(leftAt, rightAt)
    const right = this.nodeAt(rightAt, end)
    // Falling heights keep every walk finite, whatever the bytes are.
    if ((left && left.height >= node.height) || (right && right.height >= node.height)) {
      source.damaged('a page has a node that is no higher than its child')
    }
    const cell = this.cellAt(cellAt, leftAt)
    cell.storedHeight = node.height
    node.fill(cell, left, right)
  }

  cellAt(at: number, end: number): Cell {
    const { bytes, source } = this
    const head = bytes[at + HASH_BYTES]!
    const keyAt = keyStart(bytes, at)
    const keyEnd = keyAt + bytes[keyAt - 1]!
    if (!(keyEnd + 2 <= end)) source.damaged('a page has a cell that is cut short')
    const key = latin1Of(bytes, keyAt, keyEnd)
    // Most cells are plain items that add nothing to any total.
    const reader = head === 0 && this.words.getUint16(keyEnd) === 0 ? undefined : new FieldReader(this, keyEnd)
    const cell = new Cell(key, (head & 15) + (head & HIGH_TAG ? 16 : 0), reader?.count() ?? 0, reader?.sum() ?? 0n)
    cell.page = this
    cell.at = at
    cell.end = end
    if (!reader) return cell
    const kind = kindOfTag(cell.tag)
    const allowed = 15 | HAS_VALUE_HASH | (kind ? IS_RESERVED | HAS_FLAGS | HIGH_TAG : 0)
    const lacksValueHash = !(head & HAS_VALUE_HASH) && !isItemTag(cell.tag)
    if (head & ~allowed || lacksValueHash) {
      source.damaged('a page has a cell of no known kind')
    }
    if (kind) {
      const flags = head & HAS_FLAGS ? reader.sized() : undefined
      const root = new StoredPage(source.inside(key), this).nodeAt(reader.at, end)
      cell.inner = { kind, flags, reserved: (head & IS_RESERVED) !== 0, root }
    }
    return cell
  }
}

/** Reads the varints and flags in a page, and reports a fault as damage to its tree. */
class FieldReader extends Reader {
  constructor(
    private readonly page: StoredPage,
    at: number,
  ) {
    super(page.bytes, 'CORRUPT', '', at)
  }

  override fail(problem: string): never {
    this.page.source.damaged(`a page ${problem}`)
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

export function uint16At(page: Uint8Array, at: number): number {
  return (page[at]! << 8) | page[at + 1]!
}

/** After a node's height, its hash, the two varints of its totals, and the sizes of its cell and its left child. */
export function cellStart(page: Uint8Array, at: number): number {
  at += 1 + HASH_BYTES
  while (page[at++]! > 127);
  while (page[at++]! > 127);
  return at + 4
}

/** After a cell's hashes and the length of its key. */
export function keyStart(page: Uint8Array, cellAt: number): number {
  return cellAt + HASH_BYTES + 2 + (page[cellAt + HASH_BYTES]! & HAS_VALUE_HASH ? HASH_BYTES : 0)
}

/** The hash of a stored tree. */
export function hashOf(tree: Tree): Hash {
  return tree ? hashAt(tree.page!.words, tree.at + 1) : NULL_HASH
}

export function kvHashOf({ page, at }: Cell): Hash {
  return hashAt(page!.words, at)
}

/** Undefined for a short item, whose value is quicker to hash again than its hash is to store. */
export function valueHashOf({ page, at }: Cell): Hash | undefined {
  return page!.bytes[at + HASH_BYTES]! & HAS_VALUE_HASH ? hashAt(page!.words, at + HASH_BYTES + 1) : undefined
}
