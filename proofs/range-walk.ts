import type { Key } from './bytes.js'
import { type TreeElement, provenBy } from './element.js'
import type { Step, WalkableNode } from './prove-layer.js'
import { NO_OFFSET, invalid } from './query.js'
import { type Span, contains } from './spans.js'

// In some trees each node's hash covers the count, or the sum, of its subtree. A subtree that lies wholly inside a range
// can then stand for all its rows, so a total, or the rows before an offset, take two paths down the tree.
//
// The prover walks the real tree, and the verifier walks the proof's with this same function. The verifier then demands
// that each node has the form that the walk gave it.

/** `count` and `sum` are those of the node's subtree. */
export interface TotalledNode<N> extends WalkableNode<N> {
  readonly count: number | bigint
  readonly sum: bigint
}

export interface RangeWalk<N> {
  /** A `subtree` is collapsed: it shows its totals, and the hashes of its top node. */
  steps: Step<N>[]
  /** Of the rows that were passed over. */
  count: bigint
  sum: bigint
}

/** Refuses an offset, or a total, that the hashes of this kind of tree do not cover. */
export function checkKind(type: TreeElement['type'], offset: number): void {
  if (offset === 0) return
  const { count, sum } = provenBy(type)
  if (offset < Infinity && !count) invalid(NO_OFFSET)
  if (!count && !sum) invalid(`a ${type} proves no totals of a range; the provable kinds of tree do`)
}

/** Passes over `offset` rows of a span, and takes the next `limit` as results. A total passes over all. */
export function walkRange<N extends TotalledNode<N>>(
  root: N | undefined,
  span: Span | undefined,
  reverse: boolean,
  offset: number,
  limit: number,
): RangeWalk<N> {
  const walk: RangeWalk<N> = { steps: [], count: 0n, sum: 0n }
  const { steps } = walk

  function pass(count: bigint, sum: bigint): void {
    walk.count += count
    walk.sum += sum
  }

  /** All keys of the subtree lie strictly between `above` and `below`. */
  function visit(node: N, above: Key | undefined, below: Key | undefined): void {
    const { low, high } = span ?? {}
    const isOutside = !span || isInOrder(below, low) || isInOrder(high, above)
    const isInside = (low === undefined || isInOrder(low, above)) && (high === undefined || isInOrder(below, high))
    const count = BigInt(node.count)
    const isPassed = !isOutside && isInside && walk.count < offset && walk.count + count <= offset
    if (isPassed) pass(count, node.sum)
    if (isOutside || isPassed || (isInside && limit === 0)) return void steps.push({ node, role: 'subtree' })

    const { key, left, right } = node
    const ownCount = count - BigInt(left?.count ?? 0) - BigInt(right?.count ?? 0)
    if (ownCount !== 1n && offset !== Infinity)
      invalid('an offset cannot be proved among trees that count as their contents')
    const visitLeft = (): void => visit(left!, above, key)
    const visitRight = (): void => visit(right!, key, below)
    const [near, far] = reverse ? [right && visitRight, left && visitLeft] : [left && visitLeft, right && visitRight]

    near?.()
    const isSkipped = contains(span, key) && walk.count < offset
    const isResult = contains(span, key) && !isSkipped && limit > 0
    if (isSkipped) pass(ownCount, node.sum - (left?.sum ?? 0n) - (right?.sum ?? 0n))
    if (isResult) limit--
    steps.push({ node, role: isResult ? 'result' : 'boundary' })
    if (near) steps.push('Parent')
    far?.()
    if (far) steps.push('Child')
  }

  if (root) visit(root, undefined, undefined)
  return walk
}

/** False if either is missing: that is an open end. */
function isInOrder(a: Key | undefined, b: Key | undefined): boolean {
  return a !== undefined && b !== undefined && a <= b
}
