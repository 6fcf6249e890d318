import { setImmediate as nextTurn } from 'node:timers/promises'

const BUSY_MS = 4

let lastPause = 0

/** Files are read and written without waiting, so a loop of calls would never let timers or sockets have a turn. */
export function pauseIfBusy(): Promise<void> | undefined {
  if (performance.now() - lastPause < BUSY_MS) return undefined
  return nextTurn().then(() => void (lastPause = performance.now()))
}
