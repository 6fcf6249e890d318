import { randomInt } from 'node:crypto'
import { constants, openSync } from 'node:fs'
import { join } from 'node:path'
import { GroveError } from '../../src/errors.js'
import type { RowChange } from '../storage.js'
import { type OnDamage, closeQuietly, hasErrno, reportDamage, syncData, syncDirectory, writeAt } from './files.js'
import { textOf } from './keys.js'
import { Cursor } from './leveldb/bytes.js'
import { type Manifest, isLogName, numberedFile } from './leveldb/manifest.js'
import { readRecords } from './leveldb/records.js'
import { lockFile } from './lock.js'
import { writeMarker } from './marker.js'
import { type Progress, ProgressFile, bootMark } from './wal/progress.js'
import { type Segment, segmentAt } from './wal/reader.js'
import { RecordEncoder } from './wal/record.js'

// A directory of format 1 is a plain LevelDB, whose latest writes lie in LevelDB's own logs. It is read as it is. Its
// first write makes those the first record of our WAL, and then changes the marker. No table is rewritten.

const BATCH_HEADER_BYTES = 12
const PUT = 1

/** A directory of format 1, as one of format 2 would hold it. */
export interface Inheritance {
  progress: Progress
  /** All that LevelDB's logs hold, as the write at position 1. */
  record: Buffer
}

export function inherit(directory: string, names: string[], manifest: Manifest, onDamage?: OnDamage): Inheritance {
  const { logNumber, lastSequence } = manifest
  const numbers = names.flatMap((name) => (isLogName(name) && parseInt(name) >= logNumber ? parseInt(name) : []))
  // LevelDB makes a log before its manifest names it, so that one must be there.
  if (logNumber > 0 && !numbers.includes(logNumber)) {
    reportDamage(numberedFile(directory, logNumber, 'log'), 'is missing: put it back if you have it', onDamage)
  }
  const rows = new Map<string, RowChange>()
  let nextSequence: number | undefined
  for (const number of numbers.sort((a, b) => a - b)) {
    const file = numberedFile(directory, number, 'log')
    for (const batch of readRecords(file, onDamage)) {
      const sequence = batch.readUIntLE(0, 6)
      if (sequence > (nextSequence ?? lastSequence + 1)) {
        reportDamage(file, 'does not go on from the writes before it: some are missing', onDamage)
      }
      nextSequence = sequence + batch.readUInt32LE(8)
      for (const cursor = new Cursor(batch, BATCH_HEADER_BYTES); !cursor.done;) {
        const [type, key] = [cursor.varint(), cursor.sized()]
        rows.set(textOf(key), [key, type === PUT ? cursor.sized() : undefined])
      }
    }
  }
  const progress = { ...newProgress(), acknowledged: 1, synced: 1 }
  // Without tables LevelDB is made anew, and counts from the start.
  if (manifest.tables.length > 0) progress.inherited = { sequence: lastSequence, logNumber }
  return { progress, record: new RecordEncoder().encode(progress.directoryId, 1, [...rows.values()]) }
}

export function newProgress(): Progress {
  const inherited = { sequence: 0, logNumber: 0 }
  return { directoryId: randomInt(1, 2 ** 32), acknowledged: 0, synced: 0, boot: bootMark(), inherited }
}

/** Ends the making of a directory of format 2. Until the marker changes, the new files mean nothing. */
export async function establish(directory: string, markerFd: number, progress: Progress): Promise<void> {
  const file = new ProgressFile(directory, 'w')
  try {
    file.write(progress)
    await file.sync()
  } finally {
    file.close()
  }
  await syncDirectory(directory)
  await writeMarker(markerFd)
}

/** Answers with the first segment of the WAL. It can be cut off anywhere, and run again. */
export async function migrate(
  directory: string,
  markerFd: number,
  { progress, record }: Inheritance,
): Promise<Segment> {
  const segment = segmentAt(directory, 1)
  const fd = openSync(segment.file, 'w')
  try {
    writeAt(fd, record, 0)
    await syncData(fd)
  } finally {
    closeQuietly(fd)
  }
  await establish(directory, markerFd, progress)
  return segment
}

/**
 * Releases that write format 1 know only LevelDB's lock. This keeps them out, and answers with the way to stop that.
 * A copy of a directory may lack the file. It is made only for the migration, and must not have appeared by then.
 */
export function lockAgainstFormat1(directory: string, makeFile = false): (() => void) | undefined {
  let fd: number
  try {
    fd = openSync(join(directory, 'LOCK'), constants.O_RDONLY | (makeFile ? constants.O_CREAT | constants.O_EXCL : 0))
  } catch (error) {
    if (hasErrno(error, 'ENOENT') && !makeFile) return undefined
    if (!hasErrno(error, 'EEXIST')) throw error
    throw new GroveError('LOCKED', `${directory} is locked: an older release has opened it meanwhile; open it again`)
  }
  return lockFile(fd, directory, true)
}
