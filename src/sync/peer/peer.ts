import type { Connection } from '../../client/connection.js'
import type { Replica } from '../../database/replica.js'
import type { GroveError } from '../../errors.js'
import type { Checkpoint } from '../../reads/checkpoint.js'
import { CHUNK_BYTES } from '../difference.js'
import { Pacer } from './pacer.js'
import type { Tally } from './tally.js'

/** Within nginx's default limit of 1 MiB, and ten seconds of a slow link. */
const FIRST_PUSH_BYTES = 512 * 2 ** 10

/** What the steps of one sync share. */
export interface Peer {
  readonly replica: Replica
  readonly connection: Connection
  readonly signal: AbortSignal | undefined
  readonly direction: 'pull' | 'push' | 'both'
  readonly tally: Tally
  memory: Memory
  /** Set where the sync is a witness's. */
  readonly witness?: {
    maxWait: number
    entriesSigned(): Promise<number>
    afterPull(checkpoints: Checkpoint[]): Promise<void>
  }
}

/** What a sync has learnt, so that its next round does not repeat what has failed. Forgetting it is always safe. */
export class Memory {
  readonly uploads = new Pacer(FIRST_PUSH_BYTES)
  readonly downloads = new Pacer(CHUNK_BYTES)
  /** The tips of the server's entries that wait here, or need a newer release here. */
  untaken = new Set<string>()
  /** Our entries that wait at the server. */
  readonly waiting = new Set<string>()
  /** Our entries that need a newer release at the server. */
  readonly tooNew = new Set<string>()
  /** The server's refusal of a push, if this replica agrees that it may not write. */
  denial: GroveError | undefined

  /** For a server that may have been restarted: as a newer release, or without the entries that waited. */
  forgetPushes(): void {
    this.waiting.clear()
    this.tooNew.clear()
    this.denial = undefined
  }
}
