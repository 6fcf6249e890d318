import { GroveError, messageOf } from '../../src/errors.js'
import type { Storage } from '../storage.js'
import { Connections, type Pool } from './pool.js'
import { PostgresStorage } from './storage.js'

export { GroveError }
export type { ErrorCode } from '../../src/errors.js'
export type { Storage }

/** A `pg.Pool`, described so that its types need not be installed. */
export interface PostgresPool {
  connect(): Promise<unknown>
  readonly totalCount: number
}

export interface PostgresOptions {
  /** Picks one of the groves in a PostgreSQL database. The default is `'default'`. */
  name?: string
  /** The schema that holds the tables. It must exist. The default is the first schema of `search_path`. */
  schema?: string
  /** How many milliseconds to wait for a connection, a turn to write or an answer. The default is 30,000. */
  timeout?: number
}

const MAX_TIMEOUT = 24 * 60 * 60 * 1000

/** PostgreSQL cuts a longer name short, which could give two tenants one schema. */
const MAX_SCHEMA_BYTES = 63

const invalid = (problem: string): GroveError => new GroveError('INVALID_ARGUMENT', problem)

/** A storage in PostgreSQL, which any number of processes may share. Closing it leaves a given pool open. */
export async function postgresStorage(server: string | PostgresPool, options: PostgresOptions = {}): Promise<Storage> {
  const { name, schema, timeout } = parseOptions(options)
  const ownsPool = typeof server === 'string'
  const pool = ownsPool ? await newPool(server, timeout) : checkPool(server)
  return new PostgresStorage(new Connections(pool, { ownsPool, timeout }), name, schema).open()
}

function parseOptions(options: PostgresOptions): { name: string; schema: string | undefined; timeout: number } {
  if (typeof options !== 'object' || options === null) throw invalid('the options of postgresStorage must be an object')
  const { name = 'default', schema, timeout = 30_000, ...rest } = options
  // A misspelt `name` would open the wrong grove.
  const [unknown] = Object.keys(rest)
  if (unknown !== undefined) throw invalid(`postgresStorage has no option ${JSON.stringify(unknown)}`)
  if (typeof name !== 'string' || /\p{Surrogate}/u.test(name)) throw invalid('name must be a well-formed string')
  if (schema !== undefined && !isSchemaName(schema)) {
    throw invalid(`schema must be a well-formed string of 1 to ${MAX_SCHEMA_BYTES} bytes, without NUL`)
  }
  if (!Number.isInteger(timeout) || timeout < 1 || timeout > MAX_TIMEOUT) {
    throw invalid(`timeout must be a whole number of milliseconds from 1 to ${MAX_TIMEOUT}`)
  }
  return { name, schema, timeout }
}

function isSchemaName(name: unknown): boolean {
  return typeof name === 'string' && /^[^\0\p{Surrogate}]+$/u.test(name) && Buffer.byteLength(name) <= MAX_SCHEMA_BYTES
}

function checkPool(given: PostgresPool): Pool {
  const pool = given as Partial<Pool & PostgresPool> | null | undefined
  if (typeof pool?.connect !== 'function' || typeof pool.totalCount !== 'number' || !pool.options) {
    throw invalid('postgresStorage needs a postgres:// URL or a pg.Pool')
  }
  if (pool.options.max < 2) throw invalid('the pool must allow 2 connections or more: an open snapshot keeps one')
  return pool as Pool
}

async function newPool(url: string, timeout: number): Promise<Pool> {
  // pg would take the rest of such text, password and all, for the name of a host or database, which errors show.
  if (!/^postgres(ql)?:\/\//i.test(url)) throw invalid('the URL of a PostgreSQL database begins with postgres://')
  if (/^\w+:\/\/[^/?#]*[/?#][^=]*@/.test(url)) {
    throw invalid('the PostgreSQL URL has an @ after its host; percent-encode any / ? # in the password')
  }
  const { default: pg } = await import('pg').catch((cause: unknown) => {
    const message = 'postgresStorage could not load the package pg; install it with `npm install pg`'
    throw new GroveError('STORAGE_FAILED', message, { cause })
  })
  try {
    // A pool would not parse the URL until it connects.
    new pg.Client({ connectionString: url })
  } catch (error) {
    // The error is left out as a cause, because it may hold the URL.
    throw invalid(`the PostgreSQL URL cannot be used: ${messageOf(error)}`)
  }
  return new pg.Pool({
    connectionString: url,
    connectionTimeoutMillis: timeout,
    fallback_application_name: 'merkle-grove',
    keepAlive: true,
    keepAliveInitialDelayMillis: 10_000,
    allowExitOnIdle: true,
  })
}
