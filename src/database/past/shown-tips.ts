import { bytesOf, keyOf } from '../../../proofs/bytes.js'
import { Reader, Writer } from '../../../proofs/codec.js'
import { encodeElement } from '../../../proofs/element.js'
import { type Layer, writeEnvelope } from '../../../proofs/envelope.js'
import { NULL_HASH, kvHash, linkedValueHash, nodeHash, valueHash } from '../../../proofs/hashes.js'
import { NODES, type Op, writeOp } from '../../../proofs/ops.js'
import { ID_BYTES, idFromBytes } from '../../entry/ids.js'
import { TIPS, heightKey } from '../../reads/layout.js'
import { SHORT_FORM_BYTES, shownRootRow } from '../apply/shown-roots.js'
import type { DatabaseView } from '../view/database-view.js'

/** The proof of a former root's tips, from what apply/shown-roots.ts has stored. It is not verified. */
export async function storedProofOfTips(
  { bookkeeping, ancestry }: DatabaseView,
  root: Uint8Array,
): Promise<Uint8Array | undefined> {
  const row = await bookkeeping.getBytes(shownRootRow(root))
  if (row?.length !== SHORT_FORM_BYTES) return row
  const reader = new Reader(row, 'CORRUPT', 'a former root')
  const [left, ofStores, tip] = [reader.hash(), reader.hash(), reader.take(ID_BYTES)]
  const place = await ancestry.find(idFromBytes(tip))
  if (!place) return undefined
  const [key, value] = [keyOf(tip), encodeElement({ type: 'item', value: bytesOf(heightKey(place.height)) })]
  const tree = encodeElement({ type: 'tree', rootKey: tip })
  const hash = linkedValueHash(tree, nodeHash(kvHash(key, valueHash(value)), NULL_HASH, NULL_HASH))
  // A database's four trees always have one shape, with the stores at the top and the tips on their right.
  const top = layerOf([
    { kind: NODES.hash, hash: left },
    { kind: NODES.kvHash, hash: ofStores },
    'Parent',
    { kind: NODES.linked, key: TIPS, value: tree, hash },
    'Child',
  ])
  top.children = new Map([[TIPS, layerOf([{ kind: NODES.item, key, value }])]])
  return writeEnvelope(new Writer(256), top).finish()
}

function layerOf(ops: Op[]): Layer {
  const writer = new Writer(256)
  for (const op of ops) writeOp(writer, op, false)
  return { kind: 0, ops: writer.finish(), children: undefined }
}
