import { isRefusal } from '../../client/http.js'
import { decodeEntry } from '../../entry/encoding.js'
import { SETTINGS } from '../../entry/names.js'
import { chunkBeyond, clockOfKnown } from '../difference.js'
import type { Peer } from './peer.js'
import { addTip, findShared, probe } from './shared.js'
import { mayWrite, serverMayRead, upload } from './upload.js'

// A server that is half seeded, or restored from an old backup, may lack the very entry that grants this key. It then
// denies the push that would bring that entry. The verb `fill` needs no grant, and takes only entries that count.

/** From a server of a release without `fill`, or one whose database has no keys. */
const isUnsupported = (error: unknown): boolean =>
  isRefusal(error, 'UNSUPPORTED_PROTOCOL') || isRefusal(error, 'PERMISSION_DENIED')

/**
 * After a denial, gives the server the grants that it lacks. Answers whether another round is worth trying. It is even
 * if there was nothing to send, since another writer may just have sent it.
 */
export async function fill(peer: Peer): Promise<boolean> {
  const { replica, direction } = peer
  const isKeyed = await replica.read((database) => database.authority().isKeyed())
  if (direction === 'pull' || !replica.key || !isKeyed || !(await mayWrite(peer))) return false
  try {
    await sendSettings(peer)
    return true
  } catch (error) {
    if (isUnsupported(error)) return false
    throw error
  }
}

/** Sends the tips of `_settings` with their ancestors, for as long as the server takes some. */
async function sendSettings(peer: Peer): Promise<void> {
  const { replica, connection, signal, memory, tally } = peer
  let have = await findShared(peer, 'fill')
  for (let stretch = 1; ;) {
    const size = Math.min(stretch * memory.uploads.size, memory.uploads.ceiling)
    const chunk = await replica.read(async (database) => {
      if (!(await serverMayRead(peer, database))) return undefined
      const wanted = await clockOfKnown(database, await database.tips(SETTINGS))
      return chunkBeyond(database, have, size, (member) => wanted.covers(member))
    })
    if (!chunk?.entries.length) return
    const entries = chunk.entries.map(decodeEntry)
    const request = { ids: entries.map(({ id }) => id), entries: chunk.entries }
    const answer = await upload(peer, chunk, (patience) => connection.call('fill', request, signal, patience))
    if (!answer) {
      if (stretch > 1) return
      have = await findShared(peer, 'fill')
      continue
    }
    const stored = entries.filter((_, i) => answer.known[i])
    for (const entry of stored) addTip(have, entry)
    tally.add('sent', stored.length)
    // Void entries are taken only together with a descendant that counts, which may lie beyond this chunk.
    const canStretch = chunk.more && size < memory.uploads.ceiling
    if (stored.length === 0 && !canStretch) return
    stretch = stored.length > 0 ? 1 : 2 * stretch
  }
}

/** Whether a server that denies reading has merely not heard of this key's grants, which a writer may yet bring it. */
export async function lacksOurGrants(peer: Peer): Promise<boolean> {
  const { replica } = peer
  const publicKey = replica.key?.publicKey
  if (publicKey === undefined) return false
  const ids = await replica.read(async (database) => {
    const authority = database.authority()
    const held = await authority.holding(publicKey, 'read')
    return Promise.all(held.map(async (holding) => (await authority.makerOf(holding)).id))
  })
  try {
    if (ids.length === 0) return false
    if (!(await probe(peer, ids, 'fill')).known.includes(true)) return true
  } catch (error) {
    if (isUnsupported(error)) return false
    throw error
  }
  // The grant may have arrived just after the denial.
  return probe(peer, [replica.id]).then(
    () => true,
    (error: unknown) => !isRefusal(error, 'PERMISSION_DENIED'),
  )
}
