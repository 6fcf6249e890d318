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
  if (running === 0) return start()
  const frame = frames.getStore()
  if (!frame) return afterCallbacks(wanted, start)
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

// A browser cannot tell whether a call comes from a callback that has waited, or from elsewhere. So there, a call that
// needs a callback's turn is held back until that callback ends. If it stands still for long, it is taken to be waiting
// for the call.

const STANDSTILL_MS = 3000

interface Callback {
  owners: object[]
  /** Undefined while one of its own calls is running. */
  idleSince(): number | undefined
  ended: Promise<unknown>
}

const callbacks = new Set<Callback>()

/** To be called as the callback starts, within `runHolding`. */
export function watchCallback<T>(idleSince: Callback['idleSince'], run: () => Promise<T>): Promise<T> {
  if (frames.followsAwait !== false) return run()
  const owners = frames.getStore()?.owners ?? []
  const result = run()
  const callback: Callback = { owners, idleSince, ended: result.catch(() => {}).then(() => callbacks.delete(callback)) }
  callbacks.add(callback)
  return result
}

export function afterCallbacks<T>(wanted: object[], start: () => Promise<T>): Promise<T> {
  const inTheWay = [...callbacks].filter(({ owners }) => owners.some((owner) => wanted.includes(owner)))
  if (inTheWay.length === 0) return start()
  return new Promise<void>((resolve, reject) => {
    const began = performance.now()
    const standsStill = (callback: Callback): boolean =>
      callbacks.has(callback) && performance.now() - Math.max(began, callback.idleSince() ?? Infinity) >= STANDSTILL_MS
    const timer = setInterval(() => {
      if (!inTheWay.some(standsStill)) return
      clearInterval(timer)
      const problem = `this call waits for a transaction that has done nothing for ${STANDSTILL_MS} ms`
      reject(new GroveError('NESTED_TRANSACTION', `${problem}, and so is probably waiting for it; write through tx`))
    }, STANDSTILL_MS / 10)
    void Promise.all(inTheWay.map(({ ended }) => ended)).then(() => resolve(clearInterval(timer)))
  }).then(start)
}
