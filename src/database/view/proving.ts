import { bytesOfHash } from '../../../proofs/hashes.js'
import { type PathQuery, parseQuery } from '../../../proofs/query.js'
import { GroveError } from '../../errors.js'
import { type Proved, prove } from '../../grove/proof/prove.js'
import type { InnerTree } from '../../merk/node.js'
import { hashOf } from '../../merk/page-reader.js'
import type { Checkpoint } from '../../reads/checkpoint.js'
import type { DatabaseView } from './database-view.js'

async function treeOf({ view, path }: DatabaseView): Promise<InnerTree> {
  const tree = await view.walk(() => view.findTree(path))
  if (tree) return tree
  throw new GroveError('CORRUPT', `the tree of the database at ${path.toString()} is missing`)
}

export async function rootHashOf(database: DatabaseView): Promise<Uint8Array> {
  return bytesOfHash(hashOf((await treeOf(database)).root))
}

/** A proof against the database's own root, as if that were the top of a grove. */
export async function proveWithin(database: DatabaseView, query: PathQuery, maxBytes?: number): Promise<Proved> {
  return prove(database.view, parseQuery(query), database.path, await treeOf(database), maxBytes)
}

/** The state of a database, not signed yet. */
export async function describeState(database: DatabaseView, databaseId: string, time: number): Promise<Checkpoint> {
  const [rootHash, entries, tips] = [await rootHashOf(database), await database.ancestry.total(), await database.tips()]
  return { databaseId, rootHash, entries, tips, time, signatures: [] }
}
