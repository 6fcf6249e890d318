import { newAsyncContext } from '#platform'
import { GroveError } from '../../errors.js'

// A transaction that waits for a write which is queued behind it would hang. Frames tell a call made from inside a
// transaction's callback from one that is merely made meanwhile.

export interface Frame {
  owners: object[]
  outer: Frame | undefined
}

const frames = newAsyncContext<Frame | undefined>()
let running = 0

export function currentFrame(): Frame | undefined {
  return frames.getStore()
}

export async function runHolding<T>(
  owners: object[],
  callback: () => T | Promise<T>,
  outer = currentFrame(),
): Promise<T> {
  const frame: Frame = { owners, outer }
  running++
  try {
    return await frames.run(frame, callback)
  } finally {
    frame.owners = []
    // Tracking slows every promise in the process, so it is on only while a callback runs.
    if (--running === 0) frames.disable()
  }
}

export function runDetached<T>(callback: () => T): T {
  return running === 0 ? callback() : frames.run(undefined, callback)
}

function holds(innermost: Frame | undefined, owner: object): boolean {
  for (let frame = innermost; frame; frame = frame.outer) if (frame.owners.includes(owner)) return true
  return false
}

export function refuseReentry(owner: object, message: string): void {
  if (running > 0 && holds(frames.getStore(), owner)) throw new GroveError('NESTED_TRANSACTION', message)
}

/** The calls that callbacks have made and that have not ended, with the turns that each needs. */
const waits = new Set<{ frame: Frame; wanted: object[] }>()

/** Starts a call that needs these turns, unless their holders are themselves waiting for one of the caller's. */
export function waitingFor<T>(wanted: object[], start: () => Promise<T>): Promise<T> {
  const frame = running > 0 ? frames.getStore() : undefined
  if (!frame) return start()
  const needed = new Set(wanted)
  for (const owner of needed) {
    if (holds(frame, owner)) {
      const message = 'this call would wait for a transaction that is waiting for this one; nest them in one order'
      throw new GroveError('NESTED_TRANSACTION', message)
    }
    for (const wait of waits) if (holds(wait.frame, owner)) wait.wanted.forEach((next) => needed.add(next))
  }
  const wait = { frame, wanted }
  waits.add(wait)
  try {
    return start().finally(() => waits.delete(wait))
  } catch (error) {
    waits.delete(wait)
    throw error
  }
}
