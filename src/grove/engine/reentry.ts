import { newAsyncContext } from '#platform'
import { GroveError } from '../../errors.js'

// A transaction that waits for a write which is queued behind it would hang. Scopes tell a call made from inside a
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

export function refuseReentry(owner: object, message: string): void {
  if (running === 0) return
  for (let frame = frames.getStore(); frame; frame = frame.outer) {
    if (frame.owners.includes(owner)) throw new GroveError('NESTED_TRANSACTION', message)
  }
}
