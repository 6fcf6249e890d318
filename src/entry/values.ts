import { isBytes, quote } from '../../proofs/bytes.js'
import type { List } from '../../proofs/types.js'
import { GroveError } from '../errors.js'
import type { Cbor } from './cbor-reader.js'
import { type Contents, commitTo } from './content.js'
import { isDate } from './dates.js'
import { fits64Bits } from './decimal.js'
import { Absent, Erasable } from './erasable.js'
import { MAX_ITEMS, MAX_VALUE_DEPTH } from './limits.js'
import { Ciphertext, Commitment } from './opaque.js'

export type Scalar = null | boolean | number | bigint | string | Uint8Array | Date

/** JSON, bytes, dates and 64-bit bigints. A value comes back exactly as it was stored. */
export type Value = Scalar | Value[] | { [key: string]: Value }

/** `V`, if it is made of values alone. An interface or a readonly array is no `Value` to TypeScript, but passes this. */
export type Storable<V> = V extends Value | Erasable
  ? V
  : V extends (...args: never) => unknown
    ? never
    : V extends List<V>
      ? readonly Storable<V[number]>[]
      : V extends object
        ? { readonly [Name in keyof V]: Storable<V[Name]> | (V extends readonly unknown[] ? never : undefined) }
        : never

export const isWellFormed = (text: string): boolean => !/\p{Surrogate}/u.test(text)

/** A checked copy of a caller's value. `place` is where it is to go, for messages. Erasable values are refused, unless there are `contents` to put theirs into. */
export function valueToCbor(root: unknown, place: string[], contents?: Contents): Cbor {
  const trail: (string | number)[] = [...place]
  let items = 0

  function refuse(problem: string, code: 'INVALID_VALUE' | 'LIMIT_EXCEEDED' = 'INVALID_VALUE'): never {
    const steps = trail.slice(0, 12).map((step) => `[${typeof step === 'string' ? quote(step) : step}]`)
    throw new GroveError(code, `the value at ${steps.join('')}${trail.length > 12 ? '…' : ''} ${problem}`)
  }

  function member(step: string | number, value: unknown): Cbor {
    if (trail.push(step) - place.length > MAX_VALUE_DEPTH) {
      refuse(`holds itself, or is nested over ${MAX_VALUE_DEPTH} deep`, 'LIMIT_EXCEEDED')
    }
    if (typeof step === 'string' && !isWellFormed(step)) refuse('has a lone surrogate in its key')
    const converted = convert(value)
    trail.pop()
    return converted
  }

  function convert(value: unknown): Cbor {
    if (++items > MAX_ITEMS) refuse(`is beyond the limit of ${MAX_ITEMS} items`, 'LIMIT_EXCEEDED')
    if (value === null || typeof value === 'boolean') return value
    if (typeof value === 'string') return isWellFormed(value) ? value : refuse('has a lone surrogate')
    if (typeof value === 'number')
      return Object.is(value, -0) ? undefined : Number.isFinite(value) ? value : refuse(`is ${value}`)
    if (typeof value === 'bigint') return fits64Bits(value) ? value : refuse('is beyond 64 bits')
    if (typeof value !== 'object')
      refuse(`is ${value === undefined ? 'undefined' : `a ${typeof value}`}, which cannot be stored`)
    if (isBytes(value)) return new Uint8Array(value)
    if (Array.isArray(value)) return Array.from(value, (each, i) => member(i, each))
    if (value instanceof Erasable) {
      if (!contents) refuse('is erasable, which it cannot be here')
      return commitTo(value.subject, valueToCbor(value.value, trail.map(String)), contents)
    }
    if (value instanceof Absent) refuse(`is ${value.reason}; leave it as it is, with update`)
    if (isDate(value)) return Number.isNaN(+value) ? refuse('is an Invalid Date') : new Date(+value)
    const prototype: unknown = Object.getPrototypeOf(value)
    if (prototype !== null && Object.getPrototypeOf(prototype) !== null) {
      refuse(`is a ${value.constructor?.name || 'class instance'}, not a plain object`)
    }
    if (Object.getOwnPropertySymbols(value).length > 0) refuse('has a symbol as a key')
    const map = new Map<string, Cbor>()
    for (const [key, each] of Object.entries(value)) if (each !== undefined) map.set(key, member(key, each))
    return map
  }

  return convert(root)
}

export function valueFromCbor(cbor: Cbor): Value {
  if (cbor === undefined) return -0
  if (typeof cbor !== 'object' || cbor === null) return cbor
  if (isBytes(cbor)) return cbor.slice()
  // A read replaces these two before anyone sees them.
  if (cbor instanceof Commitment) return new Commitment(cbor.subject, cbor.hash.slice()) as never
  if (cbor instanceof Ciphertext) return new Ciphertext(cbor.bytes.slice()) as never
  if (cbor instanceof Date) return new Date(cbor)
  if (Array.isArray(cbor)) return cbor.map(valueFromCbor)
  // `fromEntries` makes `__proto__` a key like any other.
  return Object.fromEntries(Array.from(cbor, ([key, each]) => [key, valueFromCbor(each)]))
}

export function isScalar(value: unknown): value is Scalar {
  return value === null || isBytes(value) || isDate(value) || /^(boolean|number|bigint|string)$/.test(typeof value)
}
