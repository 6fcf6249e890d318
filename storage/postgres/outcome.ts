import { setTimeout as sleep } from 'node:timers/promises'
import { within } from './connection.js'
import type { Connections } from './pool.js'
import { literal } from './sql.js'
import type { Place } from './tables.js'

/** The stamps of a grove's latest writes are kept, in a ring of this many rows. */
export const REMEMBERED_WRITES = 1024

const MAX_PATIENCE = 5000
const RETRY_PAUSE = 100

/** What a write knows of itself before it commits. */
export interface Receipt {
  stamp: string
  version: bigint
  transaction: number
  process: number
}

export type Outcome = 'stored' | 'not stored' | 'unknown'

/**
 * What became of a write whose COMMIT got no answer. `pg_xact_status` cannot say: after a crash or a failover the
 * transaction's number may have gone to another.
 */
export async function outcomeOf(receipt: Receipt, connections: Connections, place: Place): Promise<Outcome> {
  const deadline = Date.now() + Math.min(connections.timeout, MAX_PATIENCE)
  for (let left; (left = deadline - Date.now()) > 0; await sleep(RETRY_PAUSE)) {
    try {
      return await within(left, 'no outcome', lookUp(receipt, connections, place))
    } catch {
      // The server may be starting again, or a standby about to be promoted.
    }
  }
  return 'unknown'
}

async function lookUp(receipt: Receipt, connections: Connections, place: Place): Promise<Outcome> {
  // A server that has not noticed the loss would keep the transaction, and its locks, waiting for the COMMIT.
  const abandon = `SELECT pg_terminate_backend(pid)::text FROM pg_stat_activity
    WHERE pid = ${receipt.process} AND backend_xid::text = '${receipt.transaction}' AND state = 'idle in transaction'`
  await connections.ask(abandon).catch(() => {})

  // Locking the grove's row waits for the write to end. This commit then makes the write as durable as itself.
  const [, row] = await connections.ask(`
    BEGIN ISOLATION LEVEL READ COMMITTED;
    SET LOCAL lock_timeout = ${MAX_PATIENCE};
    SELECT CASE current_setting('synchronous_commit') WHEN 'off' THEN set_config('synchronous_commit', 'on', true) END;
    INSERT INTO ${place.tables.groves} AS grove (id, name, version) VALUES (${place.sqlId}, ${literal(place.name)}, 0)
    ON CONFLICT (id) DO UPDATE SET version = grove.version;
    SELECT version::text, stamp::text FROM ${place.tables.writes}
    WHERE id = ${place.sqlId} AND slot = ${receipt.version % BigInt(REMEMBERED_WRITES)};
    COMMIT`)
  if (row?.[1] === receipt.stamp) return 'stored'
  return row && BigInt(row[0]!) > receipt.version ? 'unknown' : 'not stored'
}
