import { randomUUID } from 'node:crypto'
import { GroveError } from '../../src/errors.js'
import type { RowChange, WriteOptions } from '../storage.js'
import type { Connection, Parameter } from './connection.js'
import { REMEMBERED_WRITES, type Receipt } from './outcome.js'
import { byteaArray } from './sql.js'
import { MAX_ROW_KEY_BYTES, type Place } from './tables.js'

const STATEMENT_BYTES = 8 * 2 ** 20
const STATEMENT_ROWS = 50_000

/** Each statement must see what was committed before it, whatever the server's default is. */
export function beginWriting(timeout: number): string {
  return `BEGIN ISOLATION LEVEL READ COMMITTED;
    SET LOCAL enable_seqscan = off; SET LOCAL jit = off; SET LOCAL lock_timeout = ${timeout};`
}

const changeRows = (place: Place, condition: string): string => `
  deleted AS (DELETE FROM ${place.tables.rows} WHERE key = ANY ($1::bytea[]) AND ${condition}),
  put AS (
    INSERT INTO ${place.tables.rows} (key, value)
    SELECT * FROM unnest($2::bytea[], $3::bytea[]) WHERE ${condition}
    ON CONFLICT (key) DO UPDATE SET value = excluded.value)`

// The swap locks the grove's row until the transaction ends, which puts all writes in one order. The comparison was
// made before that lock was had, so the swap happens only if the version is still the one that the statement saw.
const firstStatement = (place: Place): string => `
  WITH compared AS (
    SELECT $7::bytea IS NULL OR (SELECT value FROM ${place.tables.rows} WHERE key = $7) IS NOT DISTINCT FROM $8::bytea AS same),
  swapped AS (
    INSERT INTO ${place.tables.groves} AS grove (id, name, version, stamp)
    SELECT $4::bytea, $5::bytea, 1, $6::uuid FROM compared WHERE same
    ON CONFLICT (id) DO UPDATE SET version = grove.version + 1, stamp = excluded.stamp
    WHERE grove.version = (SELECT version FROM ${place.tables.groves} WHERE id = $4)
    RETURNING version, xmin),
  noted AS (
    INSERT INTO ${place.tables.writes} (id, slot, version, stamp)
    SELECT $4, version % ${REMEMBERED_WRITES}, version, $6 FROM swapped
    ON CONFLICT (id, slot) DO UPDATE SET version = excluded.version, stamp = excluded.stamp),
  ${changeRows(place, 'EXISTS (SELECT FROM swapped)')}
  SELECT same::text, version::text, swapped.xmin::text, pg_backend_pid()::text,
    CASE WHEN $9::text = 'off' OR current_setting('synchronous_commit') = 'off'
      THEN set_config('synchronous_commit', $9, true) END
  FROM compared LEFT JOIN swapped ON true`

const laterStatement = (place: Place): string => `WITH ${changeRows(place, 'true')} SELECT`

export function checkKeys(changes: RowChange[]): void {
  const long = changes.find(([key]) => key.length > MAX_ROW_KEY_BYTES)
  if (!long) return
  throw new GroveError(
    'LIMIT_EXCEEDED',
    `a row's key has ${long[0].length} bytes, and ${MAX_ROW_KEY_BYTES} is the most`,
  )
}

/** The parameters of each statement, of which there is at least one: keys to delete, keys to put, their values. */
function* statementsOf(changes: RowChange[], place: Place): Generator<Parameter[], undefined> {
  let next = 0
  do {
    const deleted: Uint8Array[] = []
    const keys: Uint8Array[] = []
    const values: Uint8Array[] = []
    const end = Math.min(changes.length, next + STATEMENT_ROWS)
    for (let bytes = 0; next < end && bytes < STATEMENT_BYTES; next++) {
      const [key, value] = changes[next]!
      bytes += key.length + (value?.length ?? 0)
      ;(value ? keys : deleted).push(key)
      if (value) values.push(value)
    }
    yield [byteaArray(deleted, place.id), byteaArray(keys, place.id), byteaArray(values)]
  } while (next < changes.length)
}

/** All of a write but its COMMIT, on a connection that has run `beginWriting`. */
export async function stage(
  connection: Connection,
  place: Place,
  changes: RowChange[],
  { sync, expect }: WriteOptions,
): Promise<Receipt> {
  const stamp = randomUUID()
  const statements = statementsOf(changes, place)
  const expected = [expect ? place.rowKey(expect[0]) : null, expect?.[1] ?? null]
  const parameters = [...statements.next().value!, place.id, place.name, stamp, ...expected, sync ? 'on' : 'off']
  for (;;) {
    const [row] = await connection.query(firstStatement(place), parameters)
    const [same, version, transaction, process] = row!
    if (same !== 'true') throw new GroveError('CONFLICT', 'it changed since it was read')
    // Another write came between. The row is locked all the same, so that cannot happen again.
    if (!version) continue
    for (const later of statements) await connection.query(laterStatement(place), later)
    return { stamp, version: BigInt(version), transaction: Number(transaction), process: Number(process) }
  }
}
