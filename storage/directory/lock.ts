import { spawnSync } from 'node:child_process'
import { GroveError } from '../../src/errors.js'
import { loadAddon } from './addons.js'
import { closeQuietly, hasErrno } from './files.js'

// LevelDB's own lock belongs to the process, and ends when anything in it closes any descriptor of the file. These
// belong to one descriptor (an open file description lock on Linux, flock on macOS, LockFileEx on Windows), so they hold
// against other threads and file copies too. The system ends them with the process.

interface FileLocks {
  tryLock(fd: number, offset: number, length: number, options: { shared: boolean }): boolean
  unlock(fd: number, offset: number, length: number): void
}

/** Windows lets nobody read the bytes that are locked, so there they lie far past the end. Elsewhere it is all of the file. */
const [OFFSET, LENGTH] = process.platform === 'win32' ? [2 ** 30, 1] : [0, 0]

/** For Linux where the addon has no binary, as on Alpine. The lock stays with our descriptor once the command has ended. */
export const FLOCK_COMMAND: FileLocks = {
  tryLock(fd, _offset, _length, { shared }) {
    const { status, error, stderr } = spawnSync('flock', ['-n', shared ? '-s' : '-x', '3'], {
      stdio: ['ignore', 'ignore', 'pipe', fd],
    })
    if (status === 0 || (status === 1 && stderr.length === 0)) return status === 0
    throw new Error(`this system needs the command flock to lock it: ${error?.message ?? stderr.toString().trim()}`)
  },
  unlock() {},
}

let locks: FileLocks

export async function loadFileLocks(): Promise<void> {
  locks ??= await loadAddon<FileLocks>('fs-native-extensions').catch((error: unknown) => {
    // The two kinds of lock do not see each other, so a failure that may pass must not switch between them.
    if (hasErrno(error, 'ADDON_NOT_FOUND') && !hasBinary()) return FLOCK_COMMAND
    throw error
  })
}

function hasBinary(): boolean {
  const { header } = process.report.getReport() as { header: { glibcVersionRuntime?: string } }
  return header.glibcVersionRuntime !== undefined && (process.arch === 'x64' || process.arch === 'arm64')
}

/** Takes over an open file, and answers with the way to unlock and close it. Only readers can share a lock. */
export function lockFile(fd: number, directory: string, shared: boolean): () => void {
  try {
    if (tryLock(fd, shared)) return () => unlock(fd)
    throw new GroveError('LOCKED', `${directory} is locked: another process, or another Grove, has it open`)
  } catch (error) {
    closeQuietly(fd)
    throw error
  }
}

function tryLock(fd: number, shared: boolean): boolean {
  try {
    return locks.tryLock(fd, OFFSET, LENGTH, { shared })
  } catch (error) {
    // What Windows says of a lock that is taken.
    if (hasErrno(error, 'EBUSY')) return false
    throw error
  }
}

function unlock(fd: number): void {
  try {
    // A child process that is being started has a copy of the descriptor for a moment, and would keep the lock.
    locks.unlock(fd, OFFSET, LENGTH)
  } catch {
    // Closing ends it too.
  }
  closeQuietly(fd)
}
