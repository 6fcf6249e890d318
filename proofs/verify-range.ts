import { GroveError } from '../src/errors.js'
import { type Key, showPath } from './bytes.js'
import { type TreeElement, provenBy } from './element.js'
import type { Layer } from './envelope.js'
import type { ProofNode } from './ops.js'
import type { Level } from './query.js'
import { type RangeWalk, checkKind, walkRange } from './range-walk.js'
import { runOps } from './stack.js'
import { type Hits, type LayerContext, LayerReader, verifyLayer } from './verify-layer.js'

interface ShownNode {
  shown: ProofNode
  key: Key
  count: bigint
  sum: bigint
  left: ShownNode | undefined
  right: ShownNode | undefined
}

/** Checks the proof of a total, or of the rows after an offset, in the tree that `tree` stands for. See range-walk.ts. */
export function verifyRange(
  layer: Layer,
  level: Level,
  context: LayerContext,
  tree: TreeElement,
  offset: number,
): { hits: Hits; walk: RangeWalk<unknown> } {
  // Hashes first, so that only a tree which the root vouches for is built in memory.
  verifyLayer(layer, { ...level, spans: [] }, { ...context, subset: false })
  // Until now the kind was the prover's word, and a forged one would have put the blame on the query.
  checkKind(tree.type, offset)
  const reader: LayerReader = new LayerReader(layer.ops, context.path)
  const withheld = (what: string): never => {
    throw new GroveError('INCOMPLETE_PROOF', `the proof at ${showPath(context.path)} ${what}`)
  }
  const proven = provenBy(tree.type)
  const unattached = new Map<number, ShownNode>()
  runOps(reader, {
    push(shown, at) {
      // A count and a sum are both eight bytes, so only the tree's kind says which one a hash covers.
      if (!shown || (shown.count !== undefined) !== proven.count || (shown.sum !== undefined) !== proven.sum)
        reader.fail('has a node without the totals of its kind of tree')
      unattached.set(at, {
        shown,
        get key() {
          return shown.key ?? withheld('hides a key at which the range must be followed')
        },
        count: shown.count ?? 0n,
        sum: shown.sum ?? 0n,
        left: undefined,
        right: undefined,
      })
    },
    attach(parentAt, side, childAt) {
      unattached.get(parentAt)![side] = unattached.get(childAt)
      unattached.delete(childAt)
    },
  })

  const [root] = unattached.values()
  const walk = walkRange(root, level.spans[0], level.reverse, offset, context.limit)
  const hits: ProofNode[] = []
  for (const step of walk.steps) {
    if (typeof step === 'string') continue
    const { shown, count, left, right } = step.node
    if (step.role === 'result') hits.push(shown.value ? shown : withheld('withholds a value that the query asks for'))
    else if (shown.value || shown.kind.isCollapsed !== (step.role === 'subtree'))
      reader.fail('shows more than its range needs')
    if (count < (left?.count ?? 0n) + (right?.count ?? 0n)) reader.fail('has a node that counts less than its children')
  }
  return { hits: { count: hits.length, node: (index) => hits[index]! }, walk }
}
