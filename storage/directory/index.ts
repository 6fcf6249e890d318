import { loadChecksums } from './addons.js'
import { removingOnFailure } from './creation.js'
import { failure } from './files.js'
import { loadFileLocks } from './lock.js'
import { openDirectory } from './open.js'
import { readIfFile, readRemains } from './remains.js'

const directories = { openDirectory, removingOnFailure, readIfFile, readRemains }

/** What the engine uses of this folder, which is loaded only when a grove lies in a directory. */
export type Directories = typeof directories

export async function load(): Promise<Directories> {
  await Promise.all([loadChecksums(), loadFileLocks()]).catch((error: unknown) =>
    Promise.reject(failure('load what a directory needs', error)),
  )
  return directories
}
