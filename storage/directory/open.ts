import { GroveError } from '../../src/errors.js'
import type { Storage } from '../storage.js'
import { Claim } from './claim.js'
import { readContents } from './contents.js'
import { DirectoryStorage } from './directory-storage.js'
import { failure } from './files.js'

export function checkDirectoryName(directory: string): void {
  if (typeof directory === 'string' && directory !== '') return
  throw new GroveError('INVALID_ARGUMENT', 'a directory must be named by a string that is not empty')
}

/** Readers can share a directory, and need no permission to write to it. */
export async function openDirectory(directory: string, readOnly: boolean): Promise<Storage> {
  checkDirectoryName(directory)
  let claim: Claim | undefined
  try {
    const taken = await Claim.take(directory, readOnly)
    const contents = readContents((claim = taken.claim).directory, taken.format)
    const lost = contents.progress.acknowledged - contents.position
    if (lost > 0) {
      const message = `${directory} has lost its last ${lost} writes, which were not synced before the machine restarted`
      process.emitWarning(message, 'GroveWarning')
    }
    return new DirectoryStorage(claim, contents)
  } catch (error) {
    claim?.release()
    throw failure(`open ${directory}`, error)
  }
}
