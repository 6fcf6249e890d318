import { mkdirSync, readdirSync, rmSync, rmdirSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { GroveError } from '../../src/errors.js'
import { failure, hasErrno } from './files.js'
import { hasGroveFiles } from './marker.js'
import { checkDirectoryName } from './open.js'

/** Whether a directory has a grove's files, even damaged ones. */
export function holdsGrove(directory: string): boolean {
  try {
    return hasGroveFiles(readdirSync(directory))
  } catch (error) {
    if (hasErrno(error, 'ENOENT', 'ENOTDIR')) return false
    throw failure(`open ${directory}`, error)
  }
}

/** Makes a directory if it is missing. If it holds no grove yet, the answer removes all that is added from now on. */
export function prepareDirectory(given: string): (because: unknown) => void {
  const directory = resolve(given)
  const firstMade = mkdirSync(directory, { recursive: true })
  const before = readdirSync(directory)
  return (because) => {
    // If it is locked, another process has made a grove here meanwhile, and that must stay.
    if (hasGroveFiles(before) || (because instanceof GroveError && because.code === 'LOCKED')) return
    try {
      for (const name of readdirSync(directory)) if (!before.includes(name)) rmSync(join(directory, name))
      // Others may have begun to use a parent that was made for this, and then it stays.
      for (let made = directory; firstMade && made.length >= firstMade.length; made = dirname(made)) rmdirSync(made)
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
