import { MAIN_LOG } from '../database/bookkeeping/names.js'
import type { Member } from '../database/dag/rows.js'
import type { VectorClock } from '../database/dag/vector-clock.js'
import type { DatabaseView } from '../database/view/database-view.js'

// Along each of a replica's chains a peer has a first part, so what the two share is a vector clock. A few probes find
// that clock exactly, and what lies outside it is what must travel.

const RECENT_ENTRIES = 16
const MAX_PROBES = 2048
const PROBES_PER_CHAIN = 64

/** A chunk holds at most this much, or one larger entry. */
export const CHUNK_BYTES = 2 * 2 ** 20
const CHUNK_ENTRIES = 5000

export interface Chunk {
  entries: Uint8Array[]
  more: boolean
}

/** Of IDs that are not all here. */
export async function clockOfKnown({ ancestry }: DatabaseView, ids: Iterable<string>): Promise<VectorClock> {
  const places = await Promise.all(Array.from(ids, (id) => ancestry.find(id)))
  return ancestry.clockOfAll(places.filter((place) => place !== undefined))
}

/** The entries that a peer lacks if it has `have` and their ancestors, parents before children. */
export async function* beyond(database: DatabaseView, have: Iterable<string>): AsyncGenerator<Member> {
  yield* database.ancestry.outside(MAIN_LOG, await clockOfKnown(database, have))
}

export async function countBeyond(database: DatabaseView, have: Iterable<string>): Promise<number> {
  const missing = beyond(database, have)
  let count = 0
  while (!(await missing.next()).done) count++
  return count
}

/** The first of the entries beyond `have` that are `wanted`. */
export async function chunkBeyond(
  database: DatabaseView,
  have: Iterable<string>,
  maxBytes: number,
  wanted: (member: Member) => boolean = () => true,
): Promise<Chunk> {
  const entries: Uint8Array[] = []
  let size = 0
  for await (const run of runsOf(beyond(database, have), database.view.reader.runLength)) {
    for (const bytes of await Promise.all(run.filter(wanted).map(({ id }) => database.entryBytes(id)))) {
      size += bytes.length
      if (entries.length === CHUNK_ENTRIES || (size > maxBytes && entries.length > 0)) return { entries, more: true }
      entries.push(bytes)
    }
  }
  return { entries, more: false }
}

async function* runsOf<T>(source: AsyncIterable<T>, length: number): AsyncGenerator<T[]> {
  let run: T[] = []
  for await (const each of source) {
    if (run.push(each) < length) continue
    yield run
    run = []
  }
  yield run
}

/** The search for what a peer has of this replica's entries. */
export class Search {
  private readonly had = new Set<string>()
  /** For each chain, the lowest entry that the peer is known to lack. */
  private readonly lackedFrom = new Map<number, number>()

  /** The tips and the latest entries, with their parents: enough for replicas that have drifted only a little. */
  async firstProbes(database: DatabaseView): Promise<string[]> {
    const { rows } = await database.read({ kind: 'history', reverse: true, limit: RECENT_ENTRIES })
    const recent = await Promise.all(rows.map(({ id }) => database.entry(id)))
    const ids = [...recent.flatMap(({ id, parents }) => [id, ...parents]), ...(await database.tips())]
    return [...new Set(ids)].slice(0, MAX_PROBES)
  }

  async learn({ ancestry }: DatabaseView, probes: string[], known: boolean[], peerTips: string[]): Promise<void> {
    for (const id of peerTips) this.had.add(id)
    for (const [i, place] of (await Promise.all(probes.map((id) => ancestry.find(id)))).entries()) {
      // A redo may have taken it out meanwhile.
      if (!place) continue
      const { id, chain, seq } = place
      if (known[i]) this.had.add(id)
      else this.lackedFrom.set(chain, Math.min(seq, this.lackedFrom.get(chain) ?? seq))
    }
  }

  /** Evenly spread over what is still in doubt. None once nothing is. */
  async nextProbes(database: DatabaseView): Promise<string[]> {
    const { ancestry } = database
    const clock = await clockOfKnown(database, this.had)
    const chains = (await ancestry.chainsOutside(clock)).map(async (chain) => {
      const end = Math.min(await ancestry.length(MAIN_LOG, chain), (this.lackedFrom.get(chain) ?? Infinity) - 1)
      return { chain, end, size: end - clock.reach(chain) }
    })
    const open = (await Promise.all(chains)).filter(({ size }) => size > 0)
    const inDoubt = open.filter((_, i) => i % Math.ceil(open.length / MAX_PROBES) === 0)
    const probes: Promise<Member>[] = []
    for (const { chain, end, size } of inDoubt) {
      const count = Math.min(size, PROBES_PER_CHAIN, Math.max(2, Math.floor(MAX_PROBES / inDoubt.length)))
      for (let i = 0; i < count; i++)
        probes.push(ancestry.member(MAIN_LOG, chain, end - Math.floor((i * size) / count)))
    }
    return (await Promise.all(probes)).map(({ id }) => id)
  }

  /** The tips of what both have. */
  async shared(database: DatabaseView): Promise<string[]> {
    return (await database.ancestry.tips(MAIN_LOG, await clockOfKnown(database, this.had))).tips.map(({ id }) => id)
  }
}
