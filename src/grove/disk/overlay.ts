import { latin1Bytes, latin1Of } from '#platform'
import type { Key } from '../../../proofs/bytes.js'
import { keyAfter } from '../../../proofs/spans.js'
import { type RowRange, type StorageSnapshot, type StoredRow, boundsOf } from '../../../storage/storage.js'

/** Rows under one column that take the place of others, whose keys follow the column's byte. */
export interface Overlay {
  column: Key | undefined
  /** What those rows say, under the keys that they stand for. It may leave out any. */
  resolve(rows: [Key, Uint8Array][]): Promise<[Key, Uint8Array | undefined][]>
  isHidden(key: Key): boolean
  /** Of a column whose rows are all hidden, and are best skipped at once. */
  isHiddenColumn(column: Key): boolean
}

/** `snapshot.range`, as the overlay has it. */
export async function overlaidRange(
  snapshot: StorageSnapshot,
  overlay: Overlay,
  range: RowRange,
): Promise<StoredRow[]> {
  const [{ column }, { limit }, bounds] = [overlay, range, boundsOf(range)]
  const { reverse } = bounds
  const inOrder = (a: Key, b: Key): number => (a < b === reverse ? 1 : -1)
  for (let { low, high } = bounds; ;) {
    const within = async (start: Key, end: Key | undefined): Promise<[Key, Uint8Array][]> => {
      const lt = end === undefined ? end : latin1Bytes(end)
      const rows = await snapshot.range({ gte: latin1Bytes(start + low), lt, reverse, limit })
      return rows.map(([key, row]) => [latin1Of(key, start.length), row])
    }
    const stored = await within('', high)
    const laid = column ? await within(column, high === undefined ? keyAfter(column) : column + high) : []
    // Either list may have stopped short, so nothing is known beyond the nearer end.
    const [last] = [stored, laid].flatMap((rows) => rows.at(-1)?.[0] ?? []).sort(inOrder)
    if (last === undefined) return []
    const isKnown = ([key]: [Key, unknown]): boolean => (reverse ? key >= last : key <= last)
    const rows = [...new Map([...stored.filter(isKnown), ...(await overlay.resolve(laid.filter(isKnown)))])]
      .filter(([key, row]) => row && !overlay.isHiddenColumn(key[0]!) && !overlay.isHidden(key))
      .sort(([a], [b]) => inOrder(a, b))
    if (rows.length > 0) return rows.slice(0, limit).map(([key, row]) => [latin1Bytes(key), row!])
    if (reverse) high = last
    else low = overlay.isHiddenColumn(last[0]!) ? keyAfter(last[0]!) : `${last}\0`
  }
}
