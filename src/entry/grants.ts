import { GroveError } from '../errors.js'
import { checkPublicKey } from './keys.js'

export type Permission = 'read' | 'write' | 'admin'

export interface Grant {
  publicKey: string
  permission: Permission
  /** Of an admin. Lower is stronger. */
  priority?: number
}

/** Stands where a public key would. */
export const EVERYONE = '*'

export function checkGrantee(publicKey: unknown): string {
  return publicKey === EVERYONE ? publicKey : checkPublicKey(publicKey)
}

export function checkGrant(publicKey: unknown, permission: unknown, priority: unknown): Grant {
  const invalid = (problem: string): GroveError => new GroveError('INVALID_ARGUMENT', problem)
  const grant = { publicKey: checkGrantee(publicKey) }
  if (permission === 'read' || permission === 'write') {
    if (priority !== undefined) throw invalid('only an admin grant has a priority')
    return { ...grant, permission }
  }
  if (permission !== 'admin') throw invalid("a permission is 'read', 'write' or 'admin'")
  if (publicKey === EVERYONE) throw invalid('* stands for everyone, and cannot be an admin')
  if (typeof priority !== 'number' || !Number.isSafeInteger(priority) || priority < 0) {
    throw invalid("an admin's priority must be an integer, 0 or more")
  }
  return { ...grant, permission, priority }
}
