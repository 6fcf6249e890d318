import { join } from 'node:path'
import { GroveError } from '../../src/errors.js'
import { damagedFile, readAt, syncData, writeAt } from './files.js'
import { checksumOf } from './row-version.js'
import { PROGRESS_FILE } from './wal/progress.js'

/** Says whose directory this is, and of what format. It is also the file that is locked, so it is never replaced. */
export const MARKER_FILE = 'GROVE'
export const FORMAT = 2

/** What systems put into directories that people think of as empty. */
const CLUTTER = new Set(['lost+found', '.DS_Store', 'Thumbs.db', 'desktop.ini', '.gitkeep'])

export const isClutter = (name: string): boolean => CLUTTER.has(name)

/** The second line tells a flipped bit from a newer format. */
function markerOf(format: number): string {
  const line = `merkle-grove format ${format}\n`
  return `${line}${checksumOf(Buffer.from(line)).toString(16).padStart(8, '0')}\n`
}

export function readMarker(fd: number): string {
  const bytes = Buffer.alloc(64)
  return bytes.toString('latin1', 0, readAt(fd, bytes, bytes.length, 0))
}

export async function writeMarker(fd: number): Promise<void> {
  writeAt(fd, Buffer.from(markerOf(FORMAT)), 0)
  await syncData(fd)
}

/** Whether some of these files can only be a grove's. */
export function hasGroveFiles(names: string[]): boolean {
  return names.some((name) => name === MARKER_FILE || name === PROGRESS_FILE || /^wal-\d+\.log$/.test(name))
}

/** The format that a marker names, even one that this release does not read. Undefined if it is damaged. */
export function formatNamedBy(marker: string): number | undefined {
  const text = marker.replaceAll('\r\n', '\n')
  const [, digits, rest] = /^merkle-grove format (\d+)(.*)$/s.exec(text) ?? []
  return digits !== undefined && (rest!.trim() === '' || text === markerOf(Number(digits))) ? Number(digits) : undefined
}

/** Throws unless the directory is a grove that this release reads. `marker` is undefined if that file is missing. */
export function formatOf(directory: string, marker: string | undefined, names: string[]): 1 | 2 {
  const format = marker === undefined ? undefined : formatNamedBy(marker)
  if (format === 1 || format === FORMAT) return format
  if (format !== undefined) {
    throw new GroveError('UNKNOWN_FORMAT', `${directory} has format ${format}, and this release reads 1 to ${FORMAT}`)
  }
  const others = names.filter((name) => name !== MARKER_FILE)
  if (hasGroveFiles(others) || (marker !== undefined && others.includes('CURRENT'))) {
    throw damagedFile(join(directory, MARKER_FILE), `is ${marker === undefined ? 'missing' : 'damaged'}: put it back`)
  }
  throw new GroveError('UNKNOWN_FORMAT', `${directory} is not empty, and not a grove`)
}
