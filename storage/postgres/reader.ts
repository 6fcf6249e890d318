import { GroveError } from '../../src/errors.js'
import type { RowRange, StoredRow } from '../storage.js'
import type { Connection, Parameter, Rows } from './connection.js'
import { byteaArray, literal } from './sql.js'
import type { Place } from './tables.js'
import type { Turn } from './turn.js'

type Found = Uint8Array | undefined

const KEYS_PER_STATEMENT = 20_000
const RANGE_ROWS = 4096
const RANGE_BYTES = 4 * 2 ** 20

/** A small Buffer lies in a pool, all of which a cache would keep alive. */
export function fromBase64(text: string): Uint8Array {
  const bytes = Buffer.from(text, 'base64')
  return text.length < 2 * Buffer.poolSize
    ? new Uint8Array(bytes)
    : new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length)
}

/**
 * Reads a grove as of one write. Mostly it has a REPEATABLE READ transaction, which several snapshots may share. Or it
 * borrows that of a turn, which is READ COMMITTED and so would show the write of a process that took no turn. Each
 * read then fetches the grove's stamp too, and counts only if that is unchanged.
 */
export class Reader {
  private holders = 0
  private gathering: { keys: Uint8Array[]; values: Promise<Found[]> } | undefined
  private lastFetch: Promise<unknown> = Promise.resolve()

  constructor(
    private readonly connection: Connection,
    private readonly place: Place,
    /** Of the last write that it sees. */
    readonly stamp: string | null,
    /** A row that came with the start of the transaction. */
    private readonly known: [key: Uint8Array, value: Found] | undefined,
    private readonly turn?: Turn,
  ) {}

  /** Answers false if the transaction has ended. */
  hold(holders: number): boolean {
    if (!this.connection.isOpen) return false
    this.holders += holders
    return true
  }

  async release(): Promise<void> {
    if (!this.turn && --this.holders === 0) await this.connection.rollBack()
  }

  /** Calls that come while the connection is busy share the next round trip. */
  async getMany(keys: Uint8Array[]): Promise<Found[]> {
    if (keys.length === 0) return []
    if (keys.length === 1 && this.known && Buffer.compare(keys[0]!, this.known[0]) === 0) {
      return [this.known[1]?.slice()]
    }
    const trip = (this.gathering ??= this.gather())
    const start = trip.keys.length
    for (const key of keys) trip.keys.push(key)
    const end = trip.keys.length
    return (await trip.values).slice(start, end)
  }

  private gather(): NonNullable<Reader['gathering']> {
    const keys: Uint8Array[] = []
    const values = this.lastFetch
      .then(() => new Promise((resolve) => setImmediate(resolve)))
      .then(() => {
        this.gathering = undefined
        return this.fetch(keys)
      })
    this.lastFetch = values.then(
      () => {},
      () => {},
    )
    return { keys, values }
  }

  private async fetch(keys: Uint8Array[]): Promise<Found[]> {
    const { place, turn } = this
    const text = `
      SELECT (SELECT encode(value, 'base64') FROM ${place.tables.rows} WHERE key = asked.key)
        ${turn ? `, CASE place WHEN 1 THEN ${place.sqlStamp} END` : ''}
      FROM unnest($1::bytea[]) WITH ORDINALITY AS asked (key, place) ORDER BY place`
    const values: Found[] = []
    while (values.length < keys.length) {
      const asked = byteaArray(keys.slice(values.length, values.length + KEYS_PER_STATEMENT), place.id)
      const rows = await this.query(text, [asked])
      if (turn) this.checkStamp(rows[0]![1])
      for (const [value] of rows) values.push(typeof value === 'string' ? fromBase64(value) : undefined)
    }
    return values
  }

  async range({ gt, gte, lt, lte, reverse, limit = Infinity }: RowRange): Promise<StoredRow[]> {
    const { place, turn } = this
    // As in abstract-level, an inclusive bound prevails over an exclusive one.
    const low = place.rowKey(gte ?? gt ?? new Uint8Array())
    const bound = lte ?? lt
    const high = bound ? place.rowKey(bound) : place.end
    const order = `ORDER BY key ${reverse ? 'DESC' : 'ASC'}`
    // octet_length does not fetch a large value, so those past the bound cost nothing.
    const rows = await this.query(
      `SELECT encode(substr(key, ${place.id.length + 1}), 'base64'), encode(value, 'base64') FROM (
         SELECT key, value, sum(octet_length(key) + octet_length(value))
           OVER (${order} ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS bytes_before
         FROM ${place.tables.rows}
         WHERE key ${gt && !gte ? '>' : '>='} ${literal(low)} AND key ${lte ? '<=' : '<'} ${literal(high)}
         ${order} LIMIT ${Math.min(limit, RANGE_ROWS)}
       ) AS run WHERE coalesce(bytes_before, 0) < ${RANGE_BYTES} ${order};
       ${turn ? `SELECT ${place.sqlStamp}` : ''}`,
    )
    // Stamps never repeat, so one that is unchanged after the read was unchanged during it.
    if (turn) this.checkStamp(rows.pop()![0])
    return rows.map(([key, value]) => [fromBase64(key!), fromBase64(value!)])
  }

  private query(text: string, values?: Parameter[]): Promise<Rows> {
    if (this.turn?.isOver) throw new GroveError('CONFLICT', 'the turn to write has ended')
    return this.connection.query(text, values)
  }

  private checkStamp(stamp: string | null | undefined): void {
    if (stamp !== this.stamp) throw new GroveError('CONFLICT', 'it changed while it was read')
  }
}
