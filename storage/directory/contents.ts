import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { GroveError, isCorrupt } from '../../src/errors.js'
import { damagedFile } from './files.js'
import { type Inheritance, inherit } from './format-1.js'
import {
  CURRENT_FILE,
  type Manifest,
  NO_MANIFEST,
  isLogName,
  isTableName,
  readCurrentManifest,
} from './leveldb/manifest.js'
import { Tables } from './leveldb/tables.js'
import { MARKER_FILE } from './marker.js'
import { Memtable } from './memtable.js'
import { POSITION_KEY, readPosition } from './position-row.js'
import { PROGRESS_FILE, type Progress, leastPosition, readProgress } from './wal/progress.js'
import { type Replayed, type Segment, lostWrites, replayWal, segmentsAmong } from './wal/reader.js'
import { HEADER_BYTES } from './wal/record.js'

const MAX_LOOKS = 10

/** What a directory holds: the tables, and on top of them the writes that only the WAL has. */
export interface Contents extends Replayed {
  tables: Tables
  /** The position of the last write that the tables hold. */
  checkpointed: number
  segments: Segment[]
  progress: Progress
  /** Set while the directory has format 1. */
  inheritance?: Inheritance
}

/** Changes no file. It throws `CORRUPT` unless every acknowledged write is accounted for. The caller releases the tables. */
export function readContents(directory: string, format: 1 | 2): Contents {
  if (format === 1) return readFormat1(directory)
  const progress = readProgress(directory)
  const { tables, position } = openTables(directory, progress)
  try {
    const segments = segmentsAmong(directory, readdirSync(directory))
    const replayed = replayWal(segments, progress.directoryId, position)
    const isWhole = replayed.position >= leastPosition(progress) && replayed.endsThere
    if (isWhole) return { ...replayed, tables, checkpointed: position, segments, progress }
    const where = segments.findLast(({ first }) => first <= replayed.position + 1)?.file
    const cause = where ? `${where} is damaged or cut short` : 'a file wal-….log is missing, or a manifest is cut short'
    const lost = lostWrites(replayed.position + 1, Math.max(progress.acknowledged, replayed.position + 1))
    throw new GroveError('CORRUPT', `in ${directory}, ${lost}: ${cause}. Put the file back if you have it`)
  } catch (error) {
    tables.release()
    throw error
  }
}

/** LevelDB's tables as they are now, and the position of the last write that they hold in full. */
export function openTables(
  directory: string,
  progress: Progress,
  former?: Tables,
): { tables: Tables; position: number } {
  const tables = openUnderCompaction(directory, progress, former)
  try {
    const row = readPosition(tables)
    if (!row || row.directoryId === progress.directoryId) return { tables, position: row?.position ?? 0 }
    throw damagedFile(join(directory, PROGRESS_FILE), 'belongs to another grove than the tables beside it')
  } catch (error) {
    tables.release()
    throw error
  }
}

/** A compaction may delete a table between the reading of the manifest and the opening of the files. */
function openUnderCompaction(directory: string, { inherited }: Progress, former: Tables | undefined): Tables {
  const numbersIn = ({ tables }: Manifest): string => tables.map(({ number }) => number).join()
  for (let manifest = manifestOf(directory), looks = 1; ; looks++) {
    if (manifest.logNumber < inherited.logNumber) throw damagedFile(directory, 'lacks the tables that it once had')
    try {
      return Tables.open(directory, manifest, inherited.sequence, former)
    } catch (error) {
      const earlier = manifest
      manifest = manifestOf(directory)
      if (looks === MAX_LOOKS || numbersIn(manifest) === numbersIn(earlier)) throw error
    }
  }
}

function manifestOf(directory: string): Manifest {
  try {
    return readCurrentManifest(directory)
  } catch (error) {
    // Before its first table LevelDB may not have got so far, and has nothing to lose. The WAL must then hold it all.
    if (isCorrupt(error) && !readdirSync(directory).some(isTableName)) return NO_MANIFEST
    throw error
  }
}

function readFormat1(directory: string): Contents {
  const names = readdirSync(directory)
  // The first manifest alone is what a kill leaves of a LevelDB that was being made.
  const isOfLevelDb = (name: string): boolean =>
    name === CURRENT_FILE || isTableName(name) || isLogName(name) || /^MANIFEST-(?!0+1$)/.test(name)
  const hasLevelDb = names.some(isOfLevelDb)
  const manifest = hasLevelDb ? readCurrentManifest(directory) : NO_MANIFEST
  const inheritance = inherit(directory, names, manifest)
  const tables = Tables.open(directory, manifest, manifest.lastSequence)
  try {
    // A migration that was cut off leaves no more than the first segment.
    const segments = segmentsAmong(directory, names)
    if (tables.find(POSITION_KEY) || segments.some(({ first }) => first > 1)) {
      throw damagedFile(join(directory, MARKER_FILE), 'is older than the files beside it: put back the right one')
    }
  } catch (error) {
    tables.release()
    throw error
  }
  const memtable = new Memtable()
  memtable.add(inheritance.record.subarray(HEADER_BYTES), 1)
  return { tables, checkpointed: 0, memtable, position: 1, segments: [], progress: inheritance.progress, inheritance }
}
