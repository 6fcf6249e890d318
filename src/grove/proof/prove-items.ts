import { Writer } from '../../../proofs/codec.js'
import { isItemTag } from '../../../proofs/element.js'
import { valueHash } from '../../../proofs/hashes.js'
import { NODES, type ProofNode, writeOp } from '../../../proofs/ops.js'
import type { ParsedQuery } from '../../../proofs/query.js'
import type { InnerTree } from '../../merk/node.js'
import { valueHashOf } from '../../merk/page-reader.js'
import { type Show, proveSpan } from '../../merk/prove-span.js'
import { valueRow } from '../disk/rows.js'
import type { Found, View } from '../read/view.js'
import type { TreePath } from '../tree-path.js'

/** It gives up on a longer proof, which is then far within every limit of size. */
const MAX_BYTES = 2 ** 20

const ops = new Writer(4096)
const envelope = new Writer(4096)

/**
 * The fast path of `prove`, for the commonest proofs: one key or one ascending range, among items, on a storage that
 * answers at once. For anything else it answers undefined.
 */
export function proveItems(view: View, query: ParsedQuery, from: TreePath, top: InnerTree): Uint8Array | undefined {
  return view.reader.withoutWaiting(() => proveAtOnce(view, query, from, top))
}

function proveAtOnce(view: View, query: ParsedQuery, from: TreePath, top: InnerTree): Uint8Array | undefined {
  if (query.level.reverse || query.level.spans.length !== 1 || query.level.total || query.offset > 0) return undefined
  const use = query.level.spans[0]!.single ? 'lend' : 'scan'
  let [path, level] = [from, query.top]
  let tree: InnerTree | undefined = top

  const show: Show = (cell, role) => {
    const isResult = role === 'result'
    if (isResult && !(level.onPath ? cell.inner : isItemTag(cell.tag))) return false
    const kind = !isResult ? NODES.digest : level.onPath ? NODES.linked : NODES.item
    let hash = kind.hash && valueHashOf(cell)
    let value: Found
    if (isResult || !hash) {
      value = view.row(valueRow(path, cell.key), use) as Found
      if (!value || envelope.at + ops.at + value.length > MAX_BYTES) return false
    }
    if (isResult) tree = cell.inner
    else hash ??= valueHash(value!)
    const op: ProofNode = { kind, key: cell.key, value, hash, count: undefined, sum: undefined, childRoot: undefined }
    writeOp(ops, op, false)
    return true
  }

  // Borrowing is safe: this never waits, so no write can come between, and it keeps no page.
  view.beginLoan()
  try {
    for (
      envelope.clear().byte(1);
      tree?.root && !tree.kind.proven.count && !tree.kind.proven.sum;
      level = level.below!
    ) {
      const [root, span] = [tree.root, level.spans[0]!]
      tree = undefined
      if (!proveSpan(ops.clear(), root, span, query.limit, show)) break
      envelope.byte(0).sized(ops.view()).byte(+level.onPath)
      if (!level.onPath) return envelope.finish()
      envelope.varint(span.low!.length).text(span.low!)
      path = path.child(span.low!)
    }
    return undefined
  } finally {
    view.endLoan()
  }
}
