import { type Bytes, toPath } from '../../proofs/bytes.js'
import type { Given } from '../../proofs/types.js'
import { verifyRows } from '../../proofs/verify.js'
import { planRead } from './plan.js'
import type { Read, ReadResult, ValueRead } from './read.js'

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
  const plan = planRead(read, toPath(options?.path ?? []))
  const { rows, pager } = verifyRows(proof, plan.query, rootHash, { itemsOnly: true })
  return plan.answer(rows, pager)
}
