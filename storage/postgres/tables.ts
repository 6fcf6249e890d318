import { createHash } from 'node:crypto'
import { identifier, literal, textLiteral } from './sql.js'

/** Well within the third of a page that a B-tree entry may take. */
export const MAX_ROW_KEY_BYTES = 2048

/** The comment on `merkle_groves`. Tables without it are from a release that searched all of `search_path`. */
export const MARK = 'merkle-grove: the groves of this schema only'

/** An advisory lock of this package's own: "mrklgrov" in ASCII. */
const CREATION_LOCK = 0x6d726b6c67726f76n

const sha256 = (bytes: Uint8Array): Buffer => createHash('sha256').update(bytes).digest()

/** Where one grove lies in the tables of one schema. */
export class Place {
  /** Qualified names, so that no connection's `search_path` matters. */
  readonly tables: { groves: string; writes: string; rows: string }
  readonly name: Buffer
  /** It comes from the name alone, so a standby knows it before the grove exists. */
  readonly id: Buffer
  readonly sqlId: string
  /** An expression for the stamp of the grove's last write. */
  readonly sqlStamp: string
  /** Above every key of the grove, and below those of the next. */
  readonly end: Buffer
  /** The key of the advisory lock on which its writers queue. */
  readonly turnLock: bigint

  constructor(
    readonly schema: string,
    name: string,
  ) {
    const prefix = identifier(schema)
    this.tables = {
      groves: `${prefix}.merkle_groves`,
      writes: `${prefix}.merkle_grove_writes`,
      rows: `${prefix}.merkle_grove_rows`,
    }
    this.name = Buffer.from(name)
    this.id = sha256(this.name).subarray(0, 8)
    this.sqlId = literal(this.id)
    this.sqlStamp = `(SELECT stamp::text FROM ${this.tables.groves} WHERE id = ${this.sqlId})`
    this.end = this.rowKey(Buffer.alloc(MAX_ROW_KEY_BYTES + 1, 0xff))
    // Advisory locks span all schemas. In `public` the key is the ID, so that earlier releases join the same queue.
    this.turnLock = (schema === 'public' ? this.id : sha256(this.rowKey(Buffer.from(schema)))).readBigInt64BE()
  }

  rowKey(key: Uint8Array): Buffer {
    return Buffer.concat([this.id, key])
  }
}

/** Statements that create the tables, unless another process has just done so. */
export function createTables({ tables: { groves, writes, rows } }: Place): string {
  // The grove's ID is the start of each key, not a column: with two columns the planner, which takes a new grove for
  // a tiny one, may search by the ID alone. Pages are mostly hashes, so they are kept in line and not compressed.
  const block = `BEGIN
    CREATE TABLE ${groves} (
      id bytea PRIMARY KEY, name bytea NOT NULL, version bigint NOT NULL, stamp uuid);
    CREATE TABLE ${writes} (
      id bytea, slot integer, version bigint NOT NULL, stamp uuid NOT NULL, PRIMARY KEY (id, slot));
    CREATE TABLE ${rows} (
      key bytea PRIMARY KEY, value bytea NOT NULL) WITH (fillfactor = 80, toast_tuple_target = 8160);
    ALTER TABLE ${rows} ALTER value SET STORAGE EXTERNAL;
    COMMENT ON TABLE ${groves} IS ${textLiteral(MARK)};
  EXCEPTION WHEN duplicate_table THEN NULL;
  END`
  return `BEGIN ISOLATION LEVEL READ COMMITTED;
    SELECT pg_advisory_xact_lock(${CREATION_LOCK});
    DO ${textLiteral(block)};
    COMMIT`
}
