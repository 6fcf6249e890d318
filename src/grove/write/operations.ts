import { type Bytes, type Key, isArray, isObject, showPlace, toKey, toPath } from '../../../proofs/bytes.js'
import { type Element, decodeElement, isTree } from '../../../proofs/element.js'
import { MAX_ELEMENT_BYTES, MAX_PATH_LENGTH } from '../../../proofs/limits.js'
import type { Given } from '../../../proofs/types.js'
import { GroveError } from '../../errors.js'
import { byKey } from '../../merk/avl.js'
import { MAX_TREE_FLAGS_BYTES } from '../../merk/page-writer.js'
import { TreePath } from '../tree-path.js'
import { encodeForStorage } from './draft.js'

export type BatchOperation =
  | { type: 'put'; path: Bytes[]; key: Bytes; element: Element }
  | { type: 'delete'; path: Bytes[]; key: Bytes; recursive?: boolean }

/** An operation that has been checked, and shares nothing with the caller. Without a value it is a delete. */
export interface Operation {
  key: Key
  value: Uint8Array | undefined
  /** Undefined for a plain item, of which nothing but its bytes matters. */
  element: Element | undefined
  recursive: boolean
}

/** The operations on one tree, sorted by key, and those on the trees inside it. */
export interface Plan {
  path: TreePath
  operations: Operation[]
  inside: Map<Key, Plan>
}

export function planBatch(given: readonly Given<BatchOperation>[]): Plan {
  if (!isArray(given)) throw new GroveError('INVALID_ARGUMENT', 'a batch must be an array of operations')
  const top: Plan = { path: TreePath.top, operations: [], inside: new Map() }
  const plans = [top]
  for (const operation of given) {
    if (!isObject(operation) || (operation.type !== 'put' && operation.type !== 'delete')) {
      throw new GroveError('INVALID_ARGUMENT', "each operation of a batch needs the type 'put' or 'delete'")
    }
    let plan = top
    for (const key of toPath(operation.path)) {
      if (!plan.inside.has(key)) {
        plans.push({ path: plan.path.child(key), operations: [], inside: new Map() })
        plan.inside.set(key, plans.at(-1)!)
      }
      plan = plan.inside.get(key)!
    }
    const key = toKey(operation.key)
    plan.operations.push(
      operation.type === 'put'
        ? parsePut(plan.path, key, operation.element as Element)
        : { key, value: undefined, element: undefined, recursive: operation.recursive === true },
    )
  }
  for (const { path, operations } of plans) {
    const twice = operations.sort(byKey).find(({ key }, i) => i > 0 && key === operations[i - 1]!.key)
    if (twice) throw new GroveError('DUPLICATE_KEY', `the batch names ${showPlace(path.keys, twice.key)} twice`)
  }
  return top
}

function parsePut(path: TreePath, key: Key, given: Element): Operation {
  try {
    const value = encodeForStorage(given)
    if (value.length > MAX_ELEMENT_BYTES) {
      throw new GroveError('LIMIT_EXCEEDED', `it has ${value.length} bytes; the limit is ${MAX_ELEMENT_BYTES}`)
    }
    const element = given.type === 'item' ? undefined : decodeElement(value)
    if (element && isTree(element)) checkNewTree(path, element)
    return { key, value, element, recursive: false }
  } catch (error) {
    if (!(error instanceof GroveError)) throw error
    throw new GroveError(error.code, `cannot put ${showPlace(path.keys, key)}: ${error.message}`)
  }
}

function checkNewTree(path: TreePath, tree: Element): void {
  if ('rootKey' in tree || ('sum' in tree && tree.sum !== 0n) || ('count' in tree && tree.count !== 0n)) {
    throw new GroveError('INVALID_ELEMENT', 'a tree is put empty, without a root key, a sum or a count')
  }
  if (tree.flags && tree.flags.length > MAX_TREE_FLAGS_BYTES) {
    throw new GroveError('LIMIT_EXCEEDED', `the flags of a tree may have ${MAX_TREE_FLAGS_BYTES} bytes`)
  }
  if (path.keys.length >= MAX_PATH_LENGTH) {
    throw new GroveError('LIMIT_EXCEEDED', `trees may be nested ${MAX_PATH_LENGTH} deep`)
  }
}
