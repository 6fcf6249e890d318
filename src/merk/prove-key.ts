import type { Key } from '../../proofs/bytes.js'
import type { Writer } from '../../proofs/codec.js'
import { HASH_BYTES } from '../../proofs/hashes.js'
import { JOIN_CODES, NODES } from '../../proofs/ops.js'
import type { Cell, Node } from './node.js'
import { LINK_BIT, type Page, STAMP_BYTES, cellStart, keyStart, uint16At } from './page-reader.js'

const [HASH, KV_HASH, PARENT, CHILD] = [NODES.hash.codes, NODES.kvHash.codes, JOIN_CODES.Parent, JOIN_CODES.Child].map(
  ([plain]) => plain!,
) as [number, number, number, number]

/**
 * Writes the ascending ops that prove one key of a stored tree without counts, straight from the bytes of its pages.
 * `show` writes the op of the key's own node. Answers false if the key is absent, or `show` does.
 */
export function proveKey(out: Writer, root: Node, key: Key, show: (cell: Cell) => boolean): boolean {
  function descend(page: Page, at: number, end: number, above: number): boolean {
    const { bytes, words } = page
    if (at >= end) return false
    if (bytes[at]! >= LINK_BIT) {
      const linked = page.source.page({ page, at, end })
      if (!linked || linked.bytes[linked.start + STAMP_BYTES]! >= LINK_BIT) return false
      return descend(linked, linked.start + STAMP_BYTES, linked.end, above)
    }
    const height = bytes[at]!
    const cellAt = cellStart(bytes, at)
    const leftAt = cellAt + uint16At(bytes, cellAt - 4)
    const rightAt = leftAt + uint16At(bytes, cellAt - 2)
    // The plain path reports what is wrong with a damaged page.
    if (height >= above || rightAt > end) return false
    const order = compareKey(key, bytes, keyStart(bytes, cellAt))

    if (order < 0 && !descend(page, leftAt, rightAt, height)) return false
    if (order >= 0 && leftAt < rightAt) out.byte(HASH).copy(words, leftAt + 1, leftAt + 1 + HASH_BYTES)
    if (order !== 0) out.byte(KV_HASH).copy(words, cellAt, cellAt + HASH_BYTES)
    else if (!show(page.cellAt(cellAt, leftAt))) return false
    if (leftAt < rightAt) out.byte(PARENT)
    if (order > 0 && !descend(page, rightAt, end, height)) return false
    if (order <= 0 && rightAt < end) out.byte(HASH).copy(words, rightAt + 1, rightAt + 1 + HASH_BYTES)
    if (rightAt < end) out.byte(CHILD)
    return true
  }

  return descend(root.page as Page, root.at, root.end, Infinity)
}

function compareKey(key: Key, page: Buffer, at: number): number {
  const length = page[at - 1]!
  for (let i = 0; i < key.length && i < length; i++) {
    const order = key.charCodeAt(i) - page[at + i]!
    if (order !== 0) return order
  }
  return key.length - length
}
