import { createReadStream, openSync, statSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { GroveError, problemOf } from '../../src/errors.js'
import type { StorageSnapshot } from '../storage.js'
import { namesIn } from './claim.js'
import { type OnDamage, failure, readNeeded } from './files.js'
import { inherit, lockAgainstFormat1 } from './format-1.js'
import { bytesOf, compareKeys } from './keys.js'
import {
  CURRENT_FILE,
  type Manifest,
  NO_MANIFEST,
  isLogName,
  isTableName,
  numberedFile,
  readCurrentManifest,
  readManifest,
} from './leveldb/manifest.js'
import { Table } from './leveldb/table.js'
import { type OpenTable, Tables } from './leveldb/tables.js'
import { lockFile } from './lock.js'
import { FORMAT, MARKER_FILE, formatNamedBy, formatOf, hasGroveFiles } from './marker.js'
import { Memtable } from './memtable.js'
import { checkDirectoryName } from './open.js'
import { readPosition } from './position-row.js'
import { LAST_TABLE_SEQUENCE } from './row-version.js'
import { DirectorySnapshot } from './snapshot.js'
import { PROGRESS_FILE, type Progress, readProgress } from './wal/progress.js'
import { salvageWal, segmentsAmong } from './wal/reader.js'
import { HEADER_BYTES } from './wal/record.js'

/** The contents of what a path names, if that is a file and not a directory. */
export function readIfFile(path: string): AsyncIterable<Uint8Array> | undefined {
  try {
    return statSync(path).isFile() ? createReadStream(path) : undefined
  } catch {
    // Reading it as a directory says what is wrong.
    return undefined
  }
}

export interface DirectoryRemains {
  snapshot: StorageSnapshot
  /** For a row that every write replaces: whether no later version of it can have been lost. */
  isNewest: (key: Uint8Array) => boolean
  /** Reads every block, so that damage is reported even where no row that is needed lies. */
  findAllDamage: () => Promise<void>
}

/**
 * All rows that can still be read in a directory, whatever it lacks. It changes no file. Where the newest version of a
 * row is lost, an older one may show, so the caller must judge each row by the hashes of the trees.
 */
export function readRemains(given: string, onDamage: OnDamage): DirectoryRemains {
  checkDirectoryName(given)
  const directory = resolve(given)
  const unlocks: ((() => void) | undefined)[] = []
  const unlock = (): void => unlocks.splice(0).forEach((each) => each?.())
  try {
    const names = namesIn(directory)
    if (!hasGroveFiles(names) && !names.some((name) => isTableName(name) || isLogName(name))) {
      throw new GroveError('UNKNOWN_FORMAT', `there is no grove in ${directory}`)
    }
    if (names.includes(MARKER_FILE))
      unlocks.push(lockFile(openSync(join(directory, MARKER_FILE), 'r'), directory, true))
    unlocks.push(lockAgainstFormat1(directory))
    const remains = new Remains(directory, names, onDamage)
    const { memtable, tables, reachesEnd } = remains.read()
    const snapshot = new DirectorySnapshot(directory, { memtables: [memtable], tables }, Infinity, { closed: unlock })
    tables.release()
    const isNewest = (key: Uint8Array): boolean => {
      if (memtable.find(key, Infinity) !== undefined) return reachesEnd
      // Looking for it may come upon more damage.
      tables.get(key)
      return reachesEnd && !remains.hasDamagedTable
    }
    return { snapshot, isNewest, findAllDamage: () => tables.verify() }
  } catch (error) {
    unlock()
    throw failure(`read ${directory}`, error)
  }
}

class Remains {
  hasDamagedTable = false

  constructor(
    private readonly directory: string,
    private readonly names: string[],
    private readonly onDamage: OnDamage,
  ) {}

  private readonly onTableDamage = (problem: string): void => {
    this.hasDamagedTable = true
    this.onDamage(problem)
  }

  private attempt<T>(read: () => T, onDamage = this.onDamage): T | undefined {
    try {
      return read()
    } catch (error) {
      onDamage(problemOf(error))
      return undefined
    }
  }

  read(): { memtable: Memtable; tables: Tables; reachesEnd: boolean } {
    const { directory, names, onDamage, onTableDamage } = this
    const marker = names.includes(MARKER_FILE) ? readNeeded(join(directory, MARKER_FILE)).toString('latin1') : undefined
    const format = marker === undefined ? undefined : formatNamedBy(marker)
    if (format !== undefined && format > FORMAT) formatOf(directory, marker, names)
    if (format === undefined)
      onDamage(`${join(directory, MARKER_FILE)} is ${marker === undefined ? 'missing' : 'damaged'}`)

    const manifest = this.manifest()
    const runs = runsOf(this.tables(manifest))
    const checkpoint = readPosition(new Tables(directory, runs, LAST_TABLE_SEQUENCE, onTableDamage))
    const segments = segmentsAmong(directory, names)
    const hasOurFiles = segments.length > 0 || names.includes(PROGRESS_FILE)
    if (!checkpoint && (format === 1 || (format === undefined && !hasOurFiles))) {
      // Format 1 keeps no account of how far it had come, so any damage to its logs may have cost the end.
      let reachesEnd = manifest !== undefined
      const { record } = inherit(directory, names, manifest ?? NO_MANIFEST, (problem) => {
        reachesEnd = false
        onDamage(problem)
      })
      const memtable = new Memtable()
      memtable.add(record.subarray(HEADER_BYTES), 1)
      return { memtable, tables: new Tables(directory, runs, LAST_TABLE_SEQUENCE, onTableDamage), reachesEnd }
    }

    let progress: Progress | undefined = this.attempt(() => readProgress(directory))
    if (progress && checkpoint && progress.directoryId !== checkpoint.directoryId) {
      onDamage(`${join(directory, PROGRESS_FILE)} belongs to another grove`)
      progress = undefined
    }
    const known = {
      directoryId: checkpoint?.directoryId ?? progress?.directoryId,
      position: checkpoint?.position ?? 0,
      acknowledged: progress?.acknowledged,
    }
    const inheritedSequence = checkpoint?.inheritedSequence ?? progress?.inherited.sequence ?? LAST_TABLE_SEQUENCE
    return {
      ...salvageWal(segments, known, onDamage),
      tables: new Tables(directory, runs, inheritedSequence, onTableDamage),
    }
  }

  private manifest(): Manifest | undefined {
    const { directory, names } = this
    if (!names.some((name) => name === CURRENT_FILE || isTableName(name))) return NO_MANIFEST
    const newest = names
      .filter((name) => /^MANIFEST-\d+$/.test(name))
      .sort()
      .at(-1)
    return (
      this.attempt(() => readCurrentManifest(directory)) ??
      (newest === undefined ? undefined : this.attempt(() => readManifest(join(directory, newest))))
    )
  }

  /** Also those that the manifest does not list, since it may have lost its end. Sequence numbers say what is newest. */
  private tables(manifest: Manifest | undefined): OpenTable[] {
    const listed = new Set(manifest?.tables.map(({ number }) => number))
    const numbers = new Set([...listed, ...this.names.filter(isTableName).map((name) => parseInt(name))])
    return [...numbers].flatMap((number) => {
      const file = numberedFile(this.directory, number, 'ldb')
      // One that is not listed is most likely what a compaction was writing when the process died.
      const onDamage = !manifest || listed.has(number) ? this.onTableDamage : () => {}
      const open = (): OpenTable[] => {
        const table = new Table(file, undefined, onDamage)
        if (table.index.length === 0) return (table.release(), [])
        const smallest = bytesOf(table.versionsOfBlock(0)[0]?.key ?? '')
        return [{ number, level: 0, table, smallest, largest: table.index.limit(table.index.length - 1) }]
      }
      return this.attempt(open, this.onTableDamage) ?? []
    })
  }
}

/** As few runs as will do, each of tables that do not overlap. */
function runsOf(tables: OpenTable[]): OpenTable[][] {
  const runs: OpenTable[][] = []
  for (const table of tables.sort((a, b) => compareKeys(a.smallest, b.smallest))) {
    const run = runs.find((each) => compareKeys(each.at(-1)!.largest, table.smallest) < 0)
    if (run) run.push(table)
    else runs.push([table])
  }
  return runs
}
