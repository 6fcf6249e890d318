import { hasFastPaths } from '#platform'
import type { Hash } from '../../../proofs/blake3.js'
import { showPlace } from '../../../proofs/bytes.js'
import { Writer } from '../../../proofs/codec.js'
import { isItemTag } from '../../../proofs/element.js'
import { type Layer, checkProofSize, writeEnvelope } from '../../../proofs/envelope.js'
import { bytesOfHash, combineHash, equalHashes, valueHash } from '../../../proofs/hashes.js'
import { MAX_ELEMENT_BYTES, MAX_PROOF_BYTES } from '../../../proofs/limits.js'
import { NODES, type NodeKind, type ProofNode, familyOf, writeOp } from '../../../proofs/ops.js'
import { Pager } from '../../../proofs/pager.js'
import { type Role, type Step, proveLayer } from '../../../proofs/prove-layer.js'
import type { Level, ParsedQuery } from '../../../proofs/query.js'
import { checkKind, walkRange } from '../../../proofs/range-walk.js'
import type { OwnBytes } from '../../../proofs/types.js'
import { GroveError } from '../../errors.js'
import type { TreeKind } from '../../merk/kinds.js'
import type { InnerTree, Node, Tree } from '../../merk/node.js'
import { hashOf, kvHashOf, valueHashOf } from '../../merk/page-reader.js'
import { finishPooled } from '../disk/rows.js'
import { prefetchBelow } from '../read/prefetch.js'
import { followAll, staleReference } from '../read/references.js'
import { type View, decodeStored } from '../read/view.js'
import { TreePath } from '../tree-path.js'
import { proveItems } from './prove-items.js'

export interface Proved {
  proof: OwnBytes
  /** The root of the version that was proved. A verifier needs it from a source that it trusts. */
  rootHash: Uint8Array
}

const writer = new Writer(4096)

/** A GroveDB V1 proof of a query, whose path starts from the given tree. */
export async function prove(
  view: View,
  query: ParsedQuery,
  from = TreePath.top,
  tree = view.top,
  maxBytes = MAX_PROOF_BYTES,
): Promise<Proved> {
  const proof =
    (hasFastPaths ? proveItems(view, query, from, tree) : undefined) ??
    (await proveAny(view, query, from, tree, maxBytes))
  return { proof: proof as OwnBytes, rootHash: bytesOfHash(hashOf(tree.root)) }
}

