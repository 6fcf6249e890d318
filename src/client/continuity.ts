import { bytesOf } from '../../proofs/bytes.js'
import type { PathQuery } from '../../proofs/query.js'
import { verifyRows } from '../../proofs/verify.js'
import { GroveError } from '../errors.js'
import type { Checkpoint } from '../reads/checkpoint.js'
import { LOG, positionKey } from '../reads/layout.js'
import type { Message } from './protocol.js'

// An entry is stored only with all its ancestors, so a root that holds the former tips holds all that was before.

/** Asks the log, whose rows are empty, and not for the entries themselves. The heights are the server's hints. */
export function tipsQuery(tips: string[], heights: number[]): PathQuery {
  return { path: [LOG], keys: tips.map((id, i) => bytesOf(positionKey({ id, height: heights[i] ?? 0 }))) }
}

export function checkContinuity(former: Checkpoint, next: Checkpoint, shown: Message<'read', 'answer'>['tips']): void {
  const found =
    shown &&
    verifyRows(shown.proof, tipsQuery(former.tips, shown.heights), next.rootHash, { itemsOnly: true }).rows.length
  if ((found ?? 0) === former.tips.length) return
  if (next.entries < former.entries) {
    const counts = `${next.entries} entries, and this client has seen ${former.entries}`
    throw new GroveError('ROLLBACK', `the server answers from an older state: it has ${counts}`)
  }
  throw new GroveError('FORK', 'the server answers from a state that lacks entries which this client has seen')
}
