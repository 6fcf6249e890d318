import { join } from 'node:path'
import { damagedFile, readNeeded } from '../files.js'
import { Cursor, KEY_TRAILER_BYTES } from './bytes.js'
import { readRecords } from './records.js'

export const CURRENT_FILE = 'CURRENT'

export const isTableName = (name: string): boolean => /^\d+\.ldb$/.test(name)
export const isLogName = (name: string): boolean => /^\d+\.log$/.test(name)

export function numberedFile(directory: string, number: number, extension: 'ldb' | 'log'): string {
  return join(directory, `${String(number).padStart(6, '0')}.${extension}`)
}

export interface TableFile {
  number: number
  /** The tables of level 0 overlap each other. Those of any other level do not, and are older the higher it is. */
  level: number
  size: number
  smallest: Uint8Array
  largest: Uint8Array
}

/** Which tables a LevelDB has. */
export interface Manifest {
  tables: TableFile[]
  /** LevelDB's logs from this number on hold what the tables lack. It only grows. */
  logNumber: number
  lastSequence: number
}

export const NO_MANIFEST: Manifest = { tables: [], logNumber: 0, lastSequence: 0 }

const FIELD = {
  comparator: 1,
  logNumber: 2,
  nextFileNumber: 3,
  lastSequence: 4,
  compactionPointer: 5,
  deletedTable: 6,
  newTable: 7,
  previousLogNumber: 9,
}

export function readCurrentManifest(directory: string): Manifest {
  const name = currentManifestName(directory)
  try {
    return readManifest(join(directory, name))
  } catch (error) {
    // A LevelDB that is opening replaces its manifest.
    if (currentManifestName(directory) === name) throw error
    return readCurrentManifest(directory)
  }
}

function currentManifestName(directory: string): string {
  const file = join(directory, CURRENT_FILE)
  const name = /^(MANIFEST-\d+)\n$/.exec(readNeeded(file).toString('latin1'))?.[1]
  if (name) return name
  throw damagedFile(file, 'is damaged')
}

/** A manifest is a list of edits, each of which adds and removes tables. */
export function readManifest(file: string): Manifest {
  const tables = new Map<string, TableFile>()
  const numbers = new Map<number, number>()
  for (const record of readRecords(file)) {
    for (const edit = new Cursor(record); !edit.done;) {
      const field = edit.varint()
      if (field === FIELD.newTable) {
        const [level, number, size] = [edit.varint(), edit.varint(), edit.varint()]
        const key = (): Uint8Array => new Uint8Array(edit.sized().subarray(0, -KEY_TRAILER_BYTES))
        tables.set(`${level} ${number}`, { level, number, size, smallest: key(), largest: key() })
      } else if (field === FIELD.deletedTable) tables.delete(`${edit.varint()} ${edit.varint()}`)
      else if (field === FIELD.comparator) edit.sized()
      else numbers.set(field, edit.varint())
      if (field === FIELD.compactionPointer) edit.sized()
    }
  }
  const [logNumber, lastSequence] = [numbers.get(FIELD.logNumber), numbers.get(FIELD.lastSequence)]
  if (logNumber === undefined || lastSequence === undefined) throw damagedFile(file, 'is cut short')
  return { tables: [...tables.values()], logNumber, lastSequence }
}
