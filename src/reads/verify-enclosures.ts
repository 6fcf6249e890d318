import { type Key, bytesOf, keyOf } from '../../proofs/bytes.js'
import { verifyRows } from '../../proofs/verify.js'
import { nameContents } from '../entry/content.js'
import { Ciphertext } from '../entry/opaque.js'
import { GroveError } from '../errors.js'
import { type Enclosed, type Enclosures, queryOfKeys, wrapsPath } from './enclosures.js'
import { textOfKey } from './layout.js'
import { type Answer, fillInContents, keepReadable } from './reveal.js'
import { itemOf } from './rows.js'
import { ERASURES_PATH, MEMBERS_PATH, declarationKey } from './secrets-layout.js'

/** The proved rows that a member needs to open the values of an encrypted store. */
export interface ProvedKeys {
  members: Map<Key, Uint8Array>
  wraps: Map<Key, Uint8Array>
}

export interface EnclosureContext {
  rootHash: Uint8Array | string
  base: Key[]
  store: string
  /** Whether the root says that some store is encrypted. */
  hasMembers: boolean
}

/** Fills in erasable values. If the store is encrypted, leaves only its ciphertexts, and answers with their keys. */
export function verifyEnclosures(
  answer: Answer,
  { contents, erasures, members, wraps }: Enclosures,
  { rootHash, base, store, hasMembers }: EnclosureContext,
): ProvedKeys | undefined {
  function rowsOf(path: Key[], enclosed: Enclosed | undefined): Map<Key, Uint8Array> {
    const query = enclosed && queryOfKeys([...base, ...path], enclosed.keys)
    const rows = query ? verifyRows(enclosed.proof, query, rootHash, { itemsOnly: true }).rows : []
    return new Map(rows.map((row) => [keyOf(row.key), itemOf(row).value]))
  }

  if (hasMembers && !members?.keys.includes(declarationKey(store)))
    throw new GroveError('INCOMPLETE_PROOF', 'the proof does not show whether this store is encrypted')
  const keys = { members: rowsOf(MEMBERS_PATH, members), wraps: rowsOf(wrapsPath(store), wraps) }
  const isEncrypted = hasMembers && keys.members.has(declarationKey(store))
  if (isEncrypted) keepReadable(answer, ({ value }) => value instanceof Ciphertext)
  const erased = Array.from(rowsOf(ERASURES_PATH, erasures).keys(), (key) => textOfKey(bytesOf(key)))
  fillInContents(answer, nameContents(contents), new Set(erased))
  return isEncrypted ? keys : undefined
}
