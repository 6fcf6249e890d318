import { type ErrorCode, GroveError } from '../src/errors.js'
import { readsAsElement } from './ambiguity.js'
import type { Hash } from './blake3.js'
import { type Key, bytesOf, showPath, showPlace } from './bytes.js'
import { type Element, type TreeElement, isTree, readElement } from './element.js'
import { type Layer, readEnvelope } from './envelope.js'
import { NULL_HASH, equalHashes, hashOfBytes, toHash, valueHash } from './hashes.js'
import type { ProofNode } from './ops.js'
import { Pager } from './pager.js'
import { type Level, type PathQuery, type QueryResult, type Row, levelBelow, parseProvableQuery } from './query.js'
import { holdsRoot } from './stack.js'
import type { Given } from './types.js'
import { verifyLayer } from './verify-layer.js'
import { verifyRange } from './verify-range.js'

export interface VerifyOptions {
  /** Also take V0 proofs. Rows that V0 cannot authenticate are marked `unauthenticated`. */
  allowV0?: boolean
  /** The proof was made for a wider query than this one. */
  subset?: boolean
  /** You know that the query goes only into trees, and that its rows are items, stored without references. */
  itemsOnly?: boolean
}

/**
 * The answer to `query` in the grove whose root is `rootHash`: its bytes, or 64 hex digits. Throws unless the proof
 * shows exactly that. The query and the root must be the caller's own, never the prover's.
 */
export function verify(
  proof: Uint8Array,
  query: Given<PathQuery>,
  rootHash: Uint8Array | string,
  options?: VerifyOptions,
): QueryResult {
  const { pager, rows } = verifyRows(proof, query, rootHash, options ?? {})
  return pager.result(rows)
}

export function verifyRows(
  proof: Uint8Array,
  query: Given<PathQuery>,
  rootHash: Uint8Array | string,
  options: VerifyOptions,
): { pager: Pager; rows: Row[] } {
  const trusted = hashOfBytes(toHash(rootHash))
  const parsed = parseProvableQuery(query)
  const { version, top } = readEnvelope(proof)
  if (version === 0 && options.allowV0 !== true) {
    throw new GroveError(
      'UNSUPPORTED_PROOF',
      'this is a V0 proof, which proves less; pass { allowV0: true } to take it',
    )
  }
  const subset = options.subset === true
  const pager = new Pager(parsed, true)
  const rows: Row[] = []

  function visit(
    layer: Layer,
    level: Level,
    path: Key[],
    isTrusted: (root: Hash) => boolean,
    tree?: TreeElement,
  ): void {
    const context = { version, subset, path, limit: pager.remaining, isTrusted }
    const offset = pager.offsetIn(level)
    const range = offset > 0 ? verifyRange(layer, level, context, tree!, offset) : undefined
    const hits = range?.hits ?? verifyLayer(layer, level, context)
    if (level.total) pager.addTotal(path, tree!, range!.walk)
    else if (hits.count === 0) pager.noMatch(path)
    let rowPath: Uint8Array[] | undefined
    let childrenUsed = 0

    for (let i = 0; i < hits.count && pager.remaining > 0; i++) {
      const node = hits.node(i)
      const key = node.key!
      const child = layer.children?.get(key)
      const element = elementOfHit(node, path, child !== undefined)
      if (options.itemsOnly === true) {
        const isGoneInto = level.onPath || levelBelow(level, key) !== undefined
        if (node.kind.hash === 'reference' || isTree(element) !== isGoneInto)
          refuse('MALFORMED_PROOF', path, node, `is not ${isGoneInto ? 'a tree' : 'an item'}, as the layout has it`)
      }
      const outcome = pager.match(level, path, key, element)
      const holds = (root: Hash): boolean => holdsRoot(node, root)

      if (typeof outcome === 'object') {
        if (!child) refuse('INCOMPLETE_PROOF', path, node, 'comes without the layer beneath it')
        visit(child, outcome, [...path, key], holds, element as TreeElement)
        childrenUsed++
        continue
      }
      // The query stops at this tree, but a wider proof may go on. Its next layer then ties the tree to its hash.
      if (child)
        verifyLayer(child, NO_KEYS, { version, subset: true, path: [...path, key], limit: 0, isTrusted: holds })
      const covered = !('rootKey' in element) || child !== undefined || node.childRoot !== undefined
      if (!covered && version > 0) refuse('MALFORMED_PROOF', path, node, 'is a tree whose bytes no hash covers')
      if (!outcome) continue
      const row: Row = { path: (rowPath ??= path.map(bytesOf)), key: bytesOf(key), element }
      rows.push(covered ? row : { ...row, unauthenticated: true })
    }

    if (!subset && childrenUsed < (layer.children?.size ?? 0)) {
      throw new GroveError(
        'MALFORMED_PROOF',
        `the proof at ${showPath(path)} has a layer that the query does not reach`,
      )
    }
  }

  const provesEmptyGrove = top.kind === 0 && top.ops.length === 0 && !top.children
  if (!provesEmptyGrove) visit(top, parsed.top, [], (root) => equalHashes(root, trusted))
  else if (!equalHashes(trusted, NULL_HASH)) {
    throw new GroveError('HASH_MISMATCH', 'the proof is of an empty grove, which does not hash to the trusted root')
  }
  return { pager, rows }
}

const NO_KEYS: Level = { spans: [], reverse: false, below: undefined, when: [], onPath: false }

function refuse(code: ErrorCode, path: Key[], node: ProofNode, problem: string): never {
  throw new GroveError(code, `in the proof, ${showPlace(path, node.key!)} ${problem}`)
}

/** Decodes a hit, and checks that the kind of its node can vouch for that kind of element. */
function elementOfHit(node: ProofNode, path: Key[], hasLayer: boolean): Element {
  const element = readElement(node.value!, 'MALFORMED_PROOF', 'an element of the proof')
  if (element.type === 'reference') refuse('MALFORMED_PROOF', path, node, 'is a reference that was not resolved')
  if (node.kind.hash === 'reference' && readsAsElement(node.hash!, valueHash(node.value!)))
    refuse('MALFORMED_PROOF', path, node, 'is a reference whose hashes also read as an element')
  if (hasLayer && !('rootKey' in element)) refuse('MALFORMED_PROOF', path, node, 'has a layer, but nothing beneath it')
  if (!isTree(element)) return element
  if (node.kind.hash !== 'value') refuse('MALFORMED_PROOF', path, node, 'is a tree in a node for items')
  if (!element.rootKey && !holdsRoot(node, NULL_HASH)) refuse('HASH_MISMATCH', path, node, 'is not this empty tree')
  return element
}
