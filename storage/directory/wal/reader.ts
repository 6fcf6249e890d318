import { join } from 'node:path'
import { type OnDamage, readNeeded } from '../files.js'
import { Memtable } from '../memtable.js'
import { HEADER_BYTES, type WalRecord, endOfSoundRows, isSoundRow, recordAt, rowEnd } from './record.js'

/** A file of the write-ahead log (WAL), named after the position of its first record. */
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

/**
 * The writes that follow a position, for as long as they are whole and none is missing. `endsThere` is false if a whole
 * one lies further on: then what stopped the replay is damage, and not a torn end.
 */
export function replayWal(
  segments: Segment[],
  directoryId: number,
  position: number,
): Replayed & { endsThere: boolean } {
  const memtable = new Memtable()
  for (const { file } of segmentsAfter(segments, position)) {
    for (const record of recordsIn(readNeeded(file), directoryId)) {
      if (record.position <= position || !isWhole(record)) continue
      if (record.position > position + 1) return { memtable, position, endsThere: false }
      memtable.add(record.rows, ++position)
    }
  }
  return { memtable, position, endsThere: true }
}

/** Each record with a sound header. After anything else, the next is searched for byte by byte. */
function* recordsIn(bytes: Buffer, directoryId: number | undefined): Generator<WalRecord> {
  for (let at = 0; at + HEADER_BYTES <= bytes.length;) {
    const record = directoryId === undefined || bytes.readUInt32BE(at) === directoryId ? recordAt(bytes, at) : undefined
    at += record ? HEADER_BYTES + record.length : 1
    if (record) yield record
  }
}

const isWhole = ({ rows, length }: WalRecord): boolean => endOfSoundRows(rows) === length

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
    for (const record of recordsIn(readNeeded(file), directoryId)) {
      if (record.position <= position) continue
      const whole = isWhole(record)
      if (!whole && acknowledged !== undefined && record.position > acknowledged) continue
      if (record.position > position + 1) onDamage(lostWrites(position + 1, record.position - 1))
      if (!whole) onDamage(`${file} holds write ${record.position} only in part`)
      endsWhole = whole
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
