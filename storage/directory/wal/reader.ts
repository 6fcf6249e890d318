import { join } from 'node:path'
import { type OnDamage, readNeeded } from '../files.js'
import { HEADER_BYTES, endOfSoundRows, isSoundRow, recordAt, rowEnd } from './record.js'
import { Memtable } from '../memtable.js'

/** A file of the log, named after the position of its first record. */
export interface Segment {
  file: string
  first: number
}

export function segmentAt(directory: string, first: number): Segment {
  return { file: join(directory, `wal-${String(first).padStart(12, '0')}.log`), first }
}

/** In order. */
export function segmentsAmong(directory: string, names: string[]): Segment[] {
  const firsts = names.flatMap((name) => /^wal-(\d{12,15})\.log$/.exec(name)?.[1] ?? []).map(Number)
  return firsts.sort((a, b) => a - b).map((first) => segmentAt(directory, first))
}

export interface Replayed {
  memtable: Memtable
  /** Of the last write that was read. */
  position: number
}

/** Leaves out the segments that hold nothing after a position. */
function segmentsAfter(segments: Segment[], position: number): Segment[] {
  return segments.slice(
    Math.max(
      0,
      segments.findLastIndex(({ first }) => first <= position + 1),
    ),
  )
}

/** The writes that follow a position, for as long as they are whole and none is missing. */
export function replayWal(segments: Segment[], directoryId: number, position: number): Replayed {
  const memtable = new Memtable()
  for (const { file, first } of segmentsAfter(segments, position)) {
    if (first > position + 1) break
    const bytes = readNeeded(file)
    for (let at = 0, record; (record = recordAt(bytes, at)); at = record.end) {
      if (record.position <= position) continue
      const isWhole = record.end <= bytes.length && endOfSoundRows(record.rows) === record.rows.length
      if (!isWhole || record.directoryId !== directoryId || record.position !== position + 1) break
      memtable.add(record.rows, ++position)
    }
  }
  return { memtable, position }
}

/**
 * Every sound row that follows a position, past any damage. The last write is left out if it is torn and lies beyond
 * `acknowledged`.
 */
export function salvageWal(
  segments: Segment[],
  known: { directoryId: number | undefined; position: number; acknowledged: number | undefined },
  onDamage: OnDamage,
): Replayed & { reachesEnd: boolean } {
  const memtable = new Memtable()
  let endsWhole = true
  const { acknowledged } = known
  let { directoryId, position } = known
  for (const { file } of segmentsAfter(segments, position)) {
    const bytes = readNeeded(file)
    for (let at = 0; at + HEADER_BYTES <= bytes.length;) {
      const record =
        directoryId === undefined || bytes.readUInt32BE(at) === directoryId ? recordAt(bytes, at) : undefined
      at = record && record.end <= bytes.length ? record.end : at + 1
      if (!record || record.position <= position) continue
      const isWhole = record.end <= bytes.length && endOfSoundRows(record.rows) === record.rows.length
      if (!isWhole && acknowledged !== undefined && record.position > acknowledged) continue
      if (record.position > position + 1) onDamage(lostWrites(position + 1, record.position - 1))
      if (!isWhole) onDamage(`${file} holds write ${record.position} only in part`)
      endsWhole = isWhole
      ;({ directoryId, position } = record)
      for (const rows of soundRuns(record.rows)) memtable.add(rows, position)
    }
  }
  if (acknowledged !== undefined && position < acknowledged) onDamage(lostWrites(position + 1, acknowledged))
  return { memtable, position, reachesEnd: endsWhole && acknowledged !== undefined && position >= acknowledged }
}

export function lostWrites(first: number, last: number): string {
  return `the log lacks the acknowledged ${first === last ? `write ${first}` : `writes ${first} to ${last}`}`
}

/** Searching costs a checksum wherever some bytes look like lengths, so it is tried only over this many. */
const MAX_SEARCHED_BYTES = 2 ** 16

function* soundRuns(rows: Buffer): Generator<Buffer> {
  for (let at: number | undefined = 0; at !== undefined;) {
    const end = endOfSoundRows(rows, at)
    yield rows.subarray(at, end)
    at = nextSoundRow(rows, end)
  }
}

function nextSoundRow(rows: Buffer, damagedAt: number): number | undefined {
  if (damagedAt + 8 > rows.length) return undefined
  if (isSoundRow(rows, rowEnd(rows, damagedAt))) return rowEnd(rows, damagedAt)
  const end = Math.min(rows.length - 8, damagedAt + MAX_SEARCHED_BYTES)
  // No key of a grove is longer than a 16-bit number can say.
  for (let at = damagedAt + 1; at < end; at++) if (rows.readUInt16BE(at) === 0 && isSoundRow(rows, at)) return at
  return undefined
}
