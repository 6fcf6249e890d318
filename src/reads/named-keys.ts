import { sha256 } from '#platform'
import { type Key, bytesOf, joinBytes, keyOf } from '../../proofs/bytes.js'
import { MAX_KEY_BYTES } from '../../proofs/limits.js'
import type { Cbor } from '../entry/cbor-reader.js'
import { valueAt } from '../entry/fold.js'
import { type IndexDefinition, pathOfField } from '../entry/index-definition.js'
import { STRING, escaped, hasFixedSize, sortable } from './index-keys.js'
import type { Groups } from './long-values.js'

// A key of a named index is the row's fields and then its key, each written so that it sorts by its bytes and no one is
// the start of another. So the rows that share their first fields are those whose keys share a prefix.

/** A longer key keeps this many bytes, and then the hash of all. */
export const UNCUT_BYTES = MAX_KEY_BYTES - 32
/** Objects and arrays, which sort last and all alike. */
const OTHER = '\x07'

export function fieldKey(value: Cbor): Key {
  const bytes = sortable(value)
  return bytes ? ended(bytes) : OTHER
}

const ended = (bytes: Uint8Array): Key => (hasFixedSize(bytes[0]!) ? keyOf(bytes) : `${escaped(bytes)}\0`)

/** Not cut. */
export function wholeKey({ on }: IndexDefinition, row: Cbor, rowKey: Uint8Array): Key {
  const fields = on.map((field) => fieldKey((valueAt(row, pathOfField(field)) ?? { value: null }).value))
  return fields.join('') + ended(joinBytes([Uint8Array.of(STRING), rowKey]))
}

export function namedKey(definition: IndexDefinition, row: Cbor, rowKey: Key): Key {
  const whole = wholeKey(definition, row, bytesOf(rowKey))
  return whole.length <= UNCUT_BYTES ? whole : whole.slice(0, UNCUT_BYTES) + keyOf(sha256(bytesOf(whole)))
}

/** Cut keys that begin alike lie in the order of their hashes. */
export const CUT_KEYS: Groups = {
  startBytes: UNCUT_BYTES,
  orderedBytes: MAX_KEY_BYTES,
  isLong: (key) => key.length === MAX_KEY_BYTES,
}
