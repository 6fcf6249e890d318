import { sha256 } from '#platform'
import { type Key, isBytes, keyOf, randomBytes, utf8Of } from '../../proofs/bytes.js'
import { GroveError } from '../errors.js'
import { type Cbor, decodeCbor } from './cbor-reader.js'
import { encodeCbor } from './cbor-writer.js'
import { MAX_CONTENT_BYTES } from './limits.js'
import { Commitment } from './opaque.js'

// The content of an erasable value is CBOR of its subject, a salt and the value. Its name begins with a hash of the
// subject, so that all which one erasure removes lie side by side.

const SALT_BYTES = 16
const SUBJECT_HASH_BYTES = 16
export const CONTENT_NAME_BYTES = SUBJECT_HASH_BYTES + 32

/** By name. */
export type Contents = Map<Key, Uint8Array>

export const subjectPrefix = (subject: string): Key => keyOf(sha256(utf8Of(subject)), 0, SUBJECT_HASH_BYTES)
export const nameOfContent = ({ subject, hash }: Commitment): Key => subjectPrefix(subject) + keyOf(hash)

export function commitTo(subject: string, value: Cbor, contents: Contents): Commitment {
  const content = encodeCbor([subject, randomBytes(SALT_BYTES), value])
  if (content.length > MAX_CONTENT_BYTES)
    throw new GroveError(
      'LIMIT_EXCEEDED',
      `an erasable value has ${content.length} bytes; the limit is ${MAX_CONTENT_BYTES}`,
    )
  const commitment = new Commitment(subject, new Uint8Array(sha256(content)))
  contents.set(nameOfContent(commitment), content)
  return commitment
}

export function valueOfContent(content: Uint8Array): Cbor {
  return (decodeCbor(content, 'CORRUPT', 'an erasable value') as Cbor[])[2]
}

/** Each under the name that its own bytes give it, so none can pass for another. What is no content is left out. */
export function nameContents(given: Iterable<Uint8Array>, contents: Contents = new Map()): Contents {
  for (const content of given) {
    if (!isBytes(content)) throw new GroveError('INVALID_ARGUMENT', 'each content is a Uint8Array')
    const subject = content.length <= MAX_CONTENT_BYTES ? subjectOf(content) : undefined
    if (subject !== undefined)
      contents.set(nameOfContent(new Commitment(subject, sha256(content))), new Uint8Array(content))
  }
  return contents
}

function subjectOf(content: Uint8Array): string | undefined {
  try {
    const parts = decodeCbor(content, 'CORRUPT', 'an erasable value')
    return Array.isArray(parts) && parts.length === 3 && typeof parts[0] === 'string' ? parts[0] : undefined
  } catch {
    return undefined
  }
}
