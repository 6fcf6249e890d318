import { quote } from '../../proofs/bytes.js'
import { GroveError, messageOf } from '../errors.js'
import { type Allowance, type Cbor, decodeCbor } from './cbor-reader.js'
import { encodeCbor } from './cbor-writer.js'
import { type Change, changeFromCbor, changeToCbor, unknownTypeOf } from './changes.js'
import { Shape } from './shape.js'

// A payload is what an entry does to one store: a list of changes.

export function encodePayload(changes: Change<Cbor>[]): Uint8Array {
  return encodeCbor(changes.map(changeToCbor))
}

/** No data, or no bytes of it, is a payload without changes. */
export function decodePayload(data: Uint8Array | undefined, store: string, allowance?: Allowance): Change<Cbor>[] {
  if (!data?.length) return []
  const what = `the payload of ${quote(store)}`
  const shape = new Shape('MALFORMED_PAYLOAD', what)
  return shape.array(decodeCbor(data, 'MALFORMED_PAYLOAD', what, allowance), 'content').map((cbor, i) => {
    const unknown = unknownTypeOf(cbor)
    if (unknown !== undefined) {
      const problem = `has a change ${quote(unknown.slice(0, 64))}, which this release does not know`
      throw new GroveError('UPGRADE_NEEDED', `${what} ${problem}`)
    }
    try {
      return changeFromCbor(cbor, store)
    } catch (error) {
      return shape.fail(`is wrong at change ${i}: ${messageOf(error)}`)
    }
  })
}
