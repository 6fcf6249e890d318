import { type Key, showPlace, toKey } from '../../../proofs/bytes.js'
import {
  type Element,
  type ItemElement,
  type ReferenceElement,
  type ReferenceTarget,
  isTree,
} from '../../../proofs/element.js'
import { MAX_PATH_LENGTH } from '../../../proofs/limits.js'
import { GroveError } from '../../errors.js'
import { valueRow } from '../disk/rows.js'
import { TreePath } from '../tree-path.js'
import { type Found, type View, decodeStored } from './view.js'

/** How many elements are read to follow a reference, its final target included. */
export const MAX_HOPS = 10

export type ReadValue = (path: TreePath, key: Key) => Found | Promise<Found>

export interface Target {
  element: ItemElement
  value: Uint8Array
}

/** The target's path and then its key; undefined where the reference's own path is too short for its kind. */
function locate(target: ReferenceTarget, path: Key[], key: Key): Key[] | undefined {
  const given = ('path' in target ? target.path : [target.key]).map((bytes) =>
    toKey(bytes, "a key of a reference's target"),
  )
  if ('height' in target && target.height > path.length) return undefined
  switch (target.type) {
    case 'absolute':
      return given
    case 'upstreamRootHeight':
      return [...path.slice(0, target.height), ...given]
    case 'upstreamRootHeightWithParentPathAddition':
      return path.length > 0 ? [...path.slice(0, target.height), ...given, path.at(-1)!] : undefined
    case 'upstreamFromElementHeight':
      return [...path.slice(0, path.length - target.height), ...given]
    case 'cousin':
    case 'removedCousin':
      return path.length > 0 ? [...path.slice(0, -1), ...given, key] : undefined
    case 'sibling':
      return [...path, ...given]
  }
}

export function valuesOf(view: View): ReadValue {
  return (path, key) => view.row(valueRow(path, key))
}

/** Follows a chain of references to its item. Each link is resolved from its own place. */
export async function follow(
  read: ReadValue,
  start: TreePath,
  startKey: Key,
  reference: ReferenceElement,
  hops = MAX_HOPS,
): Promise<Target> {
  const fail = (problem: string, code: 'BROKEN_REFERENCE' | 'REFERENCE_CYCLE' = 'BROKEN_REFERENCE'): never => {
    throw new GroveError(code, `the reference ${showPlace(start.keys, startKey)} ${problem}`)
  }
  const visited = new Set<Key>()
  for (let [path, key, link] = [start, startKey, reference]; ;) {
    const keys = locate(link.target, path.keys, key) ?? fail('leads above the top of the grove')
    key = keys.pop() ?? fail('has an empty target')
    if (keys.length > MAX_PATH_LENGTH) fail(`leads deeper than ${MAX_PATH_LENGTH} trees`)
    path = TreePath.of(keys)
    if (visited.has(path.prefix + key)) fail(`runs in a cycle through ${showPlace(keys, key)}`, 'REFERENCE_CYCLE')
    if (visited.add(path.prefix + key).size > hops) fail(`does not reach an item within ${hops} hops`)
    const value = (await read(path, key)) ?? fail(`leads to ${showPlace(keys, key)}, which does not exist`)
    const element = decodeStored(value, path, key)
    if (isTree(element)) return fail(`leads to the tree ${showPlace(keys, key)}; only items can be targets`)
    if (element.type !== 'reference') return { element, value }
    link = element
  }
}

/** Follows the references among some elements together, so that they share round trips. A broken one fails when used. */
export async function followAll(
  view: View,
  path: TreePath,
  cells: { key: Key }[],
  elements: Element[],
): Promise<(Promise<Target> | undefined)[]> {
  if (!elements.some(({ type }) => type === 'reference')) return []
  const targets = elements.map((element, i) =>
    element.type === 'reference' ? follow(valuesOf(view), path, cells[i]!.key, element) : undefined,
  )
  await Promise.allSettled(targets.filter((target) => target !== undefined))
  return targets
}

export function staleReference(path: TreePath, key: Key): GroveError {
  const message = `the target of the reference ${showPlace(path.keys, key)} has changed since it was put; put it again`
  return new GroveError('STALE_REFERENCE', message)
}
