import { GroveError } from '../../src/errors.js'
import type { RowChange } from '../storage.js'
import { asBuffer, compareKeys } from './keys.js'
import type { Tables } from './leveldb/tables.js'
import { withChecksum, withoutChecksum } from './row-version.js'
import type { Progress } from './wal/progress.js'

// Each checkpoint ends with this row, so the tables themselves say from where on the WAL is needed.

export const POSITION_KEY = Buffer.from('\0\0merkle-grove position')

export interface PositionRow {
  directoryId: number
  position: number
  /** Repeated here for a salvage that has lost the file of progress. */
  inheritedSequence: number
}

export function positionRow({ directoryId, inherited }: Progress, position: number): RowChange {
  const value = Buffer.alloc(16)
  value.writeUIntBE(inherited.sequence, value.writeUIntBE(position, value.writeUInt32BE(directoryId), 6), 6)
  return [POSITION_KEY, withChecksum(POSITION_KEY, value)]
}

/** Undefined before the first checkpoint, and if the row is damaged: the WAL then falls short, which is noticed. */
export function readPosition(tables: Tables): PositionRow | undefined {
  const stored = tables.find(POSITION_KEY)?.stored
  const value = stored && withoutChecksum(POSITION_KEY, stored)
  if (!value) return undefined
  const row = asBuffer(value)
  return { directoryId: row.readUInt32BE(0), position: row.readUIntBE(4, 6), inheritedSequence: row.readUIntBE(10, 6) }
}

export function refuseReservedKey(key: Uint8Array): void {
  if (compareKeys(key, POSITION_KEY) === 0)
    throw new GroveError('INVALID_ARGUMENT', 'a directory keeps this key for itself')
}
