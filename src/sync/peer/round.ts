import { isBytes, quote } from '../../../proofs/bytes.js'
import type { Connection } from '../../client/connection.js'
import { ingest } from '../../database/intake/ingest.js'
import type { Replica } from '../../database/replica.js'
import type { DatabaseView } from '../../database/view/database-view.js'
import { decodeEntry } from '../../entry/encoding.js'
import { type Entry, publicEntry } from '../../entry/entry.js'
import { GroveError } from '../../errors.js'
import { type Checkpoint, decodeCheckpoint, encodeCheckpoint, isNewer } from '../../reads/checkpoint.js'
import { checkpointsToOffer, firstSignerOf, keepCheckpoints } from '../checkpoints.js'
import { Search, chunkBeyond } from '../difference.js'

/** A search that has not ended by then is cut short, at the price of sending some entries that the peer has. */
const MAX_PROBE_ROUNDS = 16
/** A server that goes on sending nothing new is not listened to for ever. */
const MAX_IDLE_CHUNKS = 8

/** One exchange in both directions. Each chunk is stored before the next travels, so a broken round loses nothing. */
export class Round {
  /** The tips of what the server is known to have. */
  private have = new Set<string>()
  /** The parents of pulled entries that wait or were rejected. Here, such an entry cannot stand for its ancestors. */
  private readonly behindUntaken = new Set<string>()
  private serverCheckpoints: Checkpoint[] = []
  private serverTotal = 0
  private firstRejection: GroveError | undefined

  constructor(
    private readonly replica: Replica,
    private readonly connection: Connection,
    private readonly signal: AbortSignal | undefined,
    private readonly count: (direction: 'sent' | 'received', entries: number) => void,
  ) {}

  /** Answers with the number of entries that the server then has, unless others have written to it meanwhile. */
  async run(): Promise<number> {
    // Another server may have taken the place of the one that a former round greeted.
    this.connection.forgetServer()
    await this.findShared()
    await this.pull()
    await this.push()
    // One bad entry does not stop the others, but the caller must hear of it.
    if (this.firstRejection) throw this.firstRejection
    return this.serverTotal
  }

  private async findShared(): Promise<void> {
    const { replica } = this
    const search = new Search()
    let ids = await replica.read((database) => search.firstProbes(database))
    for (let round = 0; ids.length > 0 && round < MAX_PROBE_ROUNDS; round++) {
      const { known, tips } = await this.connection.call('probe', { ids }, this.signal)
      ids = await replica.read(async (database) => {
        await search.learn(database, ids, known, tips)
        return search.nextProbes(database)
      })
    }
    this.have = new Set(await replica.read((database) => search.shared(database)))
  }

  /** Bytes that are no entry are passed on as they are, for the ingest to reject. */
  private noteAsShared(chunk: Uint8Array[]): (Entry | Uint8Array)[] {
    return chunk.map((bytes) => {
      try {
        const entry = decodeEntry(bytes)
        for (const parent of entry.parents) this.have.delete(parent)
        this.have.add(entry.id)
        return publicEntry(entry)
      } catch {
        return bytes
      }
    })
  }

  private async pull(): Promise<void> {
    const { replica, connection } = this
    for (let idle = 0; idle < MAX_IDLE_CHUNKS;) {
      const { entries, more, total, checkpoints } = await connection.call('pull', { have: [...this.have] }, this.signal)
      this.serverTotal = total
      idle++
      if (entries.length > 0) {
        const chunk = this.noteAsShared(entries)
        const { accepted, rejected } = await replica.engine.keepOpenFor(() => ingest(replica, chunk))
        const taken = new Set(accepted)
        for (const entry of chunk) {
          if (isBytes(entry) || taken.has(entry.id)) continue
          for (const parent of entry.parents) this.behindUntaken.add(parent)
        }
        if (accepted.length > 0) idle = 0
        if (rejected[0])
          this.firstRejection ??= new GroveError(rejected[0].code, `from ${connection.origin}: ${rejected[0].message}`)
        this.count('received', entries.length)
      }
      if (more) continue
      this.serverCheckpoints = checkpoints.map((bytes) => decodeCheckpoint(bytes))
      return keepCheckpoints(replica, this.serverCheckpoints)
    }
    this.firstRejection ??= new GroveError(
      'SERVER_FAILED',
      `${connection.origin} goes on sending entries that add nothing`,
    )
  }

  private async push(): Promise<void> {
    for (let more = true; more;) {
      const chunk = await this.replica.read((database) => this.nextChunk(database))
      if (chunk.entries.length + chunk.checkpoints.length === 0) return
      const { accepted, rejected } = await this.connection.call('push', chunk, this.signal)
      this.noteAsShared(chunk.entries)
      this.serverTotal += accepted
      if (rejected[0]) {
        const code = rejected[0].code === 'WAITING_POOL_FULL' ? rejected[0].code : 'SERVER_FAILED'
        this.firstRejection ??= new GroveError(
          code,
          `${this.connection.origin} rejected an entry: ${quote(rejected[0].message, 400)}`,
        )
      }
      if (chunk.entries.length > 0) this.count('sent', chunk.entries.length)
      more = chunk.more
    }
  }

  private async nextChunk(
    database: DatabaseView,
  ): Promise<{ entries: Uint8Array[]; checkpoints: Uint8Array[]; more: boolean }> {
    const { entries, more } = await chunkBeyond(database, [...this.have, ...this.behindUntaken])
    const { serverKey, origin } = this.connection
    const authority = database.authority()
    // Judged anew for each chunk, so that a server whose key has just been revoked gets no more.
    if ((await authority.isKeyed()) && (await authority.holding(serverKey, 'read')).length === 0) {
      if (entries.length === 0) return { entries, more, checkpoints: [] }
      const problem = serverKey ? `its key ${serverKey} does not hold read` : 'it has shown no key'
      throw new GroveError(
        'SERVER_NOT_PERMITTED',
        `nothing was sent to ${origin}: the database is private, and ${problem}`,
      )
    }
    const isNews = (ours: Checkpoint): boolean =>
      ours.entries > 0 &&
      this.serverCheckpoints.every((theirs) => firstSignerOf(theirs) !== firstSignerOf(ours) || isNewer(ours, theirs))
    const checkpoints = more ? [] : (await checkpointsToOffer(this.replica, database)).filter(isNews)
    return { entries, more, checkpoints: checkpoints.map(encodeCheckpoint) }
  }
}
