import { randomInt } from 'node:crypto'
import { Reader, Writer } from '../../../proofs/codec.js'
import { HASH_BYTES } from '../../../proofs/hashes.js'
import type { RowRange, StorageSnapshot } from '../../../storage/storage.js'
import { GroveError } from '../../errors.js'
import { type Extent, extentOf } from '../../merk/extent.js'
import { PAGE_ID_BYTES, STAMP_BYTES } from '../../merk/page-reader.js'
import { HEAD_ROW, PAGES, RESTORING_ROW, VALUES, rowsUnder, toBuffer, withChecksum, withoutChecksum } from './rows.js'
import { TreePath } from '../tree-path.js'

/** Of the rows and of backups. A directory has a format of its own. */
export const FORMAT = 1

/** Where the trees of one state begin. */
export interface Top {
  /** The link to the top tree. Empty for an empty grove. */
  link: Extent
  nextPageId: number
}

/** The one row that says what state a grove is in. Every write replaces it. */
export interface Head {
  rootHash: Uint8Array
  /** The state that the stored pages are of, and how many records of the journal lead on from there. */
  saved: Top
  journalLength: number
  /** The row as it is stored. Undefined before the first write. */
  row: Uint8Array | undefined
}

const writer = new Writer(256)

/** A stamp makes the head and the pages of each write differ from every other's. */
export const newStamp = (): number => randomInt(2 ** 31)

export function makeHead(stamp: number, rootHash: Uint8Array, saved: Top, journalLength: number): Head {
  writer.clear().byte(FORMAT).uint(stamp, STAMP_BYTES).put(rootHash)
  writer.uint(journalLength, 4).uint(saved.nextPageId, PAGE_ID_BYTES).put(saved.link.bytes)
  return { rootHash, saved, journalLength, row: withChecksum(writer.view()) }
}

export async function readHead(snapshot: StorageSnapshot): Promise<Head> {
  const [row] = await snapshot.getMany([toBuffer(HEAD_ROW)])
  if (!row) return headOfEmpty(snapshot)
  const bytes = withoutChecksum(row)
  // A row that would pass with our own first byte is ours, with that byte damaged.
  if (row[0] !== FORMAT && !withoutChecksum(Uint8Array.of(FORMAT, ...row.subarray(1, 4096)))) {
    throw new GroveError('UNKNOWN_FORMAT', `the storage has format ${row[0]}, and this release reads format ${FORMAT}`)
  }
  if (!bytes) throw new GroveError('CORRUPT', 'the head row of the storage is damaged')
  const reader = new Reader(bytes, 'CORRUPT', 'the head row', 1 + STAMP_BYTES)
  const [rootHash, journalLength, nextPageId] = [reader.take(HASH_BYTES), reader.uint(4), reader.uint(PAGE_ID_BYTES)]
  return { rootHash, saved: { link: extentOf(Buffer.from(bytes.subarray(reader.at))), nextPageId }, journalLength, row }
}

export function emptyHead(): Head {
  const saved = { link: extentOf(Buffer.alloc(0)), nextPageId: 0 }
  return { rootHash: new Uint8Array(HASH_BYTES), saved, journalLength: 0, row: undefined }
}

async function headOfEmpty(snapshot: StorageSnapshot): Promise<Head> {
  const hasRows = async (range: RowRange): Promise<boolean> => (await snapshot.range({ ...range, limit: 1 })).length > 0
  if (!(await hasRows({}))) return emptyHead()
  const [restoring] = await snapshot.getMany([toBuffer(RESTORING_ROW)])
  if (restoring)
    throw new GroveError(
      'UNKNOWN_FORMAT',
      'the storage holds a restore or salvage that did not finish; restore again, or salvage again',
    )
  // Only a grove has such keys: a column, and the prefix of the top tree.
  for (const column of [PAGES, VALUES]) {
    if (await hasRows(rowsUnder(column + TreePath.top.prefix)))
      throw new GroveError('CORRUPT', 'the head row of the storage is missing')
  }
  throw new GroveError('UNKNOWN_FORMAT', 'the storage has rows but no head row: it is not a whole grove')
}
