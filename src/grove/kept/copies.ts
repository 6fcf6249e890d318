import { latin1Bytes } from '#platform'
import { type Key, bytesOf, showKey } from '../../../proofs/bytes.js'
import { Reader, Writer } from '../../../proofs/codec.js'
import type { RowChange, StorageSnapshot } from '../../../storage/storage.js'
import { GroveError } from '../../errors.js'
import { PAGE_ID_BYTES } from '../../merk/page-reader.js'
import type { Keeping } from '../disk/head.js'
import {
  BOOKKEEPING,
  COPIES,
  COPY_LISTS,
  PAGES,
  VALUES,
  numberKey,
  withChecksum,
  withoutChecksum,
} from '../disk/rows.js'

// Keeping a state copies nothing. Each kept state has a generation, and the first write to a row after the newest of
// them copies that row aside, under its generation. So a state's row is the first copy of its own generation or a later
// one, and otherwise the present row. A list for each key says which copies it has: a read takes two lookups, however
// much has happened since.

export interface Copy {
  generation: number
  /** If not, the row was absent, and the list alone says so. */
  exists: boolean
}

export const listRow = (key: Key): Key => COPY_LISTS + key
export const copyRow = (key: Key, generation: number): Key => COPIES + numberKey(generation) + key

export function encodeCopies(copies: Copy[]): Uint8Array | undefined {
  const writer = new Writer(16)
  for (const { generation, exists } of copies) writer.leb(2 * generation + +exists)
  return copies.length > 0 ? withChecksum(writer.view()) : undefined
}

/** The oldest comes first. */
export function decodeCopies(row: Uint8Array | undefined, key: Key): Copy[] {
  if (!row) return []
  const reader = new Reader(withoutChecksum(row) ?? damaged(key), 'CORRUPT', 'a list of copies')
  const copies: Copy[] = []
  while (!reader.done) {
    const n = Number(reader.leb())
    copies.push({ generation: Math.floor(n / 2), exists: n % 2 === 1 })
  }
  return copies
}

export function damaged(key: Key): never {
  throw new GroveError('CORRUPT', `a kept state has lost its row ${showKey(key)}; forgetting them all mends that`)
}

/** Whether a state can have this row. Pages are numbered as they are made, so later ones need no mark. */
export function canBeIn({ nextPageId }: Keeping, key: Key): boolean {
  if (key[0] === PAGES) return key.slice(-PAGE_ID_BYTES) < numberKey(nextPageId)
  return key[0] === VALUES || key[0] === BOOKKEEPING
}

export async function getRows(snapshot: StorageSnapshot, keys: Key[]): Promise<(Uint8Array | undefined)[]> {
  if (snapshot.getSync) return keys.map((key) => snapshot.getSync!(latin1Bytes(key)))
  return keys.length > 0 ? snapshot.getMany(keys.map(bytesOf)) : []
}

/** What a write of these keys must store besides, so that the kept states stay as they are. */
export async function copyAside(snapshot: StorageSnapshot, newest: Keeping, written: Key[]): Promise<RowChange[]> {
  const { generation } = newest
  const keys = written.filter((key) => canBeIn(newest, key))
  const lists = (await getRows(snapshot, keys.map(listRow))).map((row, i) => decodeCopies(row, keys[i]!))
  const due = keys.flatMap((key, i) =>
    (lists[i]!.at(-1)?.generation ?? 0) < generation ? [{ key, list: lists[i]! }] : [],
  )
  const rows = await getRows(
    snapshot,
    due.map(({ key }) => key),
  )
  return due.flatMap(({ key, list }, i): RowChange[] => {
    const row = rows[i]
    const listed: RowChange = [latin1Bytes(listRow(key)), encodeCopies([...list, { generation, exists: !!row }])]
    return row ? [listed, [latin1Bytes(copyRow(key, generation)), row]] : [listed]
  })
}
