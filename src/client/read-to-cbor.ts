import type { Cbor } from '../entry/cbor-reader.js'
import { valueToCbor } from '../entry/values.js'

/** A read as a request holds it. */
export const readToCbor = (read: object): Cbor => valueToCbor(read, ['read'])
