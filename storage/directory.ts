import { mkdir, readFile, readdir, realpath, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import { GroveError } from '../src/errors.js'
import { BatchWriter, type NativeLevel } from './batch-writer.js'
import { ENCODINGS, LevelStorage, failure } from './level.js'
import type { RowChange, Storage } from './storage.js'

// Merely opening a LevelDB rewrites its files, so this one says whose directory it is before that.
export const MARKER_FILE = 'GROVE'
const MARKER = 'merkle-grove format 1\n'

/** What systems put into directories that people think of as empty. */
const CLUTTER = new Set(['lost+found', '.DS_Store', 'Thumbs.db', 'desktop.ini', '.gitkeep'])

/**
 * LevelDB must never see a second open within a process: in refusing it, it closes the lock file, and under POSIX that
 * ends the first one's lock too.
 */
const openLocations = new Set<string>()

/** LevelDB can drop deleted rows only by rewriting all that lie among them. */
const MAX_REWRITTEN_PER_DELETED = 4

class DirectoryStorage extends LevelStorage {
  declare protected readonly level: ClassicLevel<Uint8Array, Uint8Array>
  private location: string | undefined
  private writer: BatchWriter | undefined

  override async open(): Promise<this> {
    this.writer = undefined
    await super.open()
    this.writer = new BatchWriter(this.level as unknown as NativeLevel)
    return this
  }

  async openAt(location: string): Promise<this> {
    this.location = location
    openLocations.add(location)
    return this.open().catch(async (error: unknown) => {
      await this.close()
      throw error
    })
  }

  override async close(): Promise<void> {
    await super.close()
    if (this.location !== undefined) openLocations.delete(this.location)
    this.location = undefined
  }

  protected override writeBatch(changes: RowChange[], sync: boolean): Promise<void> {
    const writer = this.level.status === 'open' ? this.writer : undefined
    return writer ? writer.write(changes, sync) : super.writeBatch(changes, sync)
  }

  async reclaim(gte: Uint8Array, lt: Uint8Array, deletedBytes: number): Promise<void> {
    const isWorthIt = (await this.level.approximateSize(gte, lt)) <= MAX_REWRITTEN_PER_DELETED * deletedBytes
    if (isWorthIt) await this.level.compactRange(gte, lt)
  }
}

/** A storage in a LevelDB directory, which is made if it is missing. */
export async function directoryStorage(directory: string): Promise<Storage> {
  if (typeof directory !== 'string' || directory === '') {
    throw new GroveError('INVALID_ARGUMENT', 'a directory must be named by a string that is not empty')
  }
  let location: string
  try {
    await mkdir(directory, { recursive: true })
    await claim(directory)
    location = await realpath(directory)
  } catch (error) {
    throw error instanceof GroveError ? error : failure(`open ${directory}`, error)
  }
  if (openLocations.has(location))
    throw new GroveError('LOCKED', `${directory} is locked: this process has it open already`)
  const level = new ClassicLevel<Uint8Array, Uint8Array>(location, {
    ...ENCODINGS,
    // Pages are rewritten all over their range, so each flush costs a compaction of that range. These make them rarer.
    writeBufferSize: 32 * 2 ** 20,
    maxFileSize: 8 * 2 ** 20,
  })
  return new DirectoryStorage(level, directory).openAt(location)
}

/** Call this before opening. If there is no grove in the directory yet, it answers with the way to remove the new one. */
export async function undoerOfCreation(directory: string): Promise<(() => Promise<void>) | undefined> {
  const before = await readdir(directory).catch((error: { code?: string }) =>
    error.code === 'ENOENT' ? 'missing' : 'unreadable',
  )
  if (before === 'missing') return () => rm(directory, { recursive: true, force: true })
  if (before === 'unreadable' || before.some((name) => !CLUTTER.has(name))) return undefined
  return async () => {
    for (const name of await readdir(directory)) if (!CLUTTER.has(name)) await rm(join(directory, name))
  }
}

async function claim(directory: string): Promise<void> {
  const names = (await readdir(directory)).filter((name) => !CLUTTER.has(name))
  const file = join(directory, MARKER_FILE)
  const marker = names.includes(MARKER_FILE) ? await readFile(file, 'latin1') : ''
  if (marker.trimEnd() === MARKER.trimEnd()) return
  if (marker === '' && names.every((name) => name === MARKER_FILE)) return writeFile(file, MARKER, { flush: true })
  const version = /^merkle-grove format (\d+)/.exec(marker)?.[1]
  const problem = version ? `has format ${version}, and this release reads format 1` : 'is not empty, and not a grove'
  throw new GroveError('UNKNOWN_FORMAT', `${directory} ${problem}`)
}
