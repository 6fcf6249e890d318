import { warn } from '#platform'
import { checkOptionNames } from '../../../proofs/options.js'
import { watchCallback } from '../../client/callbacks.js'
import { Connection } from '../../client/connection.js'
import { type NetworkOptions, checkSignal } from '../../client/http.js'
import { MAX_CHECKPOINTS } from '../../client/protocol.js'
import type { Authority } from '../../database/access/authority.js'
import { type Database, replicaOf } from '../../database/database.js'
import { GroveError } from '../../errors.js'
import { type Checkpoint, encodeCheckpoint } from '../../reads/checkpoint.js'
import { LiveSync } from '../peer/live.js'
import { Memory, type Peer } from '../peer/peer.js'
import type { SyncOptions } from '../peer/sync.js'
import { Tally } from '../peer/tally.js'
import { type Alarm, Cosigner } from './cosigner.js'

export interface WitnessOptions extends NetworkOptions, Pick<SyncOptions, 'onRetry'> {
  /** Hears of each fault once, and the witness goes on. Without it, the first fault ends the witness, as an error. */
  onAlarm?: (alarm: Alarm) => void
  /** Hears of each checkpoint of its own that the server has been given. */
  onSigned?: (checkpoint: Checkpoint) => void
}

/** A checkpoint that reaches the server alone ends no wait for entries. */
const LOOK_AGAIN_MS = 1000

/**
 * Follows a server until `signal` aborts. It computes each signed root from the entries, and adds its own signature if
 * the root is right and that state holds all that it has signed before. Its key should sign nothing else.
 */
export async function witness(db: Database, url: string | URL, options: WitnessOptions = {}): Promise<void> {
  checkOptionNames(options, 'a witness', ['signal', 'timeout', 'headers', 'fetch', 'onAlarm', 'onSigned', 'onRetry'])
  const { onAlarm, onSigned, onRetry } = options
  const [replica, given] = [replicaOf(db), checkSignal(options.signal)]
  if ([onAlarm, onSigned, onRetry].some((callback) => callback !== undefined && typeof callback !== 'function'))
    throw new GroveError('INVALID_ARGUMENT', 'onAlarm, onSigned and onRetry must be functions')
  const { key } = replica
  if (!key) throw new GroveError('KEY_REQUIRED', 'a witness signs; open its replica with { key }')
  replica.engine.checkWritable()

  const ended = new AbortController()
  const { signal } = ended
  given?.addEventListener('abort', () => ended.abort(), { signal })
  if (given?.aborted) ended.abort()
  let unheard: Alarm | undefined
  const cosigner = new Cosigner(replica, (alarm) => {
    if (onAlarm) return watchCallback('onAlarm', (async () => onAlarm(alarm))())
    unheard ??= alarm
    ended.abort()
  })
  const connection = new Connection(url, replica.id, key, options)
  let unsent: Checkpoint[] = []
  let hasWarned = false

  const peer: Peer = {
    replica,
    connection,
    signal,
    direction: 'pull',
    tally: new Tally(undefined),
    memory: new Memory(),
    witness: {
      maxWait: LOOK_AGAIN_MS,
      entriesSigned: () => cosigner.entriesSigned(),
      async afterPull(checkpoints) {
        const offer = { checkpoints, serverKey: connection.serverKey, isComplete: peer.memory.untaken.size === 0 }
        unsent = [...unsent, ...(await cosigner.consider(offer))].slice(-MAX_CHECKPOINTS)
        if (unsent.length === 0) return
        if (!hasWarned && (hasWarned = !(await replica.read(async (database) => isHeard(database.authority())))))
          warn(`servers will drop the signatures of the witness ${key.publicKey} until it is granted read`)
        await connection.call('push', { entries: [], checkpoints: unsent.map(encodeCheckpoint) }, signal)
        for (const own of unsent.splice(0).filter(({ signatures }) => signatures[0]!.publicKey === key.publicKey))
          watchCallback('onSigned', (async () => onSigned?.(own))())
      },
    },
  }
  const isHeard = async (authority: Authority): Promise<boolean> =>
    !(await authority.isKeyed()) || authority.knows(key.publicKey)
  await new LiveSync(peer, onRetry).run().finally(() => ended.abort())
  if (unheard) throw new GroveError(unheard.code, unheard.message, { cause: unheard, retryable: false })
}
