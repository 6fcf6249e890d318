import { latin1Bytes, latin1Of } from '#platform'
import type { Key } from '../../../proofs/bytes.js'
import { type Element, type ReferenceElement, isTree } from '../../../proofs/element.js'
import { bytesOfHash, equalHashes, kvHash, valueHash } from '../../../proofs/hashes.js'
import { keyAfter } from '../../../proofs/spans.js'
import { scanRows } from '../../../storage/storage.js'
import { GroveError } from '../../errors.js'
import { applyEdits } from '../../merk/avl.js'
import { PLAIN_TREE, type TreeKind, countWithin, kindOfTag, sumWithin } from '../../merk/kinds.js'
import { Cell, type InnerTree } from '../../merk/node.js'
import { kvHashOf } from '../../merk/page-reader.js'
import { reshape } from '../../merk/reshape.js'
import { BOOKKEEPING, VALUES, rowsUnder, valueRow } from '../disk/rows.js'
import type { Engine } from '../engine/engine.js'
import { follow, valuesOf } from '../read/references.js'
import { type View, decodeStored } from '../read/view.js'
import { TreePath } from '../tree-path.js'
import type { Draft } from '../write/draft.js'
import type { Findings } from './findings.js'
import { GAP, type Remnant, survey } from './survey.js'

// A tree is stored twice over: its pages hold the keys, the shape and the hashes, and its value rows hold the elements.
// Where the pages are sound and of the newest version, they say which values are right. Where they are not, the values
// are all there is, and are copied unconfirmed. A tree that has lost nothing keeps its shape, and so its root hash.

const RUN_KEYS = 2000
const RUN_BYTES = 4 * 2 ** 20

export interface SalvageSource {
  view: View
  /** Whether its pages are of the version that the last write left, and not of an earlier one. */
  isNewest: boolean
}

/** Fills the empty tree at a path that was reserved. Answers with the trees that it accounts for. */
export type CopyReserved = (path: TreePath) => Promise<TreePath[]>

/** A key that goes into the copy. */
type Kept = { key: Key; height: number; isConfirmed: boolean } & (
  { inner: InnerTree; hasPages: boolean } | { cell: Cell; value: Uint8Array }
)

export class TreeSalvage {
  private readonly reached = new Set<Key>()

  constructor(
    private readonly source: SalvageSource,
    private readonly target: Engine,
    private readonly findings: Findings,
    private readonly copyReserved: CopyReserved,
  ) {}

  async run(): Promise<void> {
    await this.#copyTree(TreePath.top, PLAIN_TREE, this.source.view.top)
    await this.#reportUnreached()
  }

