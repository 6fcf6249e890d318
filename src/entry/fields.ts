import { quote, toKey } from '../../proofs/bytes.js'
import { GroveError } from '../errors.js'
import { checkId } from './ids.js'
import { MAX_PARENTS, MAX_SUBTREES } from './limits.js'
import { ROOT_SUBTREE, checkName, isSystemStore } from './names.js'

/** An entry's part for one store, with that store's own parents. It is not a part of an AVL tree. */
export interface Subtree {
  name: string
  parents: string[]
  data: Uint8Array | undefined
  /** Undefined where it is the entry's own height. */
  height: number | undefined
}

export interface EntryFields {
  /** The database's ID. A root entry has none, since that ID is its own. */
  root: string | undefined
  parents: string[]
  height: number
  metadata: Uint8Array | undefined
  subtrees: Subtree[]
  signer: string | undefined
}

/** An entry as the package handles it. Nothing changes one, and none is handed to a caller. */
export interface SealedEntry extends EntryFields {
  id: string
  bytes: Uint8Array
  /** Those of its erasable values that travel with it. */
  contents?: Uint8Array[]
}

export function compareNames(a: string, b: string): number {
  return a === b ? 0 : toKey(a) < toKey(b) ? -1 : 1
}

export function checkStoreName(name: unknown): string {
  if (name === '') throw new GroveError('EMPTY_SUBTREE_NAME', 'the name of a subtree, or store, is empty')
  return checkName(name, 'the name of a store')
}

export function checkUsersStore(given: unknown): string {
  const name = checkStoreName(given)
  if (!isSystemStore(name)) return name
  throw new GroveError('INVALID_ARGUMENT', `${name} is the database's own store; tx.settings edits its settings`)
}

export function subtreeOf(entry: SealedEntry, name: string): Subtree {
  const subtree = entry.subtrees.find((each) => each.name === name)
  if (subtree) return subtree
  throw new GroveError('SUBTREE_NOT_FOUND', `the entry ${entry.id} has no subtree ${quote(String(name))}`)
}

/** The rules that an entry must keep whatever database it meets. `which` names it in messages. */
export function validateFields({ root, parents, height, subtrees }: EntryFields, which: string): void {
  if (root !== undefined) checkId(root, `the database ID of ${which}`)
  checkParents(parents, `a main parent of ${which}`)
  checkHeight(height, which)
  if (parents.length > MAX_PARENTS || subtrees.length > MAX_SUBTREES) {
    throw new GroveError('LIMIT_EXCEEDED', `${which} may have ${MAX_PARENTS} parents and ${MAX_SUBTREES} subtrees`)
  }
  subtrees.forEach((subtree, i) => {
    const place = `the subtree ${quote(checkStoreName(subtree.name))} of ${which}`
    checkParents(subtree.parents, `a parent of ${place}`)
    if (subtree.height !== undefined) checkHeight(subtree.height, place)
    if (i > 0 && compareNames(subtrees[i - 1]!.name, subtree.name) >= 0) {
      throw new GroveError('MALFORMED_ENTRY', `${place} is repeated or out of order`)
    }
  })

  const marked = subtrees.some(({ name }) => name === ROOT_SUBTREE)
  if (root !== undefined && parents.length === 0) {
    throw new GroveError('MISSING_PARENTS', `${which}, of the database ${root}, is not a root but has no main parents`)
  }
  const parent = parents[0] ?? subtrees.find((subtree) => subtree.parents.length > 0)?.parents[0]
  if ((root === undefined || marked) && parent !== undefined) {
    throw new GroveError('ROOT_WITH_PARENTS', `${which} is marked as a root, but has the parent ${parent}`)
  }
  if (root === undefined && !marked)
    throw new GroveError('MALFORMED_ENTRY', `${which} is a root without ${ROOT_SUBTREE}`)
}

function checkParents(parents: string[], where: string): void {
  parents.forEach((parent, i) => {
    checkId(parent, where)
    if (i > 0 && parents[i - 1]! >= parent) {
      throw new GroveError('MALFORMED_ENTRY', `${where}, ${parent}, is repeated or out of order`)
    }
  })
}

function checkHeight(height: number, of: string): void {
  if (Number.isSafeInteger(height) && height >= 0) return
  throw new GroveError('INVALID_HEIGHT', `the height of ${of} is ${String(height)}, not an integer from 0 to 2^53 - 1`)
}
