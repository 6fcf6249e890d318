import { latin1Bytes, latin1Of } from '#platform'
import type { Key } from '../../../proofs/bytes.js'
import { type StorageSnapshot, scanRows } from '../../../storage/storage.js'
import { ORPHAN_LISTS, PAGES, PAGE_KEY_BYTES, rowsUnder, withChecksum, withoutChecksum } from './rows.js'

// A save takes several writes: it stores new pages, moves the head to them, and deletes those that they replace. In
// between there are orphan pages, which are stored but which the head does not lead to. After a crash no walk could
// find them, so the write that makes a page an orphan also lists it in a row, and the next save deletes what is listed.

export function encodeOrphanList(pageRows: Key[]): Uint8Array {
  return withChecksum(latin1Bytes(pageRows.join('')))
}

/** Each list, with the key of its own row. A damaged one has no `pageRows`. */
export async function* readOrphanLists(snapshot: StorageSnapshot): AsyncGenerator<{ key: Key; pageRows?: Key[] }> {
  for await (const rows of scanRows(snapshot, rowsUnder(ORPHAN_LISTS))) {
    for (const [key, row] of rows) yield { key: latin1Of(key), pageRows: parseList(row) }
  }
}

function parseList(row: Uint8Array): Key[] | undefined {
  const list = withoutChecksum(row)
  if (!list || list.length % PAGE_KEY_BYTES !== 0) return undefined
  const keys = Array.from({ length: list.length / PAGE_KEY_BYTES }, (_, n) =>
    latin1Of(list.subarray(n * PAGE_KEY_BYTES, (n + 1) * PAGE_KEY_BYTES)),
  )
  return keys.every((key) => key.startsWith(PAGES)) && new Set(keys).size === keys.length ? keys : undefined
}
