import { HASH_BYTES } from '../../proofs/hashes.js'
import { HashPlan } from './hash-plan.js'
import { PLAIN_TREE, type TreeKind } from './kinds.js'
import type { Cell, Tree } from './node.js'

// The formulas of proofs/hashes.ts, planned and not run, so that independent hashes can be computed side by side.
// Each hash is written straight into the input of the one that needs it. Each function answers with the number of
// waves that must run before its result is there.

/**
 * Hashes the new nodes of a tree and of the trees inside it. Their addresses point into the memory that it returns, which
 * begins with the root hash.
 */
export function hashTree(root: Tree): DataView {
  const plan = HashPlan.start()
  planNode(plan, root, PLAIN_TREE, plan.reserve(HASH_BYTES))
  return plan.run()
}

function planNode(plan: HashPlan, node: Tree, kind: TreeKind, output: number): number {
  if (!node) return 0
  node.hashAddress = output
  if (node.page) {
    plan.copyHash(node.page.words, node.at + 1, output)
    return 0
  }
  const { count, sum } = kind.proven
  const length = 3 * HASH_BYTES + (count ? 8 : 0) + (sum ? 8 : 0)
  const input = plan.reserve(length)
  if (count) plan.putUint64(node.count, input + 3 * HASH_BYTES)
  if (sum) plan.putInt64(node.sum, input + length - 8)
  const wave = Math.max(
    planCell(plan, node.cell, input),
    planNode(plan, node.left, kind, input + HASH_BYTES),
    planNode(plan, node.right, kind, input + 2 * HASH_BYTES),
  )
  return plan.hash(wave, input, length, output)
}

function planCell(plan: HashPlan, cell: Cell, output: number): number {
  cell.kvAddress = output
  if (cell.page) {
    plan.copyHash(cell.page.words, cell.at, output)
    return 0
  }
  const { key } = cell
  const input = plan.reserve(2 + key.length + HASH_BYTES)
  cell.valueAddress = plan.putKey(key, plan.putLeb(key.length, input))
  const wave = planValue(plan, cell, cell.valueAddress)
  return plan.hash(wave, input, cell.valueAddress + HASH_BYTES - input, output)
}

function planValue(plan: HashPlan, { value, inner, targetHash }: Cell, output: number): number {
  if (!inner && !targetHash) return planBytes(plan, value!, output)
  const input = plan.reserve(2 * HASH_BYTES)
  if (targetHash) plan.put(targetHash, input + HASH_BYTES)
  const wave = Math.max(
    planBytes(plan, value!, input),
    inner ? planNode(plan, inner.root, inner.kind, input + HASH_BYTES) : 0,
  )
  return plan.hash(wave, input, 2 * HASH_BYTES, output)
}

function planBytes(plan: HashPlan, value: Uint8Array, output: number): number {
  const input = plan.reserve(5 + value.length)
  const start = plan.putLeb(value.length, input)
  plan.put(value, start)
  return plan.hash(0, input, start + value.length - input, output)
}
