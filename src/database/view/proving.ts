import { bytesOfHash } from '../../../proofs/hashes.js'
import { type PathQuery, parseQuery } from '../../../proofs/query.js'
import { GroveError } from '../../errors.js'
import { type Proved, prove } from '../../grove/proof/prove.js'
import type { InnerTree } from '../../merk/node.js'
import { hashOf } from '../../merk/page-reader.js'
import type { Checkpoint } from '../../reads/checkpoint.js'
import type { Context } from './database-view.js'

async function treeOf({ view, path }: Context): Promise<InnerTree> {
  const tree = await view.walk(() => view.findTree(path))
  if (tree) return tree
  throw new GroveError('CORRUPT', `the tree of the database at ${path.toString()} is missing`)
}

export async function rootHashOf(context: Context): Promise<Uint8Array> {
  return bytesOfHash(hashOf((await treeOf(context)).root))
}

/** A proof against the database's own root, as if that were the top of a grove. */
export async function proveWithin(context: Context, query: PathQuery, maxBytes?: number): Promise<Proved> {
  return prove(context.view, parseQuery(query), context.path, await treeOf(context), maxBytes)
}

/** The state of a database, not signed yet. */
export async function describeState(context: Context, databaseId: string, time: number): Promise<Checkpoint> {
  const [rootHash, entries, tips] = [await rootHashOf(context), await context.ancestry.total(), await context.tips()]
  return { databaseId, rootHash, entries, tips, time, signatures: [] }
}
