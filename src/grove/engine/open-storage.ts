import { hasDirectories, loadDirectories } from '#platform'
import { isObject } from '../../../proofs/bytes.js'
import { indexedDbStorage } from '../../../storage/indexeddb/storage.js'
import { memoryStorage } from '../../../storage/memory.js'
import type { Storage } from '../../../storage/storage.js'
import { GroveError } from '../../errors.js'

/** A storage in a directory, which is made if it is missing. */
export async function directoryStorage(directory: string): Promise<Storage> {
  return (await loadDirectories()).openDirectory(directory, false)
}

export async function openStorage(location: string | Storage | undefined, readOnly: boolean): Promise<Storage> {
  if (location === undefined) return memoryStorage()
  if (typeof location === 'string')
    return hasDirectories
      ? (await loadDirectories()).openDirectory(location, readOnly)
      : indexedDbStorage(location, readOnly)
  if (isObject(location) && typeof location.snapshot === 'function') return location
  throw new GroveError('INVALID_ARGUMENT', 'a grove is opened on a directory, on a storage, or on nothing for memory')
}

/** Runs `work`, which makes a grove in a place. If it fails, a directory is left as it was. */
export async function creatingAt<T>(location: string | Storage | undefined, work: () => Promise<T>): Promise<T> {
  return typeof location === 'string' && hasDirectories
    ? (await loadDirectories()).removingOnFailure(location, work)
    : work()
}
