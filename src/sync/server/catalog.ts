import { isArray } from '../../../proofs/bytes.js'
import { type Database, replicaOf } from '../../database/database.js'
import type { Replica } from '../../database/replica.js'
import { GroveError } from '../../errors.js'

type Found = Database | undefined | null
type Lookup = (id: string) => Found | Promise<Found>

/** A list, or a function that is asked at each request for the database with an ID. */
export type Databases = readonly Database[] | Lookup

/** The databases of a server. */
export interface Catalog {
  /** Those that it tells anyone of. */
  ids: string[]
  find(id: string): Replica | undefined | Promise<Replica | undefined>
}

export function catalogOf(databases: Databases): Catalog {
  if (typeof databases === 'function') return { ids: [], find: (id) => lookUp(databases, id) }
  if (!isArray(databases))
    throw new GroveError('INVALID_ARGUMENT', 'a server needs an array of databases, or a function from an ID to one')
  const replicas = new Map(databases.map(replicaOf).map((replica) => [replica.id, replica]))
  if (replicas.size < databases.length)
    throw new GroveError('INVALID_ARGUMENT', 'two of the databases have the same ID')
  return { ids: [...replicas.keys()], find: (id) => replicas.get(id) }
}

async function lookUp(lookup: Lookup, id: string): Promise<Replica | undefined> {
  // The text comes from a stranger, and the function may well make a file's name of it.
  if (!/^[\da-f]{64}$/.test(id)) return undefined
  let database
  try {
    database = await lookup(id)
  } catch (error) {
    // The routes turn only an Error into an answer.
    throw error instanceof Error ? error : new Error('the lookup of a database failed', { cause: error })
  }
  const replica = database ? replicaOf(database) : undefined
  return replica?.id === id ? replica : undefined
}
