import { sha256 } from '#platform'
import { type Key, keyOf, utf8Of } from '../../proofs/bytes.js'
import { MAX_KEY_BYTES } from '../../proofs/limits.js'
import { type Span, keyAfter, spansFrom } from '../../proofs/spans.js'
import { GroveError } from '../errors.js'
import type { ValueRow } from './read.js'

// Long values that begin alike form a group, which lies in an index in the order of their hashes. An answer sorts the
// rows that it has. So a page that ends inside a group is read, and proved, up to the group's end, and each further page
// of that group reads all of it again. The cursor of such a page is the group's start and a mark of the last row given.

const MARK_BYTES = 16

/** How one kind of index tells its groups. */
export interface Groups {
  /** The keys of a group share this many bytes. */
  startBytes: number
  /** Keys that share this many are in order among themselves. */
  orderedBytes: number
  isLong(key: Key): boolean
}

/** What the keys of this key's group begin with, if its value is long. */
export function groupOf(groups: Groups, key: Key): Key | undefined {
  return groups.isLong(key) ? key.slice(0, groups.startBytes) : undefined
}

/** Whether two keys of an index are of one group, and of different values. */
export function areUnordered(groups: Groups, a: Key, b: Key): boolean {
  const group = groupOf(groups, a)
  return group !== undefined && b.startsWith(group) && !b.startsWith(a.slice(0, groups.orderedBytes))
}

export function spansThrough(spans: Span[], group: Key, reverse: boolean): Span[] {
  return reverse ? spansFrom(spans, group, false, false) : spansFrom(spans, keyAfter(group), true, true)
}

export const spansOfGroup = (spans: Span[], group: Key): Span[] =>
  spansThrough(spansThrough(spans, group, false), group, true)

const cursorAt = (group: Key, { entryId, key }: ValueRow): Key =>
  group + keyOf(sha256(utf8Of(entryId + key)).subarray(0, MARK_BYTES))

/** No key of an index has this form. */
export function groupOfCursor(groups: Groups, cursor: Key): Key | undefined {
  const isMarked = cursor.length === groups.startBytes + MARK_BYTES
  return isMarked ? groupOf(groups, cursor.padEnd(groups.orderedBytes)) : undefined
}

/** Up to `limit` of a group's sorted rows, from after the cursor, and the cursor that follows them. */
export function pageOfGroup(
  group: Key,
  rows: ValueRow[],
  cursor: Key | undefined,
  limit: number,
  reverse: boolean,
): [ValueRow[], Key] {
  const start = cursor === undefined ? 0 : 1 + rows.findIndex((row) => cursorAt(group, row) === cursor)
  if (cursor !== undefined && start === 0) throw cannotPage('its last row has changed since; start again')
  const page = rows.slice(start, start + limit)
  const beyond = reverse ? group : group.padEnd(MAX_KEY_BYTES, '\xff')
  return [page, start + limit < rows.length ? cursorAt(group, page.at(-1)!) : beyond]
}

export function cannotPage(reason: string): GroveError {
  return new GroveError('LIMIT_EXCEEDED', `a page of this index ends among long values that begin alike, and ${reason}`)
}
