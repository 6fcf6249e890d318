import { isArray, isObject } from '../../proofs/bytes.js'
import type { Cbor } from '../entry/cbor-reader.js'
import { valueToCbor } from '../entry/values.js'

/** A read as a request holds it. A field that is `undefined` is left out. */
export const readToCbor = (read: object): Cbor => valueToCbor(withoutUndefined(read), ['read'])

function withoutUndefined(value: unknown): unknown {
  if (isArray(value)) return value.map(withoutUndefined)
  if (!isObject(value)) return value
  const present = Object.entries(value).filter(([, member]) => member !== undefined)
  return Object.fromEntries(present.map(([name, member]) => [name, withoutUndefined(member)]))
}
