import { isRefusal } from '../../client/http.js'
import type { DatabaseView } from '../../database/view/database-view.js'
import { idOf } from '../../entry/ids.js'
import { GroveError } from '../../errors.js'
import { SMALLEST_CHUNK, isTooLarge, isTooSlow } from './pacer.js'
import type { Peer } from './peer.js'

// What `push` and `fill` share: who may be sent entries, and what to do when a chunk does not get through.

/** A proxy that collects a slow body before it passes it on can outlast the request's signature. */
const SIGNATURE_AT_RISK_MS = 30_000

export const sizeOf = (parts: Uint8Array[]): number => parts.reduce((sum, { length }) => sum + length, 0)

/** As this replica has it. */
export async function mayWrite({ replica }: Peer): Promise<boolean> {
  return replica.read(async (database) => {
    const authority = database.authority()
    return !(await authority.isKeyed()) || (await authority.holding(replica.key?.publicKey, 'write')).length > 0
  })
}

/** Judged anew for each chunk, so that a server whose key has just been revoked gets no more. */
export async function serverMayRead({ connection }: Peer, database: DatabaseView): Promise<boolean> {
  const authority = database.authority()
  return !(await authority.isKeyed()) || (await authority.holding(connection.serverKey, 'read')).length > 0
}

/**
 * Sends a chunk by `call`, which gets the milliseconds to add to its timeout. Answers `undefined` if the chunk has failed
 * and the pacer has adapted. The caller must then find the shared entries anew, since the chunk may have arrived.
 */
export async function upload<T>(
  { memory: { uploads }, connection: { origin } }: Peer,
  {
    entries,
    checkpoints = [],
    contents = [],
  }: { entries: Uint8Array[]; checkpoints?: Uint8Array[]; contents?: Uint8Array[] },
  call: (patience: number) => Promise<T>,
): Promise<T | undefined> {
  const bytes = sizeOf(entries) + sizeOf(checkpoints) + sizeOf(contents)
  const started = performance.now()
  try {
    const answer = await call(uploads.patienceFor(bytes))
    uploads.passed(bytes, performance.now() - started)
    return answer
  } catch (error) {
    if (!(error instanceof GroveError)) throw error
    const isOutlasted = isRefusal(error, 'EXPIRED_REQUEST') && performance.now() - started > SIGNATURE_AT_RISK_MS
    const isStalled = isTooSlow(error) || error.code === 'NETWORK_FAILED' || isOutlasted
    if (!isStalled && !isTooLarge(error)) throw error

    const lone = entries.length === 1 && checkpoints.length + contents.length === 0 ? entries[0] : undefined
    // Checkpoints alone are chosen by the ceiling, so only a lower one makes that request smaller.
    const canShrink = isStalled && entries.length > 0 ? uploads.stalled(bytes) : uploads.refused(bytes)
    if (canShrink && (!lone || (error.code === 'TIMEOUT' && uploads.allowMoreTime()))) return undefined
    if (!lone || bytes <= SMALLEST_CHUNK) throw error
    const remedy = isStalled
      ? 'A proxy may limit the size of a request, or its time'
      : 'Raise the limit on request bodies at the proxy before the server'
    const problem = `the entry ${idOf(lone)} has ${bytes} bytes, and did not reach ${origin}: ${error.message}`
    throw new GroveError(error.code, `${problem}. ${remedy}; in nginx, set client_max_body_size 32m`, { cause: error })
  }
}
