import { isBytes } from '../../../proofs/bytes.js'
import { MAX_MEMBERS, type Message } from '../../client/protocol.js'
import { ingest } from '../../database/intake/ingest.js'
import { decodeEntry } from '../../entry/encoding.js'
import { type Entry, publicEntry } from '../../entry/entry.js'
import { GroveError } from '../../errors.js'
import { type Checkpoint, decodeCheckpoint } from '../../reads/checkpoint.js'
import { type Position, byPosition } from '../../reads/layout.js'
import { keepCheckpoints } from '../checkpoints.js'
import { CHUNK_BYTES, countBeyond } from '../difference.js'
import { isTooLarge, isTooSlow } from './pacer.js'
import type { Peer } from './peer.js'
import { BYTES_PER_ID, addTip, probe } from './shared.js'
import { sizeOf } from './upload.js'

/** A server that goes on sending nothing new is not listened to for ever. */
const MAX_IDLE_CHUNKS = 8

/** Bytes that are no entry are passed on as they are, for the ingest to reject. */
function decoded(bytes: Uint8Array): Entry | Uint8Array {
  try {
    return publicEntry(decodeEntry(bytes))
  } catch {
    return bytes
  }
}

/** Takes what the server has beyond `shared`. Each chunk is stored before the next travels, so a break loses nothing. */
export class Pull {
  /** The server's number of entries. */
  total = 0
  checkpoints: Checkpoint[] = []
  /** One bad entry does not stop the others, but the caller must hear of it. */
  rejection: GroveError | undefined
  upgrade: GroveError | undefined
  /** The tips of what the server need not send. Some of them may not be stored here. */
  private readonly have: Set<string>
  private readonly untaken: Set<string>
  /** The last entry that has come in this round. A server sends them in the order of their positions. */
  private furthest: Position | undefined

  /** `shared` is kept current: it stays the tips of what both sides have stored. */
  constructor(
    private readonly peer: Peer,
    private readonly shared: Set<string>,
  ) {
    this.untaken = new Set(peer.memory.untaken)
    this.have = new Set([...this.untaken, ...shared])
  }

  async run(): Promise<void> {
    const { replica, connection, memory, witness } = this.peer
    for (let idle = 0; idle < MAX_IDLE_CHUNKS;) {
      const { entries, more, total, checkpoints, contents, recent = [] } = await this.#nextChunk()
      this.total = total
      idle = entries.length > 0 && (await this.#take(entries, contents)) ? 0 : idle + 1
      if (more && !(this.have.size > this.idsPerRequest && (await this.#hasEverything()))) continue
      // To name an entry in `have` is to name its ancestors, and a rejected one among them may be worth another try.
      if (!this.rejection) memory.untaken = this.untaken
      this.checkpoints = checkpoints.map((bytes) => decodeCheckpoint(bytes))
      await witness?.afterPull([...this.checkpoints, ...recent.map((bytes) => decodeCheckpoint(bytes))])
      // A witness has raised its alarm, and goes on.
      if (witness) this.rejection = undefined
      return keepCheckpoints(replica, this.checkpoints)
    }
    const message = `${connection.origin} goes on sending entries that add nothing`
    this.rejection ??= new GroveError('SERVER_FAILED', message)
  }

  private get idsPerRequest(): number {
    return Math.min(MAX_MEMBERS, Math.floor(this.peer.memory.uploads.ceiling / BYTES_PER_ID))
  }

  /** A server that was not told all of `have` would go on with entries that are here. */
  #hasEverything(): Promise<boolean> {
    return this.peer.replica.read(
      async (database) => (await database.ancestry.total()) - (await countBeyond(database, this.shared)) === this.total,
    )
  }

  async #nextChunk(): Promise<Message<'pull', 'answer'>> {
    const { connection, signal, memory, replica } = this.peer
    const { uploads, downloads } = memory
    const witnessed = await this.peer.witness?.entriesSigned()
    for (;;) {
      // After a flood of tips they do not all fit in a request. `after` then keeps the server from starting over.
      const have = [...this.have].slice(0, this.idsPerRequest)
      const after = have.length < this.have.size ? this.furthest : undefined
      const bytes = downloads.size < CHUNK_BYTES ? downloads.size : undefined
      const started = performance.now()
      try {
        const answer = await connection.call('pull', { have, bytes, after, witnessed }, signal)
        downloads.passed(sizeOf(answer.entries), performance.now() - started)
        return answer
      } catch (error) {
        const asked = have.length * BYTES_PER_ID
        const isBroken = error instanceof GroveError && error.code === 'NETWORK_FAILED'
        // A proxy may close the connection on a large request before its 413 has been read.
        const mayBeRefused = isTooLarge(error) || (isBroken && asked > uploads.size)
        if (mayBeRefused ? !uploads.refused(asked) : !isTooSlow(error) || !downloads.stalled(downloads.size))
          throw error
        // This throws if the server is gone, and smaller messages would not help.
        await probe(this.peer, [replica.id])
      }
    }
  }

  /** Answers whether the chunk was progress. Its entries need not be new: another sync may have brought them first. */
  async #take(entries: Uint8Array[], contents: Uint8Array[] | undefined): Promise<boolean> {
    const { replica, connection, tally } = this.peer
    const chunk = entries.map(decoded)
    const { accepted, waiting, rejected } = await replica.engine.keepOpenFor(() => ingest(replica, chunk, contents))
    const [postponed, bad] = [new Set(waiting), new Set<string>()]
    for (const { id, code, message } of rejected) {
      const error = (): GroveError => new GroveError(code, `from ${connection.origin}: ${message}`)
      if (code === 'UPGRADE_NEEDED') this.upgrade ??= error()
      else this.rejection ??= error()
      ;(code === 'UPGRADE_NEEDED' ? postponed : bad).add(id)
    }
    let isProgress = accepted.length > 0
    for (const entry of chunk) {
      if (isBytes(entry)) continue
      addTip(this.have, entry)
      if (bad.has(entry.id)) continue
      addTip(postponed.has(entry.id) ? this.untaken : this.shared, entry)
      if (this.furthest && byPosition(entry, this.furthest) <= 0) continue
      this.furthest = { height: entry.height, id: entry.id }
      isProgress = true
    }
    // Entries that had waited, and that this chunk has let in.
    for (const id of accepted) if (this.untaken.delete(id)) this.shared.add(id)
    tally.add('received', entries.length)
    return isProgress
  }
}