  async #copyTree(path: TreePath, kind: TreeKind, tree: InnerTree | undefined): Promise<void> {
    this.reached.add(path.prefix)
    const keepsShape = await this.#isWhole(path, kind, tree)
    let [run, bytes, unconfirmed, hasGap]: [Kept[], number, number, boolean] = [[], 0, 0, false]
    for await (const remnant of survey(this.source.view, path, tree)) {
      hasGap ||= remnant === GAP
      const kept = remnant === GAP ? undefined : await this.#judge(path, kind, remnant)
      if (remnant !== GAP && !kept) this.#reportDropped(path, remnant)
      if (!kept) continue
      unconfirmed += +!kept.isConfirmed
      bytes += 'value' in kept ? kept.value.length : 0
      if (run.push(kept) < RUN_KEYS && bytes < RUN_BYTES) continue
      await this.#copyRun(path, kind, run, keepsShape)
      ;[run, bytes] = [[], 0]
    }
    if (run.length > 0) await this.#copyRun(path, kind, run, keepsShape)
    if (unconfirmed === 0 && !hasGap) return
    const problem = `its hashes are lost in part, so a missing row would not show; rows copied without one: ${unconfirmed}`
    this.findings.add('unconfirmed', path, undefined, problem)
  }

  /** Whether the copy will have just the keys that the nodes have. */
  async #isWhole(path: TreePath, kind: TreeKind, tree: InnerTree | undefined): Promise<boolean> {
    for await (const remnant of survey(this.source.view, path, tree)) {
      if (remnant === GAP) return false
      const isKept = (await this.#judge(path, kind, remnant)) !== undefined
      if (isKept !== (remnant.node !== undefined)) return false
    }
    return true
  }

  #reportDropped(path: TreePath, { key, node, value, isInGap }: Remnant): void {
    if (!node && !isInGap && this.source.isNewest) {
      return this.findings.add('lost', path, key, 'its tree does not have it, so it had most likely been deleted')
    }
    if (value) return this.findings.add('lost', path, key, 'its value is damaged, or is not the newest')
    this.findings.add('lost', path, key, `its value is missing${this.source.isNewest ? '' : ', unless it was deleted'}`)
  }

  async #judge(path: TreePath, within: TreeKind, { key, node, value, isInGap }: Remnant): Promise<Kept | undefined> {
    const height = node?.height ?? 0
    // Deleting a tree stores all pages, so even those of an earlier version name no tree that is gone.
    if (node?.cell.inner) return { key, height, isConfirmed: true, inner: node.cell.inner, hasPages: true }
    const pagesDecide = this.source.isNewest && !isInGap
    const element = value && (node || !pagesDecide) ? decodeOrUndefined(value, path, key) : undefined
    if (!value || !element) return undefined

    if (isTree(element)) {
      const reserved = await this.#hasBookkeeping(path.child(key))
      const inner = { kind: kindOfTag(value[0]!)!, flags: element.flags, reserved, root: undefined }
      return pagesDecide ? undefined : { key, height, isConfirmed: false, inner, hasPages: false }
    }
    // A reference may be stale and yet be what was written. Only its stored cell has the hash that it was put with.
    if (element.type === 'reference' && pagesDecide) return { key, height, isConfirmed: true, cell: node!.cell, value }

    const cell = new Cell(key, value[0]!, countWithin(within, element), sumWithin(within, element))
    cell.value = value
    if (element.type === 'reference') {
      cell.targetHash = await this.#targetHash(path, key, element)
      return cell.targetHash && { key, height, isConfirmed: false, cell, value }
    }
    const isConfirmed = node !== undefined && equalHashes(kvHash(key, valueHash(value)), kvHashOf(node.cell))
    return isConfirmed || !pagesDecide ? { key, height, isConfirmed, cell, value } : undefined
  }

  async #hasBookkeeping(path: TreePath): Promise<boolean> {
    return (
      (await this.source.view.version.snapshot.range({ ...rowsUnder(BOOKKEEPING + path.prefix), limit: 1 })).length > 0
    )
  }

  async #targetHash(path: TreePath, key: Key, reference: ReferenceElement): Promise<Uint8Array | undefined> {
    try {
      return bytesOfHash(valueHash((await follow(valuesOf(this.source.view), path, key, reference)).value))
    } catch (error) {
      if (error instanceof GroveError && error.code !== 'STORAGE_FAILED') return undefined
      throw error
    }
  }

  /** Puts a run of keys that follow all earlier ones, with the trees among them empty, and then fills those. */
  async #copyRun(path: TreePath, kind: TreeKind, run: Kept[], keepsShape: boolean): Promise<void> {
    await this.target.write(async (draft) => {
      await draft.change(() => {
        const edits = run.map((kept) => ({ key: kept.key, height: kept.height, cell: cellOf(draft, path, kind, kept) }))
        draft.replaceRoot(path, ({ root }) => (keepsShape ? reshape(root, edits) : applyEdits(root, edits)))
      })
    })
    for (const kept of run) {
      if (!('inner' in kept)) continue
      const inside = path.child(kept.key)
      if (kept.inner.reserved) for (const { prefix } of await this.copyReserved(inside)) this.reached.add(prefix)
      else await this.#copyTree(inside, kept.inner.kind, kept.hasPages ? kept.inner : undefined)
    }
  }

  /** A row's key holds only a hash of its tree's path, so a tree whose own key is lost cannot be put anywhere. */
  async #reportUnreached(): Promise<void> {
    const { snapshot } = this.source.view.version
    let unreached = 0
    for (let range = rowsUnder(VALUES), first; ([first] = await snapshot.range({ ...range, limit: 1 })), first;) {
      const start = latin1Of(first[0]).slice(0, valueRow(TreePath.top, '').length)
      if (!this.reached.has(start.slice(VALUES.length))) {
        for await (const rows of scanRows(snapshot, rowsUnder(start))) unreached += rows.length
      }
      range = { ...range, gte: latin1Bytes(keyAfter(start)) }
    }
    if (unreached > 0)
      this.findings.add(
        'lost',
        TreePath.top,
        undefined,
        `${unreached} rows lie in trees that nothing leads to any more`,
      )
  }
}

function cellOf(draft: Draft, path: TreePath, within: TreeKind, kept: Kept): Cell {
  if ('inner' in kept)
    return draft.treeCell(path, within, kept.key, { ...kept.inner, reserved: false, root: undefined })
  // The journal records only new cells, and would leave out one that is taken over from the damaged grove.
  if (kept.cell.page) draft.storesPages = true
  draft.setRow(valueRow(path, kept.key), kept.value)
  return kept.cell
}

export function decodeOrUndefined(value: Uint8Array, path: TreePath, key: Key): Element | undefined {
  try {
    return decodeStored(value, path, key)
  } catch {
    return undefined
  }
}
