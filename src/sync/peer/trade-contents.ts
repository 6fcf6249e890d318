import { isRefusal } from '../../client/http.js'
import { supplyContents } from '../../database/intake/ingest.js'
import { nameContents } from '../../entry/content.js'
import { GroveError } from '../../errors.js'
import { contentsNamed, wantedAfter } from '../contents.js'
import type { Peer } from './peer.js'
import { serverMayRead } from './upload.js'

/** A writer can commit to any number of contents that nobody has, and a server can claim to want any number. */
const MAX_REQUESTS = 1000

/** Fetches the contents that this replica wants, and gives the server those that it wants. */
export async function tradeContents(peer: Peer, pushes: boolean): Promise<void> {
  try {
    if (peer.direction !== 'push') await fetchWanted(peer)
    if (pushes) await giveWanted(peer)
  } catch (error) {
    // A server that is too old for them has no such entries either, and a standby gets them from its primary.
    const isTooOld = error instanceof GroveError && error.code === 'UNSUPPORTED_PROTOCOL'
    if (!isTooOld && !isRefusal(error, 'READ_ONLY')) throw error
  }
}

async function fetchWanted({ replica, connection, signal, memory }: Peer): Promise<void> {
  let after: Uint8Array | undefined
  for (let n = 0; n < MAX_REQUESTS; n++) {
    const want = await replica.read((database) => wantedAfter(database, after))
    if (want.length === 0) return
    const { found, answered } = await connection.call(
      'contents',
      { want, give: [], bytes: memory.downloads.size },
      signal,
    )
    await replica.engine.keepOpenFor(() => supplyContents(replica, nameContents(found)))
    after = want[Math.min(Math.max(answered, 1), want.length) - 1]
  }
}

async function giveWanted(peer: Peer): Promise<void> {
  const { replica, connection, signal, memory } = peer
  let [after, give]: [Uint8Array, Uint8Array[]] = [new Uint8Array(), []]
  for (let n = 0; n < MAX_REQUESTS; n++) {
    const { want } = await connection.call('contents', { want: [], give, after }, signal)
    if (want.length === 0) return
    const next = await replica.read(async (database) =>
      (await serverMayRead(peer, database)) ? contentsNamed(database, want, memory.uploads.size) : undefined,
    )
    if (!next) return
    ;[give, after] = [next[0], want[next[1] - 1]!]
  }
}
