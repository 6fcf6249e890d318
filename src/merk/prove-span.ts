import type { Key } from '../../proofs/bytes.js'
import type { Writer } from '../../proofs/codec.js'
import { HASH_BYTES } from '../../proofs/hashes.js'
import { JOIN_CODES, NODES } from '../../proofs/ops.js'
import { FAR_OPEN, NEAR_OPEN } from '../../proofs/prove-layer.js'
import type { Span } from '../../proofs/spans.js'
import type { Cell, Node } from './node.js'
import { LINK_BIT, STAMP_BYTES, type StoredPage, cellStart, keyStart, uint16At } from './page-reader.js'

const [HASH, KV_HASH, PARENT, CHILD] = [NODES.hash.codes, NODES.kvHash.codes, JOIN_CODES.Parent, JOIN_CODES.Child].map(
  ([plain]) => plain!,
) as [number, number, number, number]

const GIVEN_UP = -1

/** Writes the op of a node that shows its key, or answers false. */
export type Show = (cell: Cell, role: 'result' | 'boundary') => boolean

/**
 * `proveLayer` for one ascending span of a stored tree without counts. It writes the ops straight from the bytes of the
 * pages, and makes no nodes. Answers false if `show` does, or a page is damaged: the plain path says what is wrong.
 */
export function proveSpan(out: Writer, root: Node, span: Span, limit: number, show: Show): boolean {
  const { low, lowOpen, high, highOpen, single } = span

  function walk(page: StoredPage, at: number, end: number, above: number, isWanted: boolean): number {
    const { bytes, words } = page
    if (!isWanted) {
      if (at < end) out.byte(HASH).copy(words, at + 1, at + 1 + HASH_BYTES)
      return 0
    }
    if (at === end) return NEAR_OPEN | FAR_OPEN
    if (bytes[at]! >= LINK_BIT) {
      const linked = page.source.page({ page, at, end })
      if (!linked || linked.bytes[linked.start + STAMP_BYTES]! >= LINK_BIT) return GIVEN_UP
      return walk(linked, linked.start + STAMP_BYTES, linked.end, above, true)
    }
    const height = bytes[at]!
    const cellAt = cellStart(bytes, at)
    const leftAt = cellAt + uint16At(bytes, cellAt - 4)
    const rightAt = leftAt + uint16At(bytes, cellAt - 2)
    const keyAt = keyStart(bytes, cellAt)
    if (height >= above || keyAt >= leftAt || isCutShort(leftAt, rightAt) || isCutShort(rightAt, end)) return GIVEN_UP
    const toLow = low === undefined ? -1 : compareKey(low, bytes, keyAt)
    const toHigh = single ? toLow : high === undefined ? 1 : compareKey(high, bytes, keyAt)

    const near = walk(page, leftAt, rightAt, height, toLow < 0)
    if (near === GIVEN_UP) return GIVEN_UP
    const onOpenBound = (lowOpen && toLow === 0) || (highOpen && toHigh === 0)
    const matches = limit > 0 && toLow <= 0 && toHigh >= 0 && !onOpenBound
    const role = matches ? 'result' : onOpenBound || near & FAR_OPEN ? 'boundary' : undefined
    if (matches) limit--
    const opAt = out.at
    if (!role) out.byte(KV_HASH).copy(words, cellAt, cellAt + HASH_BYTES)
    else if (!show(page.cellAt(cellAt, leftAt), role)) return GIVEN_UP
    if (leftAt < rightAt) out.byte(PARENT)

    const far = walk(page, rightAt, end, height, toHigh > 0 && limit > 0)
    if (far === GIVEN_UP) return GIVEN_UP
    if (rightAt < end) out.byte(CHILD)
    if (!role && far & NEAR_OPEN && !showInstead(opAt, page.cellAt(cellAt, leftAt))) return GIVEN_UP
    return (near & NEAR_OPEN) | (far & FAR_OPEN)
  }

  /** That a node is the last before the span is known only after its op is written, as a hash. This shows its key. */
  function showInstead(opAt: number, cell: Cell): boolean {
    const later = out.buffer.slice(opAt + 1 + HASH_BYTES, out.at)
    out.at = opAt
    if (!show(cell, 'boundary')) return false
    out.put(later)
    return true
  }

  return walk(root.page as StoredPage, root.at, root.end, Infinity, true) !== GIVEN_UP
}

function isCutShort(at: number, end: number): boolean {
  return at !== end && end - at <= HASH_BYTES
}

function compareKey(key: Key, page: Uint8Array, at: number): number {
  const length = page[at - 1]!
  for (let i = 0; i < key.length && i < length; i++) {
    const order = key.charCodeAt(i) - page[at + i]!
    if (order !== 0) return order
  }
  return key.length - length
}
