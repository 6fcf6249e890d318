import { mkdirSync, readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { GroveError } from '../../src/errors.js'
import { failure, hasErrno } from './files.js'
import { hasGroveFiles } from './marker.js'
import { checkDirectoryName } from './open.js'

/** A damaged one counts too. */
export function holdsGrove(directory: string): boolean {
  try {
    return hasGroveFiles(readdirSync(directory))
  } catch (error) {
    if (hasErrno(error, 'ENOENT', 'ENOTDIR')) return false
    throw failure(`open ${directory}`, error)
  }
}

/** Makes a directory if it is missing. If it holds no grove yet, the answer removes all that is added from now on. */
export function prepareDirectory(directory: string): (because: unknown) => void {
  const firstMade = mkdirSync(directory, { recursive: true })
  const before = readdirSync(directory)
  return (because) => {
    // Locked, it is the grove of another process that came in between.
    if (hasGroveFiles(before) || (because instanceof GroveError && because.code === 'LOCKED')) return
    try {
      const added = readdirSync(directory).flatMap((name) => (before.includes(name) ? [] : join(directory, name)))
      for (const path of firstMade ? [firstMade] : added) rmSync(path, { recursive: true })
    } catch {
      // The failure that led here is the one to report.
    }
  }
}

/** Runs `work`, which makes a grove in a directory. If it fails, the directory is left as it was. */
export async function removingOnFailure<T>(directory: string, work: () => Promise<T>): Promise<T> {
  checkDirectoryName(directory)
  let undo: ((because: unknown) => void) | undefined
  try {
    undo = prepareDirectory(directory)
    return await work()
  } catch (error) {
    undo?.(error)
    throw undo ? error : failure(`open ${directory}`, error)
  }
}
