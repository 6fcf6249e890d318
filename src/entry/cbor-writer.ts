import { Encoder } from 'cbor-x/index-no-eval'
import type { Cbor } from './cbor-reader.js'

// With these options cbor-x writes Maps and byte strings without tags. It is given only Maps, never objects, whose
// keys it would reorder or rename. Its version is pinned, and test vectors pin its output. This build
// of it has no `eval` for a page's security policy to object to.
const encoder = /* @__PURE__ */ new Encoder({ useRecords: false, mapsAsObjects: false, tagUint8Array: false })

/** Byte strings must be of this realm. cbor-x would write others as lists. */
export function encodeCbor(value: Cbor): Uint8Array {
  // The encoder's buffers share memory.
  return new Uint8Array(encoder.encode(value))
}

/** A map of the fields that are present, in the order given. */
export function mapOf(fields: Record<string, Cbor>): Map<string, Cbor> {
  const map = new Map<string, Cbor>()
  for (const name in fields) if (fields[name] !== undefined) map.set(name, fields[name])
  return map
}

/** cbor-x would write a number of 2^32 or more as a float, and a smaller bigint in more bytes than it needs. */
export function unsigned(n: number): number | bigint {
  return n < 2 ** 32 ? n : BigInt(n)
}
