import { checkOptionNames } from '../../../proofs/options.js'
import { Connection } from '../../client/connection.js'
import { type NetworkOptions, checkSignal } from '../../client/http.js'
import { MAX_WAIT_MS } from '../../client/protocol.js'
import { type Database, replicaOf } from '../../database/database.js'
import type { Replica } from '../../database/replica.js'
import { GroveError } from '../../errors.js'
import { sleep } from '../../platform/waiting.js'
import { Round } from './round.js'

/** Numbers of entries. */
export interface SyncResult {
  sent: number
  received: number
}

export interface SyncOptions extends NetworkOptions {
  /** Keeps both sides current, and reconnects, until `signal` aborts. Then it resolves with the totals. */
  live?: boolean
  /** Called after each chunk, with the totals so far. */
  onProgress?: (progress: SyncResult) => void
  /** Called when a live sync has failed and will try again. */
  onRetry?: (error: GroveError, delayMs: number) => void
}

const FIRST_RETRY_MS = 250
const LAST_RETRY_MS = 30_000
/** Between the rounds of a live sync, so that neither a busy peer nor a lying one keeps it spinning. */
const PAUSE_MS = 25
/** Closing a grove raises no event, so a live sync looks this often. */
const CLOSED_CHECK_MS = 250

/** Gives the database and the server at `url` each other's entries and checkpoints. */
export async function sync(database: Database, url: string | URL, options: SyncOptions = {}): Promise<SyncResult> {
  checkOptionNames(options, 'a sync', ['live', 'signal', 'timeout', 'onProgress', 'onRetry'])
  const replica = replicaOf(database)
  const { signal, onProgress, onRetry, timeout } = options
  checkSignal(signal)
  if ([onProgress, onRetry].some((callback) => callback !== undefined && typeof callback !== 'function'))
    throw new GroveError('INVALID_ARGUMENT', 'onProgress and onRetry must be functions')
  const connection = new Connection(url, replica.id, replica.key, timeout)
  const totals = { sent: 0, received: 0 }
  const round = (): Promise<number> =>
    new Round(replica, connection, signal, (direction, entries) => {
      totals[direction] += entries
      onProgress?.({ ...totals })
    }).run()

  if (options.live) await keepCurrent(replica, connection, round, options)
  else await round()
  return totals
}

async function keepCurrent(
  replica: Replica,
  connection: Connection,
  round: () => Promise<number>,
  { signal, onRetry }: SyncOptions,
): Promise<void> {
  const ended = new AbortController()
  const pause = (ms: number): Promise<unknown> => sleep(ms, ended.signal)
  let woken = new AbortController()
  const wake = (): void => woken.abort()
  const unsubscribe = replica.events.subscribe(wake)
  const end = (): void => (ended.abort(), wake())
  signal?.addEventListener('abort', end)
  // The round that follows throws CLOSED.
  const watch = setInterval(() => {
    try {
      replica.engine.checkOpen()
    } catch {
      end()
    }
  }, CLOSED_CHECK_MS)
  // Other processes' commits to a shared storage raise no event here, so then it waits only briefly.
  const milliseconds = replica.engine.storage.shared ? 1000 : MAX_WAIT_MS
  try {
    for (let failures = 0; !signal?.aborted;) {
      woken = new AbortController()
      try {
        const total = await round()
        failures = 0
        await pause(PAUSE_MS)
        await connection.call('wait', { total, milliseconds }, woken.signal, milliseconds)
      } catch (error) {
        if (!(error instanceof GroveError)) throw error
        if (error.code === 'ABORTED') continue
        // A message that was cut short on its way is malformed too.
        if (!error.retryable && error.code !== 'MALFORMED_MESSAGE') throw error
        const delay = Math.round(Math.min(LAST_RETRY_MS, FIRST_RETRY_MS * 2 ** failures++) * (0.5 + Math.random() / 2))
        onRetry?.(error, delay)
        await pause(delay)
      }
    }
  } finally {
    unsubscribe()
    clearInterval(watch)
    signal?.removeEventListener('abort', end)
  }
}
