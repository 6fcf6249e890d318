import { readsAsElement } from '../../../proofs/ambiguity.js'
import { type Key, showPlace } from '../../../proofs/bytes.js'
import type { Element } from '../../../proofs/element.js'
import { bytesOfHash, valueHash } from '../../../proofs/hashes.js'
import { GroveError } from '../../errors.js'
import { type Edit, applyEdits, byKey, lowerBound } from '../../merk/avl.js'
import { type TreeKind, countWithin, kindOfTag, sumWithin } from '../../merk/kinds.js'
import { Cell, type InnerTree, type Tree } from '../../merk/node.js'
import { findCell, peekAround, peekCell } from '../../merk/search.js'
import { valueRow } from '../disk/rows.js'
import { MAX_HOPS, type ReadValue, follow, valuesOf } from '../read/references.js'
import type { TreePath } from '../tree-path.js'
import type { Draft } from './draft.js'
import type { Operation, Plan } from './operations.js'

const PLAIN_ITEM: Element = { type: 'item', value: new Uint8Array() }

/** Applies a plan: one pass of the AVL algorithm over each tree. Answers with the number of keys that it deleted. */
export async function applyPlan(draft: Draft, plan: Plan, mode: 'single' | 'batch'): Promise<number> {
  const targets = hasReferences(plan) ? await hashTargets(draft, plan, mode) : undefined
  await draft.reader.prefetch(() => draft.walk(() => prefetch(plan, draft.root)))
  const changing = draft.change(() => {
    const pass = new Pass(draft, targets)
    const root = pass.applyTo(plan, draft.top)
    // A single delete of an absent key is no write at all.
    if (mode === 'batch' || pass.deleted > 0 || pass.written > 0) draft.root = root
    return pass
  })
  const { deleted, detached } = changing instanceof Promise ? await changing : changing
  for (const [path, tree] of detached) await draft.erase(path, tree)
  return deleted
}

function hasReferences({ operations, inside }: Plan): boolean {
  for (const plan of inside.values()) if (hasReferences(plan)) return true
  return operations.some(({ element }) => element?.type === 'reference')
}

function operationAt({ operations }: Plan, key: Key): Operation | undefined {
  const operation = operations[lowerBound(operations, key, 0, operations.length)]
  return operation?.key === key ? operation : undefined
}

function prefetch(plan: Plan, root: Tree): void {
  for (const { key, value } of plan.operations) (value ? peekCell : peekAround)(root, key)
  for (const [key, inside] of plan.inside) prefetch(inside, peekCell(root, key)?.inner?.root)
}

/** As in GroveDB, a single put sees the state before it, and a batch sees its own writes and obeys `maxHops`. */
async function hashTargets(draft: Draft, top: Plan, mode: 'single' | 'batch'): Promise<Map<Operation, Uint8Array>> {
  const stored = valuesOf(draft)
  const planned: ReadValue = (path, key) => {
    let plan: Plan | undefined = top
    for (const step of path.keys) {
      const operation: Operation | undefined = plan && operationAt(plan, step)
      if (operation && !operation.value) return undefined
      plan = plan?.inside.get(step)
    }
    const operation = plan && operationAt(plan, key)
    return operation ? operation.value : stored(path, key)
  }

  const hashes = new Map<Operation, Uint8Array>()
  const pending: Promise<unknown>[] = []
  const plans = [top]
  for (const { path, operations, inside } of plans) {
    for (const plan of inside.values()) plans.push(plan)
    for (const operation of operations) {
      const { key, element } = operation
      if (element?.type !== 'reference') continue
      const target =
        mode === 'single'
          ? follow(stored, path, key, element)
          : follow(planned, path, key, element, Math.min(element.maxHops ?? MAX_HOPS, MAX_HOPS))
      pending.push(target.then(({ value }) => hashes.set(operation, hashOfTarget(path, operation, value))))
    }
  }
  await Promise.all(pending)
  return hashes
}

