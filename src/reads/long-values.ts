import type { Key } from '../../proofs/bytes.js'
import { GroveError } from '../errors.js'
import { LONG_START_BYTES, LONG_VALUE_BYTES, isLongValue } from './index-keys.js'

// Long values that begin alike lie in an index in the order of their hashes. A page sorts those that it holds, so an
// answer is in order unless a page ends among them.

/** What the keys of all long values that begin like this key's value begin with. */
export function sharedStart(key: Key): Key | undefined {
  return isLongValue(key) ? key.slice(0, LONG_START_BYTES) : undefined
}

/** Whether two keys of an index are of long values that begin alike and differ. */
export function areUnordered(a: Key, b: Key): boolean {
  const start = sharedStart(a)
  return start !== undefined && b.startsWith(start) && !b.startsWith(a.slice(0, LONG_VALUE_BYTES))
}

export function cannotPage(remedy: string): GroveError {
  const problem = 'a page of this index ends among long values that begin alike, whose order the index does not keep'
  return new GroveError('LIMIT_EXCEEDED', `${problem}; ${remedy}`)
}
