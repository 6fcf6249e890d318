import { isArray, toKey, typeName } from '../../proofs/bytes.js'
import { GroveError } from '../errors.js'
import { MAX_KEY_PATH_LENGTH } from './limits.js'
import { isWellFormed } from './values.js'

// The stores that a database keeps for itself.
export const SETTINGS = '_settings'
export const STORE_INDEX = '_index'
export const ROOT_SUBTREE = '_root'

export const isSystemStore = (name: string): boolean =>
  name === SETTINGS || name === STORE_INDEX || name === ROOT_SUBTREE

export type KeyPath = string | readonly string[]

/** For a store's name, a key, or an indexed field: each becomes a key of a tree. */
export function checkName(name: unknown, what: string): string {
  if (typeof name !== 'string')
    throw new GroveError('INVALID_ARGUMENT', `${what} must be a string, not ${typeName(name)}`)
  toKey(name, what)
  return name
}

export function checkKeyPath(given: unknown): string[] {
  const path = isArray(given) ? [...given] : [given]
  checkName(path[0], 'a key')
  if (path.length > MAX_KEY_PATH_LENGTH) {
    throw new GroveError('LIMIT_EXCEEDED', `a key path has ${path.length} keys; the limit is ${MAX_KEY_PATH_LENGTH}`)
  }
  if (path.every((key): key is string => typeof key === 'string' && isWellFormed(key))) return path
  throw new GroveError('INVALID_ARGUMENT', 'a key path must hold only strings, without lone surrogates')
}
