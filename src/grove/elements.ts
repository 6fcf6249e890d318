import { type Bytes, isArray, isObject, toBytes } from '../../proofs/bytes.js'
import type { Element, ReferenceTarget } from '../../proofs/element.js'
import type { Given } from '../../proofs/types.js'
import { GroveError } from '../errors.js'

export interface ElementOptions {
  /** Opaque bytes that are stored and hashed with the element. */
  flags?: Bytes
}

type Of<Type extends Element['type']> = Extract<Element, { type: Type }>

function flagged<E extends Element>(element: E, options: ElementOptions | undefined): E {
  if (options === undefined) return element
  if (!isObject(options)) throw new GroveError('INVALID_ARGUMENT', 'flags are given as an option: { flags }')
  return options.flags === undefined ? element : { ...element, flags: toBytes(options.flags, 'flags') }
}

function toSum(sum: bigint | number): bigint {
  if (typeof sum === 'bigint' || Number.isSafeInteger(sum)) return BigInt(sum)
  throw new GroveError('INVALID_ARGUMENT', `a sum must be a bigint or a safe integer, not ${String(sum)}`)
}

export function item(value: Bytes, options?: ElementOptions): Of<'item'> {
  return flagged({ type: 'item', value: toBytes(value, "an item's value") }, options)
}

/** A signed 64-bit number, which a tree that keeps a sum adds up. */
export function sumItem(sum: bigint | number, options?: ElementOptions): Of<'sumItem'> {
  return flagged({ type: 'sumItem', sum: toSum(sum) }, options)
}

export function itemWithSumItem(value: Bytes, sum: bigint | number, options?: ElementOptions): Of<'itemWithSumItem'> {
  return flagged({ type: 'itemWithSumItem', value: toBytes(value, "an item's value"), sum: toSum(sum) }, options)
}

/** Points to an item. An array is the target's whole path, ending in its key. */
export function reference(
  target: readonly Bytes[] | Given<ReferenceTarget<Bytes>>,
  options?: ElementOptions & { maxHops?: number },
): Of<'reference'> {
  const given = isArray(target) ? { type: 'absolute' as const, path: target } : target
  if (!isObject(given) || !('key' in given || isArray(given.path))) {
    throw new GroveError('INVALID_ARGUMENT', 'a reference needs a path, or an object such as { type: "sibling", key }')
  }
  const encode = (key: Bytes): Uint8Array => toBytes(key, "a key of a reference's target")
  const encoded = 'key' in given ? { ...given, key: encode(given.key) } : { ...given, path: given.path.map(encode) }
  const hops = options?.maxHops === undefined ? {} : { maxHops: options.maxHops }
  return flagged({ type: 'reference', target: encoded, ...hops }, options)
}

export function tree(options?: ElementOptions): Of<'tree'> {
  return flagged({ type: 'tree' }, options)
}

/** Keeps the sum of what is in it, within 64 bits. */
export function sumTree(options?: ElementOptions): Of<'sumTree'> {
  return flagged({ type: 'sumTree', sum: 0n }, options)
}

/** Keeps the sum of what is in it, within 128 bits. */
export function bigSumTree(options?: ElementOptions): Of<'bigSumTree'> {
  return flagged({ type: 'bigSumTree', sum: 0n }, options)
}

export function countTree(options?: ElementOptions): Of<'countTree'> {
  return flagged({ type: 'countTree', count: 0n }, options)
}

export function countSumTree(options?: ElementOptions): Of<'countSumTree'> {
  return flagged({ type: 'countSumTree', count: 0n, sum: 0n }, options)
}

/** A count tree in which the count beneath each node is hashed too. */
export function provableCountTree(options?: ElementOptions): Of<'provableCountTree'> {
  return flagged({ type: 'provableCountTree', count: 0n }, options)
}

export function provableCountSumTree(options?: ElementOptions): Of<'provableCountSumTree'> {
  return flagged({ type: 'provableCountSumTree', count: 0n, sum: 0n }, options)
}

/** A sum tree in which the sum beneath each node is hashed too. */
export function provableSumTree(options?: ElementOptions): Of<'provableSumTree'> {
  return flagged({ type: 'provableSumTree', sum: 0n }, options)
}

/** Hashes both the count and the sum beneath each node. A `provableCountSumTree` hashes only the count. */
export function provableCountProvableSumTree(options?: ElementOptions): Of<'provableCountProvableSumTree'> {
  return flagged({ type: 'provableCountProvableSumTree', count: 0n, sum: 0n }, options)
}
