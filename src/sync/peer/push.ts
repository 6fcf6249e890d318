import { quote } from '../../../proofs/bytes.js'
import { isRefusal } from '../../client/http.js'
import type { Message } from '../../client/protocol.js'
import type { DatabaseView } from '../../database/view/database-view.js'
import { decodeEntry } from '../../entry/encoding.js'
import type { SealedEntry } from '../../entry/fields.js'
import { GroveError } from '../../errors.js'
import { lazy } from '../../platform/lazy.js'
import { type Checkpoint, encodeCheckpoint, isNewer } from '../../reads/checkpoint.js'
import { checkpointsToOffer, firstSignerOf } from '../checkpoints.js'
import { type Chunk, beyond, chunkBeyond, clockOfKnown, countBeyond } from '../difference.js'
import type { Peer } from './peer.js'
import { addTip, findShared, probe } from './shared.js'
import { mayWrite, serverMayRead, sizeOf, upload } from './upload.js'

const loadContents = lazy(() => import('../contents.js'))

/** Gives the server the entries beyond `shared`, and then the checkpoints that are newer than `theirs`. */
export class Push {
  accepted = 0
  /** Why some entries have not arrived. */
  failure: GroveError | undefined
  upgrade: GroveError | undefined
  /** The tips of what need not be sent: what the server has stored, and what it has been sent and holds back. */
  private have = new Set<string>()

  constructor(
    private readonly peer: Peer,
    private readonly theirs: Checkpoint[],
  ) {}

  async run(shared: Set<string>): Promise<void> {
    const { replica, memory, tally } = this.peer
    await this.#startFrom(shared)
    if (memory.denial && (await mayWrite(this.peer))) memory.denial = undefined
    try {
      if (!memory.denial) await this.#sendAll()
    } catch (error) {
      if (!(error instanceof GroveError)) throw error
      if (isRefusal(error, 'PERMISSION_DENIED') && !(await mayWrite(this.peer))) memory.denial = error
      else this.failure = error
    }
    const isBarred =
      memory.denial || isRefusal(this.failure, 'PERMISSION_DENIED') || isRefusal(this.failure, 'READ_ONLY')
    tally.set('withheld', isBarred ? await replica.read((database) => countBeyond(database, this.have)) : 0)
    tally.set('waiting', memory.waiting.size)
  }

  /**
   * Whether a one-off sync throws a denial, and does not just count `withheld`. Callers rely on that in two cases: a key
   * that has no grant left holds writes of its own, and a key with `read` holds only the writes of others.
   */
  isDenialAnError(): Promise<boolean> {
    const publicKey = this.peer.replica.key?.publicKey
    return this.peer.replica.read(async (database) => {
      if (publicKey === undefined) return false
      const hasGrant = await database.authority().knows(publicKey)
      for await (const { id } of beyond(database, this.have))
        if ((await database.entry(id)).signer === publicKey) return !hasGrant
      return hasGrant
    })
  }

  async #startFrom(shared: Set<string>): Promise<void> {
    const { waiting, tooNew } = this.peer.memory
    if (waiting.size + tooNew.size > 0) {
      await this.peer.replica.read(async (database) => {
        const stored = await clockOfKnown(database, shared)
        for (const id of [...waiting, ...tooNew]) {
          // A redo may have taken it out.
          const place = await database.ancestry.find(id)
          if (!place || stored.covers(place)) for (const held of [waiting, tooNew]) held.delete(id)
        }
      })
    }
    this.have = new Set([...shared, ...waiting, ...tooNew])
  }

  async #sendAll(): Promise<void> {
    const { peer } = this
    const { replica, connection, signal, tally } = peer
    for (let more = true; more;) {
      const chunk = await replica.read((database) => this.#nextChunk(database))
      if (chunk.entries.length + chunk.checkpoints.length === 0) return
      const answer = await upload(peer, chunk, (patience) => connection.call('push', chunk, signal, patience))
      if (!answer) {
        await this.#startFrom(await findShared(peer))
        continue
      }
      const entries = chunk.entries.map(decodeEntry)
      for (const entry of entries) addTip(this.have, entry)
      this.accepted += answer.accepted
      tally.add('sent', entries.length)
      if (answer.accepted !== entries.length || answer.rejected.length > 0) await this.#noteHeldBack(entries, answer)
      more = chunk.more
    }
  }

  /** The answer does not say whether an entry waits or was there already, so a probe does. */
  async #noteHeldBack(entries: SealedEntry[], { rejected }: Message<'push', 'answer'>): Promise<void> {
    const { connection, memory } = this.peer
    for (const { code, message } of rejected) {
      const words = `${connection.origin} rejected an entry: ${quote(message, 400)}`
      if (code === 'UPGRADE_NEEDED')
        this.upgrade ??= new GroveError(code, `a newer release is needed at the server. ${words}`)
      else this.failure ??= new GroveError(code === 'WAITING_POOL_FULL' ? code : 'SERVER_FAILED', words)
    }
    // What was rejected for another reason is sent again, so none of its descendants may pass for delivered.
    if (this.failure) return
    const ids = entries.map(({ id }) => id)
    const { known } = await probe(this.peer, ids)
    for (const [i, { id, parents }] of entries.entries()) {
      const isTooNew = rejected.length > 0 || parents.some((parent) => memory.tooNew.has(parent))
      if (!known[i]) (isTooNew ? memory.tooNew : memory.waiting).add(id)
    }
  }

  async #nextChunk(database: DatabaseView): Promise<Chunk & Message<'push', 'request'>> {
    const { size, ceiling } = this.peer.memory.uploads
    const { entries, more } = await chunkBeyond(database, this.have, size)
    if (!(await serverMayRead(this.peer, database))) {
      if (entries.length === 0) return { entries, more, checkpoints: [] }
      const { serverKey, origin } = this.peer.connection
      const problem = serverKey ? `its key ${serverKey} does not hold read` : 'it has shown no key'
      throw new GroveError(
        'SERVER_NOT_PERMITTED',
        `nothing was sent to ${origin}: the database is private, and ${problem}`,
      )
    }
    const checkpoints = more ? [] : await this.#newCheckpoints(database, ceiling)
    // Those that do not fit beside the last entries follow in a request of their own.
    const mustFollow = entries.length > 0 && checkpoints.length > 0 && sizeOf(entries) + sizeOf(checkpoints) > size
    const room = size - sizeOf(entries) - (mustFollow ? 0 : sizeOf(checkpoints))
    const contents = database.usesSecrets
      ? await (await loadContents()).contentsBeside(database, entries, room)
      : undefined
    return mustFollow ? { entries, contents, more: true, checkpoints: [] } : { entries, contents, more, checkpoints }
  }

  /** A checkpoint lists all tips, so after a flood of those it may be too large to send. */
  async #newCheckpoints(database: DatabaseView, room: number): Promise<Uint8Array[]> {
    const isNews = (ours: Checkpoint): boolean =>
      ours.entries > 0 &&
      this.theirs.every((theirs) => firstSignerOf(theirs) !== firstSignerOf(ours) || isNewer(ours, theirs))
    const fitting: Uint8Array[] = []
    for (const bytes of (await checkpointsToOffer(this.peer.replica, database)).filter(isNews).map(encodeCheckpoint))
      if (sizeOf(fitting) + bytes.length <= room) fitting.push(bytes)
    return fitting
  }
}
