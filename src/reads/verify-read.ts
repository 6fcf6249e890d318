import { type Bytes, type Key, keyOf, toPath } from '../../proofs/bytes.js'
import { type Layer, readEnvelope } from '../../proofs/envelope.js'
import type { Given } from '../../proofs/types.js'
import { verifyRows } from '../../proofs/verify.js'
import { GroveError } from '../errors.js'
import { readEnclosures } from './enclosures.js'
import { groupOf } from './long-values.js'
import { type ReadPlan, planRead } from './plan.js'
import { type Read, type ReadResult, type ValueRead, subjectOfRead } from './read.js'
import type { Answer } from './reveal.js'
import { type ProvedKeys, verifyEnclosures } from './verify-enclosures.js'

/**
 * The answer to `read` in the database whose root is `rootHash`. With `path`, the root is that of a whole grove, which
 * has the database at that path. Throws unless the proof shows exactly that answer.
 */
export function verifyRead<R extends Given<Read>>(
  proof: Uint8Array,
  read: R,
  rootHash: Uint8Array | string,
  options?: { path?: readonly Bytes[] },
): ReadResult<R>
/** The same, with values of a type of your own. Nothing checks that they have it. */
export function verifyRead<T>(
  proof: Uint8Array,
  read: ValueRead,
  rootHash: Uint8Array | string,
  options?: { path?: readonly Bytes[] },
): ReadResult<ValueRead, T>
// Again, because `bind` and `Parameters` see only the last signature.
export function verifyRead<R extends Given<Read>>(
  proof: Uint8Array,
  read: R,
  rootHash: Uint8Array | string,
  options?: { path?: readonly Bytes[] },
): ReadResult<R>
export function verifyRead<R extends Given<Read>>(
  proof: Uint8Array,
  read: R,
  rootHash: Uint8Array | string,
  options?: { path?: readonly Bytes[] },
): ReadResult<R> {
  return verifyWithKeys(proof, read, rootHash, toPath(options?.path ?? [])).result
}

/** For an encrypted store, the rows have their ciphertexts, and `keys` has what a member opens those with. */
export function verifyWithKeys<R extends Given<Read>>(
  given: Uint8Array,
  read: R,
  rootHash: Uint8Array | string,
  base: Key[] = [],
): { result: ReadResult<R>; keys?: ProvedKeys } {
  const usual = planRead(read, base)
  const enclosures = readEnclosures(given)
  const { proof } = enclosures
  // The proof only chooses the plan. Each of them fails unless it is the right one.
  const plan = usual.instead && hasLayer(proof, usual.instead.path.slice(0, -1)) ? usual.instead.plan() : usual
  const { rows, pager } = verifyPlan(proof, plan, rootHash)
  const [result, store] = [plan.answer(rows, pager), subjectOfRead(read)?.store]
  if (store === undefined) return { result }
  const hasMembers = pager.trees[base.length]?.flags !== undefined
  return { result, keys: verifyEnclosures(result as Answer, enclosures, { rootHash, base, store, hasMembers }) }
}

function hasLayer(proof: Uint8Array, path: Key[]): boolean {
  return (
    path.reduce<Layer | undefined>((layer, key) => layer?.children?.get(key), readEnvelope(proof).top) !== undefined
  )
}

/** A proof goes beyond its limit where the page ends inside a group of long values. Its first rows say which. */
function verifyPlan(
  proof: Uint8Array,
  { query, through, keysOnly }: Pick<ReadPlan<Read>, 'query' | 'through' | 'keysOnly'>,
  rootHash: Uint8Array | string,
): ReturnType<typeof verifyRows> {
  // Rows show that the whole path is of trees. Without any, the stricter rule below must show it.
  const listed = keysOnly && verifyRows(proof, query, rootHash, {})
  if (listed && listed.rows.length > 0) return listed
  const page = verifyRows(proof, query, rootHash, { itemsOnly: true })
  const group =
    through && page.rows.length === query.limit ? groupOf(through.groups, keyOf(page.rows.at(-1)!.key)) : undefined
  if (group === undefined) return page
  try {
    const whole = verifyRows(proof, through!.query(group), rootHash, { itemsOnly: true })
    return whole.rows.length > page.rows.length ? whole : page
  } catch (error) {
    if (error instanceof GroveError && error.code === 'INCOMPLETE_PROOF') return page
    throw error
  }
}
