import { fromHex } from '../../../proofs/bytes.js'
import type { Value } from '../../client/index.js'
import { orderedObject } from './json.js'

/** Undoes what `toJson` does to dates and bytes. Any other spelling stays an object. */
export function revived(value: Value): Value {
  if (Array.isArray(value)) return value.map(revived)
  if (typeof value !== 'object' || value === null) return value
  const members = Object.entries(value) as [string, Value][]
  const [name, text] = members.length === 1 ? members[0]! : []
  if (name === '$date' && typeof text === 'string' && new Date(text).toJSON() === text) return new Date(text)
  if (name === '$bytes' && typeof text === 'string' && /^([\da-f]{2})*$/.test(text)) return fromHex(text)
  return orderedObject(members.map(([field, member]) => [field, revived(member)]))
}
