import type { Connection, Rows } from './connection.js'
import type { Connections } from './pool.js'
import { Reader, fromBase64 } from './reader.js'
import { literal } from './sql.js'
import type { Place } from './tables.js'
import type { Turn } from './turn.js'

/** How long to leave an open transaction unjoined, so that it can end and let another grove have its connection. */
const YIELD_TIME = 100
const MAX_PREFETCH_BYTES = 4096

// Every read is a walk of the primary key, whatever stale statistics may say.
const USE_INDEX = 'SET LOCAL enable_seqscan = off; SET LOCAL enable_sort = off; SET LOCAL jit = off;'

/** Finds each snapshot a transaction that sees every write committed before the snapshot was asked for. */
export class Readers {
  /** The row that the last snapshot read first. The next is likely to as well, so it is fetched ahead. */
  firstKey: Uint8Array | undefined
  private newest: Reader | undefined
  private waiting: { holders: number; reader: Promise<Reader> } | undefined
  private lastOpening: Promise<unknown> = Promise.resolve()

  constructor(
    private readonly connections: Connections,
    private readonly currentTurn: () => Turn | undefined,
  ) {}

  /** One transaction begins at a time, and all who ask meanwhile share the next. The caller must release it. */
  hold(place: Place): Promise<Reader> {
    if (!this.waiting) {
      const reader = this.lastOpening.then(() => {
        const { holders } = this.waiting!
        this.waiting = undefined
        return this.open(place, holders)
      })
      this.lastOpening = reader.catch(() => {})
      this.waiting = { holders: 0, reader }
    }
    this.waiting.holders++
    return this.waiting.reader
  }

  /** A reader that needs no connection but the turn's. */
  async inTurn(turn: Turn): Promise<Reader> {
    const { connection, place } = turn
    const { firstKey } = this
    return readerOn(connection, place, firstKey, await connection.query(firstRead(place, firstKey)), turn)
  }

  private async open(place: Place, holders: number): Promise<Reader> {
    const { connections, newest } = this
    const { snapshots } = connections.budget
    if (!(await snapshots.take(snapshots.isWanted ? YIELD_TIME : 0))) {
      if (newest?.hold(0) && (await this.isCurrent(place, newest)) && newest.hold(holders)) return newest
      if (!(await snapshots.take(connections.timeout))) throw connections.exhausted()
    }
    this.newest = await this.begin(place)
    this.newest.hold(holders)
    return this.newest
  }

  private async isCurrent(place: Place, reader: Reader): Promise<boolean> {
    const text = `SELECT ${place.sqlStamp}`
    // The turn may have the pool's last connection, and its callback be waiting for this answer.
    const ofTurn = this.currentTurn()?.connection
    const [row] = await (ofTurn?.isOpen ? ofTurn.query(text) : this.connections.ask(text))
    return row![0] === reader.stamp
  }

  /** It is the SELECT, not BEGIN, that fixes what the transaction sees. */
  private async begin(place: Place): Promise<Reader> {
    const { connections, firstKey } = this
    const text = `BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; ${firstRead(place, firstKey)}`
    const [connection, rows] = await connections.startHolding(connections.budget.snapshots, text)
    return readerOn(connection, place, firstKey, rows)
  }
}

/** The stamp and the row of `key`, in one statement so that no write comes between. A large value is left out. */
function firstRead(place: Place, key: Uint8Array | undefined): string {
  return `${USE_INDEX}
    SELECT ${place.sqlStamp}, (key IS NOT NULL)::text,
      CASE WHEN octet_length(value) <= ${MAX_PREFETCH_BYTES} THEN encode(value, 'base64') END
    FROM (SELECT) AS one LEFT JOIN ${place.tables.rows} ON key = ${key ? literal(place.rowKey(key)) : 'NULL'}`
}

/** From the answer to `firstRead`. */
function readerOn(connection: Connection, place: Place, key: Uint8Array | undefined, [row]: Rows, turn?: Turn): Reader {
  const [stamp = null, exists, encoded] = row!
  const value = typeof encoded === 'string' ? fromBase64(encoded) : undefined
  const isKnown = key && (value || exists === 'false')
  return new Reader(connection, place, stamp, isKnown ? [key, value] : undefined, turn)
}
