import { GroveError } from '../src/errors.js'
import type { Hash } from './blake3.js'
import { type Key, showKey, showPath } from './bytes.js'
import { Reader } from './codec.js'
import { isItemTag, isKnownTag } from './element.js'
import type { Layer } from './envelope.js'
import { equalHashes, valueHash } from './hashes.js'
import { type ProofNode, isInverted, readOp } from './ops.js'
import type { Level } from './query.js'
import { type Span, anyContains, endOfBelow } from './spans.js'
import { holdsRoot, runOps } from './stack.js'

export interface LayerContext {
  version: number
  subset: boolean
  path: Key[]
  limit: number
  /** Whether the trusted root, or the layer above, vouches for this root. */
  isTrusted(root: Hash): boolean
}

export interface Hits {
  count: number
  /** The nodes that match the level, in its direction. */
  node(index: number): ProofNode
}

/**
 * Checks the proof of one tree: that it is well formed, hashes to a trusted root, and hides nothing that the level
 * asks for before the limit. `proveLayer` is the counterpart.
 */
export function verifyLayer(layer: Layer, level: Level, context: LayerContext): Hits {
  const { spans } = level
  const { version, path, limit } = context
  const reader = new LayerReader(layer.ops, path)
  if (layer.kind !== 0) reader.fail('is of a kind that does not suit a Merkle AVL tree')
  const inverted = isInverted(layer.ops[0]!)
  // Where no limit can cut the answer short, a wider proof may run the other way.
  const eitherWay =
    context.subset && (limit === Infinity || spans.length === 0 || (spans.length === 1 && spans[0]!.single))
  if (inverted !== level.reverse && !eitherWay) reader.fail('runs in the other direction than the query')

  // Of all hits but the first only the places are kept, so a forged layer cannot make the verifier hold much.
  const hits: (ProofNode | number)[] = []
  let previous: Key | undefined
  let hiddenSincePrevious = false
  let withheld: string | undefined

  function checkGapBefore(key: Key | undefined): void {
    if (!hiddenSincePrevious || hits.length === limit) return
    if (inverted ? reachesInto(spans, key, previous) : reachesInto(spans, previous, key)) {
      withheld ??= `hides keys that the query asks for${previous === undefined ? '' : `, after ${showKey(previous)}`}`
    }
  }

  function push(node: ProofNode | undefined, at: number): void {
    if (node?.key === undefined) return void (hiddenSincePrevious = true)
    const { key } = node
    if (previous !== undefined && (inverted ? key >= previous : key <= previous)) reader.fail('has keys out of order')
    if (node.kind.hash === 'value' && node.value) checkUnhashedValue(node, version, reader)
    checkGapBefore(key)
    previous = key
    hiddenSincePrevious = false
    if (hits.length === limit || !anyContains(spans, key)) return
    if (!node.value) withheld ??= `withholds the value of ${showKey(key)}`
    hits.push(hits.length === 0 ? node : at)
  }

  const root = runOps(reader, { push })
  checkGapBefore(undefined)
  if (!context.isTrusted(root)) {
    const expected = path.length === 0 ? 'the trusted root' : 'the hash that the tree above holds'
    throw new GroveError('HASH_MISMATCH', `the proof at ${showPath(path)} does not hash to ${expected}`)
  }
  if (withheld) throw new GroveError('INCOMPLETE_PROOF', `the proof at ${showPath(path)} ${withheld}`)
  if (inverted !== level.reverse) hits.reverse()
  return {
    count: hits.length,
    node(index) {
      const hit = hits[index]!
      if (typeof hit !== 'number') return hit
      reader.at = hit
      return readOp(reader) as ProofNode
    },
  }
}

/** Names its layer only on failure, which keeps the printing of paths out of every honest run. */
export class LayerReader extends Reader {
  constructor(
    ops: Uint8Array,
    private readonly path: Key[],
  ) {
    super(ops, 'MALFORMED_PROOF', '')
  }

  override fail(problem: string): never {
    throw new GroveError('MALFORMED_PROOF', `the proof at ${showPath(this.path)} ${problem}`)
  }
}

/** Whether any span has room between two neighbouring keys of a proof. A missing key is the end of the tree. */
function reachesInto(spans: Span[], low: Key | undefined, high: Key | undefined): boolean {
  const last = spans[(high === undefined ? spans.length : endOfBelow(spans, high)) - 1]
  return last !== undefined && (low === undefined || last.high === undefined || last.high > low)
}

/**
 * For a node that gives its value hash itself, so that nothing covers its value yet. A tree's element is checked
 * against that hash when the query matches it. An item's never would be, so it could be forged, and is refused.
 */
function checkUnhashedValue(node: ProofNode, version: number, reader: Reader): void {
  const tag = node.value![0]
  if (tag === undefined || !isKnownTag(tag)) reader.fail('has a value that is not an element')
  if (isItemTag(tag) && !(version === 0 && equalHashes(valueHash(node.value!), node.hash!))) {
    reader.fail(`has an item, ${showKey(node.key!)}, whose value no hash covers`)
  }
  if (node.childRoot && !holdsRoot(node, node.childRoot)) {
    throw new GroveError('HASH_MISMATCH', `the tree ${showKey(node.key!)} in the proof does not match its hash`)
  }
}
