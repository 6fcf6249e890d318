// A turn is a transaction that holds the grove's advisory lock. The writer reads and writes through it, and so needs
// no other connection. PostgreSQL grants the lock in the order of asking, but each waiter takes up a connection, which
// the holder's callback or another grove may need. Where that can be so, a waiter soon lets go of it and asks again.

import { GroveError } from '../../src/errors.js'
import type { Connection } from './connection.js'
import { sqlStateOf } from './errors.js'
import type { Connections } from './pool.js'
import type { Place } from './tables.js'
import { beginWriting } from './write.js'

/** It counts from the asking, so nobody is kept longer than this in a pooler's queue, however many waiters are ahead. */
const SHORT_WAIT = 250

/** lock_not_available and query_canceled. */
const WAIT_CUT_SHORT = /^(55P03|57014)$/

export interface Turn {
  readonly connection: Connection
  readonly place: Place
  /** Set once a write has taken over the transaction, or the holder has given it up. */
  isOver: boolean
}

export const readOnly = (): GroveError => new GroveError('READ_ONLY', 'the server is a standby, or set to be read-only')

export async function waitForTurn(connections: Connections, place: Place): Promise<Turn> {
  const { timeout, budget } = connections
  const deadline = performance.now() + timeout
  for (let left = timeout; left > 0; left = deadline - performance.now()) {
    if (!(await budget.turns.take(left))) throw connections.exhausted()
    const connection = await askForLock(connections, place, deadline)
    if (connection) return { connection, place, isOver: false }
  }
  throw new GroveError('TIMEOUT', `other writers held the turn for ${timeout} ms`)
}

/** For a caller that has a slot for a turn. Without the lock it answers with undefined, and the slot is given back. */
async function askForLock(connections: Connections, place: Place, deadline: number): Promise<Connection | undefined> {
  const { timeout, budget } = connections
  const asked = performance.now()
  const key = `'${place.turnLock}'::bigint`
  const tryLock = `SELECT pg_try_advisory_xact_lock(${key})::text`
  const [connection, [row]] = await connections.startHolding(
    budget.turns,
    `${beginWriting(timeout)} ${tryLock}, current_setting('transaction_read_only'), pg_backend_pid()::text`,
  )
  const [locked, isReadOnly, backend] = row!
  if (isReadOnly === 'on') {
    await connection.rollBack()
    throw readOnly()
  }
  if (locked === 'true') return connection

  const mayBlockOthers = connection.isThroughPooler(Number(backend)) || (budget.storages > 1 && budget.turns.isFull)
  const patience = Math.ceil((mayBlockOthers ? Math.min(deadline, asked + SHORT_WAIT) : deadline) - performance.now())
  if (patience > 0) {
    // Catching the timeout keeps the connection usable, and the server's log quiet.
    const wait = `SET LOCAL lock_timeout = ${patience};
      DO $$ BEGIN PERFORM pg_advisory_xact_lock(${key}); EXCEPTION WHEN lock_not_available THEN NULL; END $$;
      SET LOCAL lock_timeout = ${timeout}; ${tryLock}`
    const [answer] = await connection.query(wait).catch((error: unknown) => {
      // A timeout that fires just as the lock is granted escapes the block. So does a short `statement_timeout`.
      if (WAIT_CUT_SHORT.test(sqlStateOf(error) ?? '')) return []
      throw error
    })
    if (answer?.[0] === 'true') return connection
  }
  await connection.rollBack()
  return undefined
}
