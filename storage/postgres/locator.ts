// A grove belongs in the first schema of search_path. Earlier releases used the first tables that they found anywhere
// on the path, so a grove may lie further down, and must not then open as an empty one. If its tables are from such a
// release, it is used there. If they are newer, it may just as well be another tenant's, so the caller has to choose.

import { GroveError, messageOf } from '../../src/errors.js'
import { sqlStateOf } from './errors.js'
import type { Connections } from './pool.js'
import { identifier, literal, textLiteral } from './sql.js'
import { MARK, Place, createTables } from './tables.js'

const ADVICE_BY_SQLSTATE: Record<string, string> = {
  '3F000': 'create that schema', // invalid_schema_name
  '42501': 'grant the role USAGE and CREATE on that schema', // insufficient_privilege
}

/** A schema that has the tables. */
interface Candidate {
  place: Place
  /** Its tables carry `MARK`, and so are not from a release that searched the whole path. */
  isMarked: boolean
  isReadable: boolean
}

/** Settles which schema holds a grove, once for the life of a storage. */
export class Locator {
  /** Kept from the first look, since connections of one pool may differ in their `search_path`. */
  private path: string[]
  private place: Place | undefined

  constructor(
    private readonly connections: Connections,
    private readonly name: string,
    schema: string | undefined,
  ) {
    this.path = schema === undefined ? [] : [schema]
  }

  /** Creates nothing. While there are no tables it answers with undefined, and looks again at the next call. */
  async find(): Promise<Place | undefined> {
    if (this.place) return this.place
    const place = await this.choose()
    return place && this.settle(place)
  }

  /** Answers with undefined if there are no tables and the server is read-only. */
  async findOrCreate(): Promise<Place | undefined> {
    const found = await this.find()
    if (found) return found
    const [row] = await this.connections.ask(`SELECT current_setting('transaction_read_only')`)
    if (row![0] === 'on') return undefined
    const [schema] = this.path
    if (schema === undefined) {
      const problem = 'search_path has no schema that exists and that the role may use'
      throw new GroveError('STORAGE_FAILED', `${problem}; name one with the option \`schema\``)
    }
    const place = new Place(schema, this.name)
    await this.connections.ask(createTables(place)).catch((cause: unknown) => {
      const advice = ADVICE_BY_SQLSTATE[sqlStateOf(cause) ?? '']
      if (!advice) throw cause
      const problem = `its tables cannot be created in the schema ${identifier(schema)} (${messageOf(cause)})`
      const message = `${problem}; ${advice}, or name another with the option \`schema\``
      throw new GroveError('STORAGE_FAILED', message, { cause })
    })
    return this.settle(place)
  }

  private async choose(): Promise<Place | undefined> {
    if (this.path.length === 0) {
      const rows = await this.connections.ask('SELECT unnest(current_schemas(false))::text')
      if (this.path.length === 0) this.path = rows.map(([schema]) => schema!)
    }
    const candidates = await this.candidates()
    const own = candidates.find(({ place }) => place.schema === this.path[0])
    const others = candidates.filter((candidate) => candidate !== own)
    if (own && (!own.isMarked || others.length === 0 || (await this.isListed(own.place)))) return own.place
    for (const { place, isMarked, isReadable } of others) {
      if (isReadable && (await this.hasRows(place))) {
        if (isMarked) throw new GroveError('INVALID_ARGUMENT', `it ${this.misplaced(place)}`)
        return place
      }
      // An earlier release stopped at these tables, so nobody relies on a grove beyond them.
      if (!isMarked) break
    }
    return own?.place
  }

  /** In the order of the path. The catalog is read, because `to_regclass` fails on a schema that is closed to the role. */
  private async candidates(): Promise<Candidate[]> {
    const found = await this.connections.ask(`
      SELECT nspname::text, obj_description(groves.oid, 'pg_class'), has_table_privilege(rows.oid, 'SELECT')::text
      FROM unnest(ARRAY[${this.path.map(textLiteral).join()}]::text[]) WITH ORDINALITY AS path (name, place)
      JOIN pg_namespace ON nspname = path.name::name
      JOIN pg_class AS groves ON groves.relnamespace = pg_namespace.oid AND groves.relname = 'merkle_groves'
      LEFT JOIN pg_class AS rows ON rows.relnamespace = pg_namespace.oid AND rows.relname = 'merkle_grove_rows'
      ORDER BY place`)
    return found.map(([schema, comment, readable]) => ({
      place: new Place(schema!, this.name),
      isMarked: comment === MARK,
      isReadable: readable === 'true',
    }))
  }

  private isListed({ tables, sqlId }: Place): Promise<boolean> {
    return this.findsAny(`${tables.groves} WHERE id = ${sqlId}`)
  }

  private hasRows({ tables, sqlId, end }: Place): Promise<boolean> {
    return this.findsAny(`${tables.rows} WHERE key >= ${sqlId} AND key < ${literal(end)} ORDER BY key`)
  }

  private async findsAny(from: string): Promise<boolean> {
    return (await this.connections.ask(`SELECT '' FROM ${from} LIMIT 1`)).length > 0
  }

  private async settle(place: Place): Promise<Place> {
    const others = await this.connections.ask(`SELECT version::text, stamp::text FROM ${place.tables.groves}
      WHERE id = ${place.sqlId} AND name <> ${literal(place.name)}`)
    if (others.length > 0) throw new GroveError('INVALID_ARGUMENT', 'another grove has the ID of this name')
    if (!this.place && place.schema !== this.path[0]) {
      const grove = `the PostgreSQL grove ${JSON.stringify(this.name)}`
      process.emitWarning(`${grove} is used as before, but ${this.misplaced(place)}`, 'GroveWarning')
    }
    return (this.place ??= place)
  }

  private misplaced({ schema }: Place): string {
    const [first, further] = [JSON.stringify(this.path[0]), JSON.stringify(schema)]
    return (
      `lies in the schema ${further}, while search_path begins with ${first}. To use that grove, give ` +
      `postgresStorage { schema: ${further} }, or put ${further} first on search_path. For a separate grove, give ` +
      `it { schema: ${first} }, or take ${further} off search_path`
    )
  }
}
