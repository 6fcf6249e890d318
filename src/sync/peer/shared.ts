import type { Message } from '../../client/protocol.js'
import { Search } from '../difference.js'
import { isTooLarge } from './pacer.js'
import type { Peer } from './peer.js'

/** Enough for 100,000 tips. A search that ends early makes entries travel that the other side has. */
const MAX_PROBE_ROUNDS = 64
/** In a message. */
export const BYTES_PER_ID = 34

/** `fill` tells a caller without permission which entries are known too, but shows no tips. */
type ProbeVerb = 'probe' | 'fill'

/** Which of these entries the server has. It takes several requests if a proxy refuses one. */
export async function probe(peer: Peer, ids: string[], verb: ProbeVerb = 'probe'): Promise<Message<'probe', 'answer'>> {
  const { connection, signal, memory } = peer
  const found: Message<'probe', 'answer'> = { known: [], tips: [] }
  while (found.known.length < ids.length) {
    const part = ids.slice(found.known.length, found.known.length + Math.floor(memory.uploads.ceiling / BYTES_PER_ID))
    try {
      const { known, tips } =
        verb === 'probe'
          ? await connection.call(verb, { ids: part }, signal)
          : { ...(await connection.call(verb, { ids: part, entries: [] }, signal)), tips: [] }
      found.known.push(...part.map((_, i) => known[i] === true))
      found.tips = tips
    } catch (error) {
      if (!isTooLarge(error) || !memory.uploads.refused(part.length * BYTES_PER_ID)) throw error
    }
  }
  return found
}

/** The tips of what both sides have. It greets first, since another server may have taken the place of the last. */
export async function findShared(peer: Peer, verb: ProbeVerb = 'probe'): Promise<Set<string>> {
  const { replica, connection } = peer
  connection.forgetServer()
  const search = new Search()
  let ids = await replica.read((database) => search.firstProbes(database))
  for (let round = 0; ids.length > 0 && round < MAX_PROBE_ROUNDS; round++) {
    const { known, tips } = await probe(peer, ids, verb)
    ids = await replica.read(async (database) => {
      await search.learn(database, ids, known, tips)
      return search.nextProbes(database)
    })
  }
  return new Set(await replica.read((database) => search.shared(database)))
}

/** Adds an entry to a set of tips. Parents must be added before their children. */
export function addTip(tips: Set<string>, { id, parents }: { id: string; parents: readonly string[] }): void {
  for (const parent of parents) tips.delete(parent)
  tips.add(id)
}
