import { warn } from '#platform'
import { messageOf } from '../errors.js'

/** A user's code may throw anything, even what cannot be turned into text. */
export function describeThrown(error: unknown): string {
  try {
    return messageOf(error)
  } catch {
    return 'an unknown error'
  }
}

/** For a failure that no caller is there to hear of. */
export function warnOf(what: string, error: unknown): void {
  warn(`${what} failed: ${describeThrown(error)}`)
}

/** Takes what a user's callback has returned. A promise is not waited for, and its rejection must not end the process. */
export function watchCallback(name: string, returned: unknown): void {
  Promise.resolve(returned).catch((error: unknown) => warnOf(name, error))
}
