import { checkOptionNames } from '../../../proofs/options.js'
import { Connection } from '../../client/connection.js'
import { type NetworkOptions, checkSignal } from '../../client/http.js'
import { type Database, replicaOf } from '../../database/database.js'
import { GroveError } from '../../errors.js'
import { LiveSync } from './live.js'
import { Memory, type Peer } from './peer.js'
import { runRound } from './round.js'
import { type SyncResult, Tally } from './tally.js'

export type { SyncResult }

export interface SyncOptions extends NetworkOptions {
  /** Keeps both sides current, and reconnects, until `signal` aborts. Then it resolves with the totals. */
  live?: boolean
  /** Which way entries and checkpoints travel. The default is `'both'`. */
  direction?: 'pull' | 'push' | 'both'
  /** Called after each chunk, with the totals so far. */
  onProgress?: (progress: SyncResult) => void
  /** Called when a live sync has failed and will try again. For `UPGRADE_NEEDED` it is called once, with no delay. */
  onRetry?: (error: GroveError, delayMs: number) => void
}

const OPTIONS = ['live', 'direction', 'signal', 'timeout', 'headers', 'fetch', 'onProgress', 'onRetry']

/** Gives the database and the server at `url` each other's entries and checkpoints. */
export async function sync(database: Database, url: string | URL, options: SyncOptions = {}): Promise<SyncResult> {
  checkOptionNames(options, 'a sync', OPTIONS)
  const replica = replicaOf(database)
  const { signal, direction = 'both', onProgress, onRetry } = options
  checkSignal(signal)
  if ([onProgress, onRetry].some((callback) => callback !== undefined && typeof callback !== 'function'))
    throw new GroveError('INVALID_ARGUMENT', 'onProgress and onRetry must be functions')
  if (!['pull', 'push', 'both'].includes(direction))
    throw new GroveError('INVALID_ARGUMENT', "direction must be 'pull', 'push' or 'both'")
  const connection = new Connection(url, replica.id, replica.key, options)
  const peer = { replica, connection, signal, direction, tally: new Tally(onProgress), memory: new Memory() }
  await (options.live ? syncLive(peer, String(url), onRetry) : syncOnce(peer))
  return peer.tally.result
}

/** Of the tabs that share a grove and ask for the same live sync, one runs it, and the others stand by. */
async function syncLive(peer: Peer, url: string, onRetry: SyncOptions['onRetry']): Promise<void> {
  const { replica, signal, direction } = peer
  const { storage } = replica.engine
  if (!storage.lead) return new LiveSync(peer, onRetry).run()
  const task = JSON.stringify([replica.path.keys, replica.id, replica.key?.publicKey, url, direction])
  while (!signal?.aborted) {
    const term = new AbortController()
    signal?.addEventListener('abort', () => term.abort(), { signal: term.signal })
    try {
      await storage.lead(task, term)
      await new LiveSync({ ...peer, signal: term.signal }, onRetry).run()
    } finally {
      term.abort()
    }
  }
}

/** It moves all that can be moved, and only then throws for the rest. */
async function syncOnce(peer: Peer): Promise<void> {
  const { rejection, upgrade, push } = await runRound(peer, { pushes: peer.direction !== 'pull' })
  const { denial } = peer.memory
  const error = push?.failure ?? rejection ?? upgrade
  if (error) throw error
  if (denial && (await push?.isDenialAnError())) throw denial
}