export async function proveAny(
  view: View,
  query: ParsedQuery,
  from: TreePath,
  tree: InnerTree,
  maxBytes: number,
): Promise<Uint8Array> {
  const pager = new Pager(query, true)
  let bytes = 0
  let layers = 0

  async function proveTree(path: TreePath, { root, kind }: InnerTree, level: Level): Promise<Layer> {
    const offset = pager.offsetIn(level)
    checkKind(kind.type, offset)
    if (offset === 0)
      await view.reader.prefetch(() => view.cells(root, level.spans, level.reverse, pager.remaining + 1))
    // The releases of GroveDB that have provable sums expect this shape.
    const shape = { hidesPastLimit: kind.proven.sum }
    const steps = await view.walk(() =>
      offset === 0 ? proveLayer(root, level, pager.remaining, shape) : rangeSteps(root, level, offset, pager.remaining),
    )

    // Steps become nodes at once, but some of those need their values, which are then read together.
    const results: [Node, ProofNode][] = []
    const unhashed: [Node, ProofNode][] = []
    const ops = steps.map((step) => {
      if (typeof step === 'string') return step
      const shown = showNode(step.node, step.role, kind, offset > 0)
      if (step.role === 'result') results.push([step.node, shown])
      else if (!shown.hash) unhashed.push([step.node, shown])
      return shown
    })
    const cells = [...results, ...unhashed].map(([node]) => node.cell)
    const values = await view.values(path, cells, maxBytes - bytes)
    unhashed.forEach(([, shown], i) => (shown.hash = valueHash(values[results.length + i]!)))
    results.forEach(([, shown], i) => (shown.value = values[i]))
    // Only a database's value can be so large, when several entries have built it up.
    const tooLarge = results.find(([, { value }]) => value!.length > MAX_ELEMENT_BYTES)
    if (tooLarge) {
      throw new GroveError(
        'LIMIT_EXCEEDED',
        `${showPlace(path.keys, tooLarge[0].key)} has over ${MAX_ELEMENT_BYTES} bytes, which no proof can carry`,
      )
    }

    // The limit rule treats all items alike, so they need not be decoded.
    const elements = results.map((_, i) =>
      isItemTag(cells[i]!.tag) ? ANY_ITEM : decodeStored(values[i]!, path, cells[i]!.key),
    )
    const targets = await followAll(view, path, cells, elements)
    await view.reader.prefetch(() =>
      prefetchBelow(view, path, level, cells.slice(0, results.length), pager.remaining + 1),
    )

    let children: Layer['children']
    if (results.length === 0) pager.noMatch(path.keys)
    for (let i = 0; i < results.length && pager.remaining > 0; i++) {
      const [, shown] = results[i]!
      const { key, inner } = cells[i]!
      const outcome = pager.match(level, path.keys, key, elements[i]!)
      const target = targets[i]
      if (target) {
        if (!showTarget(shown, kind, (await target).value)) throw staleReference(path, key)
      } else if (typeof outcome === 'object' && inner) {
        ;(children ??= new Map()).set(key, await proveTree(path.child(key), inner, outcome))
      } else if (inner?.root) {
        shown.kind = NODES.withChild
        shown.childRoot = hashOf(inner.root)
      }
    }

    writer.clear()
    for (const op of ops) writeOp(writer, op, level.reverse)
    checkProofSize((bytes += writer.at), ++layers, 0)
    return { kind: 0, ops: finishPooled(writer), children }
  }

  const top = await proveTree(from, tree, query.top)
  writer.clear()
  const proof = writeEnvelope(writer, top).finish()
  checkProofSize(proof.length, layers, 0)
  return proof
}

const ANY_ITEM = { type: 'sumItem', sum: 0n } as const

/** It opens the collapsed nodes too, while it may still wait for their pages: their ops show their children's hashes. */
function rangeSteps(root: Tree, { spans, reverse }: Level, offset: number, limit: number): Step<Node>[] {
  const { steps } = walkRange(root, spans[0], reverse, offset, limit)
  for (const step of steps) if (typeof step !== 'string') step.node.tryOpen()
  return steps
}

function showNode(node: Node, role: Role, { proven, sumBound }: TreeKind, showsTotals: boolean): ProofNode {
  const family = familyOf(proven)
  const shown = (kind: NodeKind, hash: Hash | undefined): ProofNode => ({
    kind,
    key: kind.key ? node.key : undefined,
    value: undefined,
    hash,
    children: kind.isCollapsed ? [hashOf(node.left), hashOf(node.right)] : undefined,
    count: proven.count ? BigInt(node.count) : undefined,
    sum: proven.sum ? node.sum : undefined,
    unhashedSum: sumBound === undefined ? undefined : node.sum,
    childRoot: undefined,
  })
  if (role === 'subtree' && !showsTotals) return shown(NODES.hash, hashOf(node))
  const { cell } = node
  if (role === 'subtree' || role === 'filler')
    return shown(role === 'filler' ? family.kvHash : family.collapsed, kvHashOf(cell))
  if (role === 'boundary') return shown(family.digest, valueHashOf(cell))
  if (isItemTag(cell.tag)) return shown(family.item, undefined)
  return shown(proven.count || proven.sum ? NODES.linkedCount : NODES.linked, valueHashOf(cell))
}

/** Shows a reference's target in its place. Answers false if that is not the target which its hash was made from. */
function showTarget(shown: ProofNode, { proven }: TreeKind, target: Uint8Array): boolean {
  const stored = shown.hash!
  shown.kind = familyOf(proven).reference
  shown.hash = valueHash(shown.value!)
  shown.value = target
  return equalHashes(combineHash(shown.hash, valueHash(target)), stored)
}
