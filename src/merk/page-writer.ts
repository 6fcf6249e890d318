import { type Writer, zigzag } from '../../proofs/codec.js'
import { isItemTag } from '../../proofs/element.js'
import { HASH_BYTES } from '../../proofs/hashes.js'
import { pooledCopy } from './extent.js'
import type { Cell, Node, Tree } from './node.js'
import {
  BAND_HEIGHT,
  HAS_FLAGS,
  HAS_VALUE_HASH,
  HIGH_TAG,
  IS_RESERVED,
  LINK_BIT,
  PAGE_ID_BYTES,
  type PageSource,
  STAMP_BYTES,
  isLink,
} from './page-reader.js'

/** Keeps the sizes within a page to 16 bits. */
export const MAX_TREE_FLAGS_BYTES = 2048

const SHORT_ITEM_BYTES = 1024

/** A page holds the nodes of one band of heights, so a rotation disturbs only the pages that it happens in. */
const bandOf = (node: Node): number => Math.floor((node.height - 1) / BAND_HEIGHT)

/** Where the new pages of a write go. */
export interface PageSink {
  readonly stamp: number
  readonly writer: Writer
  newId(source: PageSource): number
  /** The page is `writer.buffer[start..end)`, once all are written. */
  put(source: PageSource, id: number, start: number, end: number): void
}

/** Cuts the new nodes of a hashed tree, and of the trees inside it, into pages. Answers with the link to its top. */
export function writePages(root: Tree, source: PageSource, hashes: DataView, sink: PageSink): Uint8Array {
  const { writer } = sink
  const tops: [node: Node, source: PageSource, id: number][] = []

  function writeHead(node: Node, bits: number): void {
    writer.byte(node.height | bits).copy(hashes, node.hashAddress, node.hashAddress + HASH_BYTES)
    writeTotals(writer, node)
  }

  function writeChild(node: Tree, source: PageSource, band: number): void {
    if (!node) return
    if (bandOf(node) === band || isLink(node)) return writeNode(node, source)
    const id = sink.newId(source)
    tops.push([node, source, id])
    writeHead(node, LINK_BIT)
    writer.uint(id, PAGE_ID_BYTES).uint(sink.stamp, STAMP_BYTES)
  }

  function writeNode(node: Node, source: PageSource): void {
    if (node.page) return void writer.copy(node.page.words, node.at, node.end)
    writeHead(node, 0)
    const cellAt = writer.uint(0, 4).at
    const { cell } = node
    if (cell.page) writer.copy(cell.page.words, cell.at, cell.end)
    else {
      writeCell(writer, cell, hashes)
      if (cell.inner) writeChild(cell.inner.root, source.inside(cell.key), -1)
    }
    const leftAt = writer.at
    writeChild(node.left, source, bandOf(node))
    writer.patch(cellAt - 4, leftAt - cellAt, 2).patch(cellAt - 2, writer.at - leftAt, 2)
    writeChild(node.right, source, bandOf(node))
  }

  writer.clear()
  writeChild(root, source, -1)
  const link = pooledCopy(writer.view())
  for (const [node, owner, id] of tops) {
    const start = writer.at
    writer.uint(sink.stamp, STAMP_BYTES)
    writeNode(node, owner)
    sink.put(owner, id, start, writer.at)
  }
  return link
}

function writeTotals(out: Writer, { count, sum }: Node | Cell): void {
  out.leb(count).leb(sum === 0n ? 0 : zigzag(sum))
}

/** A new cell, up to the link to the tree inside it. */
export function writeCell(out: Writer, cell: Cell, hashes: DataView): void {
  const { inner, kvAddress, valueAddress } = cell
  const keepsValueHash = !isItemTag(cell.tag) || cell.value!.length > SHORT_ITEM_BYTES
  const bits =
    (keepsValueHash ? HAS_VALUE_HASH : 0) | (inner?.reserved ? IS_RESERVED : 0) | (inner?.flags ? HAS_FLAGS : 0)
  out.copy(hashes, kvAddress, kvAddress + HASH_BYTES).byte((cell.tag & 15) | (cell.tag > 15 ? HIGH_TAG : 0) | bits)
  if (keepsValueHash) out.copy(hashes, valueAddress, valueAddress + HASH_BYTES)
  writeTotals(out.key(cell.key), cell)
  if (inner?.flags) out.sized(inner.flags)
}
