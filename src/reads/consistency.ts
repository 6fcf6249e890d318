import { bytesOf, isBytes } from '../../proofs/bytes.js'
import type { PathQuery } from '../../proofs/query.js'
import type { OwnBytes } from '../../proofs/types.js'
import { verifyRows } from '../../proofs/verify.js'
import { decodeCbor } from '../entry/cbor-reader.js'
import { encodeCbor } from '../entry/cbor-writer.js'
import { Shape } from '../entry/shape.js'
import { GroveError } from '../errors.js'
import { LOG, type Position, TIPS, positionKey } from './layout.js'
import { itemOf, toTipRow } from './rows.js'

// An entry is stored only with all its ancestors, so a root that holds the former tips holds all that was before.

/** Asks the log, whose rows are empty, and not for the entries themselves. */
export function logQuery(positions: Position[]): PathQuery {
  return { path: [LOG], keys: positions.map((position) => bytesOf(positionKey(position))) }
}

export function holdsAll(proof: Uint8Array, positions: Position[], rootHash: Uint8Array | string): boolean {
  return verifyRows(proof, logQuery(positions), rootHash, { itemsOnly: true }).rows.length === positions.length
}

export function verifyTips(proof: Uint8Array, rootHash: Uint8Array | string): Position[] {
  const { rows, pager } = verifyRows(proof, { path: [TIPS] }, rootHash, { itemsOnly: true })
  if (pager.treesFound === 0) throw new GroveError('DATABASE_NOT_FOUND', 'the old root is not that of a database')
  return rows.map((row) => toTipRow(itemOf(row)))
}

export const encodeConsistency = (ofTips: Uint8Array, ofLog: Uint8Array): OwnBytes =>
  encodeCbor([ofTips, ofLog]) as OwnBytes

/**
 * Throws unless the database at `newRoot` holds every entry of that at `oldRoot`. This takes it on trust that both roots
 * were made by the rules, which a witness checks. An entry that it holds may have become void.
 */
export function verifyConsistency(proof: Uint8Array, oldRoot: Uint8Array | string, newRoot: Uint8Array | string): void {
  if (!isBytes(proof)) throw new GroveError('INVALID_ARGUMENT', 'a proof must be a Uint8Array')
  const shape = new Shape('MALFORMED_PROOF', 'a consistency proof')
  const [ofTips, ofLog, ...rest] = shape.array(decodeCbor(proof, 'MALFORMED_PROOF', 'a consistency proof'), 'content')
  if (rest.length > 0) shape.fail('has too many parts')
  if (holdsAll(shape.bytes(ofLog, 'second part'), verifyTips(shape.bytes(ofTips, 'first part'), oldRoot), newRoot))
    return
  throw new GroveError('FORK', 'the new root lacks entries that the old root has')
}
