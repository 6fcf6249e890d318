import { latin1Bytes } from '#platform'
import { Reader, Writer } from '../../../proofs/codec.js'
import { HASH_BYTES } from '../../../proofs/hashes.js'
import type { RowRange, StorageSnapshot } from '../../../storage/storage.js'
import { GroveError } from '../../errors.js'
import { type Extent, extentOf } from '../../merk/extent.js'
import { PAGE_ID_BYTES, STAMP_BYTES } from '../../merk/page-reader.js'
import { TreePath } from '../tree-path.js'
import { HEAD_ROW, PAGES, RESTORING_ROW, VALUES, rowsUnder, withChecksum, withoutChecksum } from './rows.js'

/** Of the rows. Each format only adds kinds of row to the one before, so a write migrates by setting this byte. */
const FORMAT = 3
const KNOWN_FORMATS = [1, 2, FORMAT]

/** Where the trees of one version begin. */
export interface Top {
  /** The link to the top tree. Empty for an empty grove. */
  link: Extent
  nextPageId: number
}

/** Of the newest kept state: what a write needs to know to leave all of them as they are. See kept/copies.ts. */
export interface Keeping {
  generation: number
  nextPageId: number
}

/** The one row that says what version a grove is in. Every write replaces it. */
export interface Head {
  rootHash: Uint8Array
  /** The version that the stored pages are of, and how many records of the journal lead on from there. */
  saved: Top
  journalLength: number
  keeping: Keeping | undefined
  /** The row as it is stored. Undefined before the first write. */
  row: Uint8Array | undefined
}

const writer = new Writer(256)

// Page IDs are used again, so an ID alone does not say which page is meant. Each write draws a random number, its stamp,
// and puts it into its head, its new pages and the links to them. A cached page whose stamp is not that of the link is
// of another write, and counts as a miss. So no cache ever has to be told of a change, even of another process's.

const stamps = new Uint32Array(256)
let stampsLeft = 0

export function newStamp(): number {
  if (stampsLeft === 0) stampsLeft = crypto.getRandomValues(stamps).length
  return stamps[--stampsLeft]! >>> 1
}

export function makeHead(
  stamp: number,
  rootHash: Uint8Array,
  saved: Top,
  journalLength: number,
  keeping: Keeping | undefined,
): Head {
  writer.clear().byte(FORMAT).uint(stamp, STAMP_BYTES).put(rootHash)
  writer
    .uint(journalLength, 4)
    .uint(saved.nextPageId, PAGE_ID_BYTES)
    .leb(keeping?.generation ?? 0)
  if (keeping) writer.uint(keeping.nextPageId, PAGE_ID_BYTES)
  return { rootHash, saved, journalLength, keeping, row: withChecksum(writer.put(saved.link.bytes).view()) }
}

export async function readHead(snapshot: StorageSnapshot): Promise<Head> {
  const [row] = await snapshot.getMany([latin1Bytes(HEAD_ROW)])
  return row ? decodeHead(row) : headOfEmpty(snapshot)
}

export function decodeHead(row: Uint8Array): Head {
  const bytes = withoutChecksum(row)
  // A row that would pass with our own first byte is ours, with that byte damaged.
  const passesAs = (format: number): unknown => withoutChecksum(Uint8Array.of(format, ...row.subarray(1, 4096)))
  if (!KNOWN_FORMATS.includes(row[0]!) && !KNOWN_FORMATS.some(passesAs)) {
    throw new GroveError(
      'UNKNOWN_FORMAT',
      `the storage has format ${row[0]}, and this release reads up to format ${FORMAT}`,
    )
  }
  if (!bytes) throw new GroveError('CORRUPT', 'the head row of the storage is damaged')
  const reader = new Reader(bytes, 'CORRUPT', 'the head row', 1 + STAMP_BYTES)
  const [rootHash, journalLength, nextPageId] = [reader.take(HASH_BYTES), reader.uint(4), reader.uint(PAGE_ID_BYTES)]
  const generation = row[0]! >= 3 ? Number(reader.leb()) : 0
  const keeping = generation > 0 ? { generation, nextPageId: reader.uint(PAGE_ID_BYTES) } : undefined
  return { rootHash, saved: { link: extentOf(bytes.slice(reader.at)), nextPageId }, journalLength, keeping, row }
}

export function emptyHead(): Head {
  const saved = { link: extentOf(new Uint8Array(0)), nextPageId: 0 }
  return { rootHash: new Uint8Array(HASH_BYTES), saved, journalLength: 0, keeping: undefined, row: undefined }
}

async function headOfEmpty(snapshot: StorageSnapshot): Promise<Head> {
  const hasRows = async (range: RowRange): Promise<boolean> => (await snapshot.range({ ...range, limit: 1 })).length > 0
  if (!(await hasRows({}))) return emptyHead()
  const [restoring] = await snapshot.getMany([latin1Bytes(RESTORING_ROW)])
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
