import { GroveError } from '../errors.js'
import type { Checkpoint } from '../reads/checkpoint.js'
import { holdsAll } from '../reads/consistency.js'
import type { Message } from './protocol.js'

/** Throws unless the next state holds the former's tips. The heights are the server's hints. */
export function checkContinuity(former: Checkpoint, next: Checkpoint, shown: Message<'read', 'answer'>['tips']): void {
  const tips = former.tips.map((id, i) => ({ id, height: shown?.heights[i] ?? 0 }))
  if (shown ? holdsAll(shown.proof, tips, next.rootHash) : tips.length === 0) return
  if (next.entries < former.entries) {
    const counts = `${next.entries} entries, and this client has seen ${former.entries}`
    throw new GroveError('ROLLBACK', `the server answers from an older state: it has ${counts}`)
  }
  throw new GroveError('FORK', 'the server answers from a state that lacks entries which this client has seen')
}
