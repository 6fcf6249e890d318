import { nextTurn } from '#platform'

const BUSY_MS = 4

let lastPause = 0

/** Memory and files answer without waiting, so a long run of calls would never let timers or sockets have a turn. */
export function pauseIfBusy(): Promise<void> | undefined {
  if (performance.now() - lastPause < BUSY_MS) return undefined
  return nextTurn().then(() => void (lastPause = performance.now()))
}

/** `await`, for what is mostly there at once: it makes no promise unless it must wait. */
export function andThen<T, R>(value: T | Promise<T>, next: (value: T) => R | Promise<R>): R | Promise<R> {
  return value instanceof Promise ? value.then(next) : next(value)
}

/** It resolves early if the signal aborts. */
export function sleep(milliseconds: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal?.aborted) return resolve()
    const wake = (): void => {
      clearTimeout(timer)
      signal?.removeEventListener('abort', wake)
      resolve()
    }
    const timer = setTimeout(wake, milliseconds)
    signal?.addEventListener('abort', wake)
  })
}
