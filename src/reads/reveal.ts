import { type Key, keyOf, quote } from '../../proofs/bytes.js'
import { isRecord } from '../../proofs/options.js'
import type { StoreKey } from '../encryption/store-key.js'
import { type Contents, nameOfContent, valueOfContent } from '../entry/content.js'
import { ERASED, UNAVAILABLE } from '../entry/erasable.js'
import { Ciphertext, Commitment, KEY_ID_BYTES } from '../entry/opaque.js'
import { valueFromCbor } from '../entry/values.js'
import { GroveError } from '../errors.js'

// Puts into an answer what its rows only stand for. Local reads and verified ones do it alike.

/** An answer whose rows hold values: of the kinds `values`, `index` and `revisions`. */
export interface Answer {
  rows: { key?: string; entryId: string; value?: unknown }[]
  undecryptable?: string[]
}

/** Puts contents and plain values into an answer of one store. `key` is that of all rows, if they name none. */
export type Reveal = (answer: Answer, subject: { store: string; key?: string }) => Promise<void>

/** Gives each commitment in the rows to `replace`, and puts the answer in its place. */
function replaceCommitments({ rows }: Answer, replace: (commitment: Commitment) => unknown): void {
  function visit(holder: Record<string, unknown>, name: string): void {
    const value = holder[name]
    if (typeof value !== 'object' || value === null) return
    if (value instanceof Commitment) holder[name] = replace(value)
    else if (Array.isArray(value) || isRecord(value))
      for (const inner of Object.keys(value)) visit(value as typeof holder, inner)
  }
  for (const row of rows) visit(row, 'value')
}

export function commitmentsIn(answer: Answer): Commitment[] {
  const found: Commitment[] = []
  replaceCommitments(answer, (commitment) => (found.push(commitment), commitment))
  return found
}

export function fillInContents(answer: Answer, contents: Contents, erasedSubjects: Set<string>): void {
  // A writer can commit to one large content a great many times, so each is decoded once.
  const values = new Map<Key, unknown>()
  replaceCommitments(answer, (commitment) => {
    if (erasedSubjects.has(commitment.subject)) return ERASED
    const name = nameOfContent(commitment)
    const content = contents.get(name)
    if (content && !values.has(name)) values.set(name, valueFromCbor(valueOfContent(content)))
    return content ? values.get(name) : UNAVAILABLE
  })
}

export const keyIdOf = ({ bytes }: Ciphertext): Key => keyOf(bytes.subarray(0, KEY_ID_BYTES))

export function keyIdsIn({ rows }: Answer): Key[] {
  return [...new Set(rows.flatMap(({ value }) => (value instanceof Ciphertext ? keyIdOf(value) : [])))]
}

/** Takes out the rows that `keeps` does not, and lists them: by key or, among the revisions of one key, by entry. */
export function keepReadable(answer: Answer, keeps: (row: Answer['rows'][number]) => boolean): void {
  const undecryptable = answer.undecryptable ?? []
  answer.rows = answer.rows.filter(
    (row) => !('value' in row) || keeps(row) || void undecryptable.push(row.key ?? row.entryId),
  )
  if (undecryptable.length > 0) answer.undecryptable = undecryptable
}

/** Answers whether it could. */
export function decryptRow(row: { value?: unknown }, rowKey: string, keys: Map<Key, StoreKey | undefined>): boolean {
  const opened = row.value instanceof Ciphertext ? keys.get(keyIdOf(row.value))?.open(rowKey, row.value) : undefined
  if (opened) row.value = valueFromCbor(opened.value)
  return opened !== undefined
}

export function noAccess(store: string, publicKey: string | undefined): GroveError {
  const who =
    publicKey === undefined
      ? "there is no key to open it with; give a member's as { key }"
      : `${publicKey} is not a member; an admin can share it`
  return new GroveError('NO_ACCESS', `the store ${quote(store)} is encrypted, and ${who}`)
}
