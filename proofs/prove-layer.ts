import type { Key } from './bytes.js'
import type { Level } from './query.js'
import { contains, endOfBelow, startOfAbove } from './spans.js'

/** All that the prover needs of a tree. */
export interface WalkableNode<N> {
  readonly key: Key
  readonly left: N | undefined
  readonly right: N | undefined
}

/**
 * How much of a node a proof shows: one hash for its whole `subtree`; only the hash of its key and value (`filler`);
 * its key, to prove a gap beside it (`boundary`); or its key and value (`result`).
 */
export type Role = 'subtree' | 'filler' | 'boundary' | 'result'
export type Step<N> = { node: N; role: Role } | 'Parent' | 'Child'

// To prove that a key is absent, a proof shows the keys on both sides of the gap. So a walk answers whether the query
// reaches into the gap before its subtree's first key (near) or after its last (far), in the query's direction. The
// ancestor next to that gap then shows its key.
export const NEAR_OPEN = 1
export const FAR_OPEN = 2

/**
 * The steps that prove a level's keys in one tree, up to `limit` results. `verifyLayer` is the counterpart.
 * A key that is an open bound is shown even past the limit, as in released proofs, unless `hidesPastLimit`.
 */
export function proveLayer<N extends WalkableNode<N>>(
  root: N | undefined,
  level: Level,
  limit: number,
  { hidesPastLimit = false } = {},
): Step<N>[] {
  const { spans, reverse } = level
  const steps: Step<N>[] = []

  function walk(node: N | undefined, from: number, to: number): number {
    if (from >= to) {
      if (node) steps.push({ node, role: 'subtree' })
      return 0
    }
    if (!node) return NEAR_OPEN | FAR_OPEN

    const { key } = node
    const leftEnd = endOfBelow(spans, key, from, to)
    const rightStart = startOfAbove(spans, key, leftEnd, from, to)
    let matches = false
    let onOpenBound = false
    for (let i = Math.max(from, leftEnd - 1); i < to && i <= rightStart && !matches; i++) {
      const span = spans[i]!
      matches = contains(span, key)
      onOpenBound ||= (span.lowOpen && span.low === key) || (span.highOpen && span.high === key)
      if (matches && span.single) onOpenBound = false
    }

    const start = steps.length
    const near = reverse ? walk(node.right, rightStart, to) : walk(node.left, from, leftEnd)
    if (limit === 0 && hidesPastLimit) onOpenBound = false
    // GroveDB does not count a match that is also the open bound of the range before it, so its proofs show one more.
    if (limit === 0) matches = false
    else if (matches && !onOpenBound) limit--
    const step: Step<N> = { node, role: 'filler' }
    if (steps.push(step) > start + 1) steps.push('Parent')

    const middle = steps.length
    const wanted = limit > 0
    const far = reverse ? walk(node.left, from, wanted ? leftEnd : 0) : walk(node.right, rightStart, wanted ? to : 0)
    if (steps.length > middle) steps.push('Child')

    if (matches) step.role = 'result'
    else if (onOpenBound || near & FAR_OPEN || far & NEAR_OPEN) step.role = 'boundary'
    return (near & NEAR_OPEN) | (far & FAR_OPEN)
  }

  walk(root, 0, spans.length)
  return steps
}
