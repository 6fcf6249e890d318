import { constants, fstatSync, mkdirSync, openSync, readdirSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { GroveError } from '../../src/errors.js'
import { damagedFile, hasErrno, syncDirectory } from './files.js'
import { establish, lockAgainstFormat1, newProgress } from './format-1.js'
import { lockFile } from './lock.js'
import { MARKER_FILE, formatOf, isClutter, readMarker } from './marker.js'
import { PROGRESS_FILE, readProgress } from './wal/progress.js'

/** The hold of one storage on its directory: a writer's alone, or shared among readers. */
export class Claim {
  private unlockFormat1: (() => void) | undefined

  private constructor(
    /** Absolute, since the process may change its working directory. */
    readonly directory: string,
    readonly readOnly: boolean,
    readonly markerFd: number,
    private readonly unlock: () => void,
  ) {}

  /** Locks a grove's directory. A writer makes an empty grove where there is nothing yet. */
  static async take(given: string, readOnly: boolean): Promise<{ claim: Claim; format: 1 | 2 }> {
    const directory = resolve(given)
    const firstMade = readOnly ? undefined : mkdirSync(directory, { recursive: true })
    const names = namesIn(directory)
    if (names.length === 0 && readOnly) throw noGrove(directory)
    if (names.length > 0 && !names.includes(MARKER_FILE)) formatOf(directory, undefined, names)
    const fd = openSync(join(directory, MARKER_FILE), readOnly ? 'r' : constants.O_RDWR | constants.O_CREAT)
    const claim = new Claim(directory, readOnly, fd, lockFile(fd, directory, readOnly))
    try {
      if (claim.isUnmade()) await claim.make(firstMade ?? directory)
      const format = claim.readFormat()
      if (format === 1) claim.unlockFormat1 = lockAgainstFormat1(directory)
      return { claim, format }
    } catch (error) {
      claim.release()
      throw error
    }
  }

  /** Whether the marker is still empty, as a kill during `make` leaves it, and nothing was ever written. */
  private isUnmade(): boolean {
    if (readMarker(this.markerFd) !== '') return false
    const others = namesIn(this.directory).filter((name) => name !== MARKER_FILE)
    return others.every((name) => name === PROGRESS_FILE && !hasProgressed(this.directory))
  }

  private async make(firstMade: string): Promise<void> {
    if (this.readOnly) throw noGrove(this.directory)
    // A write cannot outlast a power cut that the name of its directory does not.
    for (let made = this.directory; made.length >= firstMade.length; made = dirname(made)) {
      await syncDirectory(dirname(made)).catch(
        (error: unknown) => hasErrno(error, 'EACCES') || Promise.reject(error as Error),
      )
      if (dirname(made) === made) break
    }
    await establish(this.directory, this.markerFd, newProgress())
  }

  /** The lock is on the marker's file and not on its name, so whoever replaces that lets another writer in. */
  checkHeld(): void {
    if (fstatSync(this.markerFd).nlink > 0) return
    throw damagedFile(join(this.directory, MARKER_FILE), 'was removed or replaced while in use: open the grove again')
  }

  /** As the directory says it now. */
  readFormat(): 1 | 2 {
    const names = namesIn(this.directory)
    return formatOf(this.directory, names.includes(MARKER_FILE) ? readMarker(this.markerFd) : undefined, names)
  }

  /** For a writer that is about to migrate a directory of format 1. */
  keepOutFormat1(): void {
    this.unlockFormat1 ??= lockAgainstFormat1(this.directory, true)
  }

  /** Once the marker keeps older releases out, LevelDB's lock is left to our own LevelDB. */
  admitLevelDb(): void {
    this.unlockFormat1?.()
    this.unlockFormat1 = undefined
  }

  release(): void {
    this.admitLevelDb()
    this.unlock()
  }
}

export function namesIn(directory: string): string[] {
  try {
    return readdirSync(directory).filter((name) => !isClutter(name))
  } catch (error) {
    if (hasErrno(error, 'ENOENT')) return []
    throw error
  }
}

function hasProgressed(directory: string): boolean {
  try {
    return readProgress(directory).acknowledged > 0
  } catch (error) {
    if (error instanceof GroveError) return false
    throw error
  }
}

function noGrove(directory: string): GroveError {
  return new GroveError('READ_ONLY', `there is no grove in ${directory}, and a read-only open makes none`)
}
