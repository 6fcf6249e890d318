import { type Bytes, toKey, toPath } from '../../../proofs/bytes.js'
import type { ItemElement, TreeElement } from '../../../proofs/element.js'
import { bytesOfHash } from '../../../proofs/hashes.js'
import { Pager } from '../../../proofs/pager.js'
import { type PathQuery, type QueryResult, parseQuery } from '../../../proofs/query.js'
import type { Given } from '../../../proofs/types.js'
import { GroveError } from '../../errors.js'
import { hashOf } from '../../merk/page-reader.js'
import { valueRow } from '../disk/rows.js'
import { TreePath } from '../tree-path.js'
import { queryRows } from './query.js'
import { follow, valuesOf } from './references.js'
import { type Found, type View, decodeStored } from './view.js'

// Each of these checks and copies its arguments at once, and answers with the read itself, which may run later.

export type Reading<T> = (view: View) => T | Promise<T>

type Resolved = ItemElement | TreeElement | undefined

export function readingKey(givenPath: readonly Bytes[], givenKey: Bytes): Reading<Resolved> {
  const path = TreePath.of(toPath(givenPath))
  const key = toKey(givenKey)
  const resolve = (view: View, value: Found): Resolved | Promise<Resolved> => {
    const element = value && decodeStored(value, path, key)
    if (element?.type !== 'reference') return element
    return follow(valuesOf(view), path, key, element).then((target) => target.element)
  }
  // It makes no promise unless it must wait.
  return (view) => {
    const value = view.row(valueRow(path, key), 'lend')
    return value instanceof Promise ? value.then((loaded) => resolve(view, loaded)) : resolve(view, value)
  }
}

export function readingQuery(given: Given<PathQuery>): Reading<QueryResult> {
  const query = parseQuery(given)
  return async (view) => {
    const pager = new Pager(query)
    return pager.result(await queryRows(view, query, pager))
  }
}

export function readingRootHash(givenPath: readonly Bytes[]): Reading<Uint8Array> {
  const path = TreePath.of(toPath(givenPath))
  return async (view) => {
    const tree = await view.walk(() => view.findTree(path))
    if (!tree) throw new GroveError('TREE_NOT_FOUND', `there is no tree at ${path.toString()}`)
    return bytesOfHash(hashOf(tree.root))
  }
}
