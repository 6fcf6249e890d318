import { type ErrorCode, GroveError } from '../src/errors.js'
import { isBytes } from './bytes.js'
import { Reader, Writer } from './codec.js'
import { type Field, readField, writeField } from './fields.js'

/** Where a reference points, seen from its own path and key. See docs/api.md for each kind. */
export type ReferenceTarget<B = Uint8Array> =
  | { type: 'absolute' | 'removedCousin'; path: B[] }
  | {
      type: 'upstreamRootHeight' | 'upstreamRootHeightWithParentPathAddition' | 'upstreamFromElementHeight'
      height: number
      path: B[]
    }
  | { type: 'cousin' | 'sibling'; key: B }

/** Opaque bytes, hashed with the element. Absent flags and empty flags differ. */
type Flags = { flags?: Uint8Array }

export type ItemElement = Flags &
  (
    | { type: 'item'; value: Uint8Array }
    | { type: 'sumItem'; sum: bigint }
    | { type: 'itemWithSumItem'; value: Uint8Array; sum: bigint }
  )

export type ReferenceElement = Flags & { type: 'reference'; target: ReferenceTarget; maxHops?: number }

/** `rootKey` is absent exactly when the tree is empty. The grove maintains it, and the sum and the count. */
export type TreeElement = Flags & { rootKey?: Uint8Array } & (
    | { type: 'tree' }
    | { type: 'sumTree'; sum: bigint }
    | { type: 'bigSumTree'; sum: bigint }
    | { type: 'countTree'; count: bigint }
    | { type: 'countSumTree'; count: bigint; sum: bigint }
    | { type: 'provableCountTree'; count: bigint }
    | { type: 'provableCountSumTree'; count: bigint; sum: bigint }
    | { type: 'provableSumTree'; sum: bigint }
    | { type: 'provableCountProvableSumTree'; count: bigint; sum: bigint }
  )

export type Element = ItemElement | ReferenceElement | TreeElement

const target: Field = {
  oneOf: [
    ['absolute', { path: 'list' }],
    ['upstreamRootHeight', { height: 'byte', path: 'list' }],
    ['upstreamRootHeightWithParentPathAddition', { height: 'byte', path: 'list' }],
    ['upstreamFromElementHeight', { height: 'byte', path: 'list' }],
    ['cousin', { key: 'bytes' }],
    ['removedCousin', { path: 'list' }],
    ['sibling', { key: 'bytes' }],
  ],
}

const flags: Field = { optional: 'bytes' }
const rootKey: Field = { optional: 'bytes' }
const sum: Field = { bits: 64n, signed: true }
const count: Field = { bits: 64n, signed: false }

const element: Field = {
  oneOf: [
    ['item', { value: 'bytes', flags }],
    ['reference', { target, maxHops: { optional: 'byte' }, flags }],
    ['tree', { rootKey, flags }],
    ['sumItem', { sum, flags }],
    ['sumTree', { rootKey, sum, flags }],
    ['bigSumTree', { rootKey, sum: { bits: 128n, signed: true }, flags }],
    ['countTree', { rootKey, count, flags }],
    ['countSumTree', { rootKey, count, sum, flags }],
    ['provableCountTree', { rootKey, count, flags }],
    ['itemWithSumItem', { value: 'bytes', sum, flags }],
    ['provableCountSumTree', { rootKey, count, sum, flags }],
    ...Array<undefined>(8),
    ['provableSumTree', { rootKey, sum, flags }],
    ['provableCountProvableSumTree', { rootKey, count, sum, flags }],
  ],
}

/** Tags 11 to 14: GroveDB's trees that are not Merkle AVL trees. */
const UNSUPPORTED = ['CommitmentTree', 'MmrTree', 'BulkAppendTree', 'DenseAppendOnlyFixedSizeTree']
export const isKnownTag = (tag: number): boolean => tag <= 14 || tag === 19 || tag === 20
export const isItemTag = (tag: number): boolean => tag === 0 || tag === 3 || tag === 9

export function isTree(value: Element): value is TreeElement {
  return value.type === 'tree' || value.type.endsWith('Tree')
}

/** Which totals enter the hash of each node in a kind of tree. */
export function provenBy(type: TreeElement['type']): { count: boolean; sum: boolean } {
  return { count: type.startsWith('provableCount'), sum: /provableSum/i.test(type) }
}

/** An element's bytes, as GroveDB serialises it. */
export function encodeElement(value: Element): Uint8Array {
  return writeElement(new Writer(), value).finish()
}

export function writeElement(writer: Writer, value: Element): Writer {
  if (value?.type === 'item' && isBytes(value.value) && value.flags === undefined) {
    return writer.byte(0).sized(value.value).byte(0)
  }
  if (writeField(writer, element, value)) return writer
  throw new GroveError('INVALID_ELEMENT', 'this is not an element: make one with item(), tree() or their like')
}

/** The inverse of `encodeElement`. An element has one encoding, and any other is refused. */
export function decodeElement(encoded: Uint8Array): Element {
  if (!isBytes(encoded)) throw new GroveError('INVALID_ARGUMENT', 'an element must be a Uint8Array')
  return readElement(encoded, 'INVALID_ELEMENT', 'an element')
}

/** `decodeElement` for callers that know better whose fault bad bytes are. */
export function readElement(encoded: Uint8Array, code: ErrorCode, what: string): Element {
  // The commonest element by far: an item without flags, whose length takes one byte.
  if (encoded[0] === 0 && encoded[1]! <= 250 && encoded.length === encoded[1]! + 3 && encoded[encoded[1]! + 2] === 0) {
    return { type: 'item', value: new Uint8Array(encoded.subarray(2, -1)) }
  }
  const unsupported = encoded[0]! > 10 && UNSUPPORTED[encoded[0]! - 11]
  if (unsupported) {
    throw new GroveError(
      'UNSUPPORTED_ELEMENT',
      `${what} is a ${unsupported} (tag ${encoded[0]}), which is not supported`,
    )
  }
  const reader = new Reader(encoded, code, what)
  const value = readField(reader, element) as Element
  reader.end()
  return value
}
