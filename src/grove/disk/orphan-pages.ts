import { latin1Bytes, latin1Of } from '#platform'
import type { Key } from '../../../proofs/bytes.js'
import { type StorageSnapshot, scanRows } from '../../../storage/storage.js'
import { ORPHAN_LISTS, PAGES, PAGE_KEY_BYTES, rowsUnder, withChecksum, withoutChecksum } from './rows.js'

// Litter is the stored pages that the head does not lead to: those that a save has stored ahead of its head, or has yet
// to delete. Rows list them, so that a save which is cut off leaves nothing that the next cannot find.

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