function hashOfTarget(path: TreePath, { key, value }: Operation, target: Uint8Array): Uint8Array {
  const hash = valueHash(target)
  if (!readsAsElement(valueHash(value!), hash)) return bytesOfHash(hash)
  const problem = 'has hashes that also read as an element, so no proof of it would verify; give it other flags'
  throw new GroveError('INVALID_ELEMENT', `the reference ${showPlace(path.keys, key)} ${problem}`)
}

interface PlannedEdit extends Edit {
  /** Undefined where the edit only carries up a change from the tree inside. */
  operation: Operation | undefined
  /** For a delete: the tree as the operations beneath it left it. */
  emptied?: InnerTree
}

class Pass {
  written = 0
  deleted = 0
  readonly detached: [TreePath, InnerTree][] = []

  constructor(
    private readonly draft: Draft,
    private readonly targets: Map<Operation, Uint8Array> | undefined,
  ) {}

  applyTo(plan: Plan, tree: InnerTree): Tree {
    const { path } = plan
    if (tree.reserved) {
      throw new GroveError('RESERVED_PATH', `${path.toString()} holds a database, and only that may write there`)
    }
    const edits: PlannedEdit[] = []
    for (const operation of plan.operations) edits.push(this.#editFor(operation, plan, tree))
    for (const [key, inside] of plan.inside) {
      if (operationAt(plan, key)) continue
      const former = findCell(tree.root, key)
      const inner = this.#filled(inside, former?.inner)
      edits.push({ key, cell: this.draft.treeCell(path, tree.kind, key, inner, former), operation: undefined })
    }
    if (edits.length > plan.operations.length) edits.sort(byKey)
    return applyEdits(tree.root, edits, { met: (edit, node) => this.#met(path, edit as PlannedEdit, node?.cell) })
  }

  #filled(plan: Plan, tree: InnerTree | undefined): InnerTree {
    if (!tree)
      throw new GroveError('TREE_NOT_FOUND', `there is no tree at ${plan.path.toString()}; put one there first`)
    return { kind: tree.kind, flags: tree.flags, reserved: tree.reserved, root: this.applyTo(plan, tree) }
  }

  #editFor(operation: Operation, plan: Plan, tree: InnerTree): PlannedEdit {
    const { key, value } = operation
    const inside = plan.inside.size > 0 ? plan.inside.get(key) : undefined
    if (value) return { key, cell: this.#cellFor(operation, plan.path, tree.kind, inside), operation }
    if (!inside) return { key, cell: undefined, operation }
    const { written } = this
    const emptied = this.#filled(inside, findCell(tree.root, key)?.inner)
    if (this.written > written) {
      throw new GroveError(
        'TREE_NOT_FOUND',
        `the batch deletes ${showPlace(plan.path.keys, key)}, and also puts into it`,
      )
    }
    return { key, cell: undefined, operation, emptied }
  }

  #cellFor(operation: Operation, path: TreePath, within: TreeKind, inside: Plan | undefined): Cell {
    const { key, value, element = PLAIN_ITEM } = operation
    const tag = value![0]!
    const kind = kindOfTag(tag)
    this.written++
    if (kind || inside) {
      const empty = kind && { kind, flags: element.flags, reserved: false, root: undefined }
      return this.draft.treeCell(path, within, key, inside ? this.#filled(inside, empty) : empty!)
    }
    const cell = new Cell(key, tag, countWithin(within, element), sumWithin(within, element))
    cell.value = value
    if (element.type === 'reference') cell.targetHash = this.targets!.get(operation)
    this.draft.setRow(valueRow(path, key), value)
    return cell
  }

  #met(path: TreePath, { key, cell, operation, emptied }: PlannedEdit, former: Cell | undefined): void {
    if (!former || !operation) return
    const tree = emptied ?? former.inner
    if (cell) {
      if (tree)
        throw new GroveError('TREE_EXISTS', `${showPlace(path.keys, key)} is a tree; delete it before putting there`)
      return
    }
    if (tree?.root && !operation.recursive) {
      throw new GroveError('TREE_NOT_EMPTY', `the tree ${showPlace(path.keys, key)} is not empty; pass recursive: true`)
    }
    if (tree) this.detached.push([path.child(key), tree])
    this.draft.setRow(valueRow(path, key), undefined)
    this.deleted++
  }
}
