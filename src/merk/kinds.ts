import { type Element, type TreeElement, provenBy } from '../../proofs/element.js'

/** What a kind of tree adds up. */
export interface TreeKind {
  type: TreeElement['type']
  tag: number
  counts: boolean
  /** Sums lie in [-sumBound, sumBound). Undefined where the tree keeps none. */
  sumBound: bigint | undefined
  /** The totals of each node that enter its hash. */
  proven: { count: boolean; sum: boolean }
}

const I64 = 2n ** 63n

function kind(type: TreeKind['type'], tag: number, counts: boolean, sumBound?: bigint): TreeKind {
  return { type, tag, counts, sumBound, proven: provenBy(type) }
}

export const PLAIN_TREE = kind('tree', 2, false)
export const PROVABLE_COUNT_TREE = kind('provableCountTree', 8, true)
export const PROVABLE_COUNT_AND_SUM_TREE = kind('provableCountProvableSumTree', 20, true, I64)

const KINDS = [
  PLAIN_TREE,
  kind('sumTree', 4, false, I64),
  kind('bigSumTree', 5, false, 2n ** 127n),
  kind('countTree', 6, true),
  kind('countSumTree', 7, true, I64),
  PROVABLE_COUNT_TREE,
  kind('provableCountSumTree', 10, true, I64),
  kind('provableSumTree', 19, false, I64),
  PROVABLE_COUNT_AND_SUM_TREE,
]

const KIND_BY_TAG = Array.from({ length: 32 }, (_, tag) => KINDS.find((kind) => kind.tag === tag))

/** Undefined for the tag of an item or a reference. */
export function kindOfTag(tag: number): TreeKind | undefined {
  return KIND_BY_TAG[tag]
}

/** What an element adds to the count of a tree of this kind. */
export function countWithin(kind: TreeKind, element: Element): number {
  return !kind.counts ? 0 : 'count' in element ? Number(element.count) : 1
}

/** What an element adds to the sum of a tree of this kind. */
export function sumWithin(kind: TreeKind, element: Element): bigint {
  if (kind.sumBound === undefined || !('sum' in element)) return 0n
  return element.type === 'bigSumTree' && kind.type !== 'bigSumTree' ? 0n : element.sum
}
