import { closeSync, fdatasync, fstatSync, fsync, openSync, readSync, writeSync } from 'node:fs'
import { promisify } from 'node:util'
import { GroveError, messageOf } from '../../src/errors.js'

/** Node reads or writes less than 2 GiB in one call. */
const MAX_CALL_BYTES = 2 ** 30

/** Told of each piece of damage that a read goes past. Without one, damage is an error. */
export type OnDamage = (problem: string) => void

export function damagedFile(file: string, problem: string): GroveError {
  return new GroveError('CORRUPT', `${file} ${problem}`)
}

export function reportDamage(file: string, problem: string, onDamage: OnDamage | undefined): void {
  if (!onDamage) throw damagedFile(file, problem)
  onDamage(`${file} ${problem}`)
}

export function failure(doing: string, cause: unknown): GroveError {
  if (cause instanceof GroveError) return cause
  return new GroveError('STORAGE_FAILED', `could not ${doing}: ${messageOf(cause)}`, { cause })
}

export function hasErrno(error: unknown, ...codes: string[]): boolean {
  return codes.includes(String((error as { code?: unknown } | undefined)?.code))
}

/** Opens a file that the directory cannot do without. */
export function openNeeded(file: string, flags = 'r'): number {
  try {
    return openSync(file, flags)
  } catch (error) {
    throw hasErrno(error, 'ENOENT') ? damagedFile(file, 'is missing: put it back if you have it') : error
  }
}

/** What matters has been synced before, so a failure to close concerns nobody. */
export function closeQuietly(fd: number): void {
  try {
    closeSync(fd)
  } catch {
    // The descriptor is gone all the same.
  }
}

/** Answers with the number of bytes read, which is less than `length` only at the end of the file. */
export function readAt(fd: number, into: Uint8Array, length: number, position: number): number {
  let done = 0
  for (let read = -1; done < length && read !== 0; done += read) {
    read = readSync(fd, into, done, Math.min(length - done, MAX_CALL_BYTES), position + done)
  }
  return done
}

export function writeAt(fd: number, bytes: Uint8Array, position: number): void {
  for (let done = 0; done < bytes.length;) {
    done += writeSync(fd, bytes, done, Math.min(bytes.length - done, MAX_CALL_BYTES), position + done)
  }
}

export function readNeeded(file: string): Buffer {
  const fd = openNeeded(file)
  try {
    const bytes = Buffer.allocUnsafeSlow(fstatSync(fd).size)
    return bytes.subarray(0, readAt(fd, bytes, bytes.length, 0))
  } finally {
    closeQuietly(fd)
  }
}

/** On macOS, Node asks for F_FULLFSYNC here, which empties the drive's own cache too. */
export const syncData: (fd: number) => Promise<void> = promisify(fdatasync)

/** Makes the names in a directory survive a power cut. */
export async function syncDirectory(directory: string): Promise<void> {
  // Windows cannot sync a directory, nor can some file systems elsewhere.
  if (process.platform === 'win32') return
  const fd = openSync(directory, 'r')
  try {
    await promisify(fsync)(fd)
  } catch (error) {
    if (!hasErrno(error, 'EINVAL', 'ENOTSUP')) throw error
  } finally {
    closeQuietly(fd)
  }
}
