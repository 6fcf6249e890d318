import { type Key, bytesOf, equalBytes, quote, showPath, showPlace } from '../../../proofs/bytes.js'
import { type Element, encodeElement } from '../../../proofs/element.js'
import { equalHashes, kvHash, linkedValueHash, nodeHash, valueHash } from '../../../proofs/hashes.js'
import { EVERY_KEY } from '../../../proofs/spans.js'
import type { Storage, StorageSnapshot } from '../../../storage/storage.js'
import { type ErrorCode, GroveError, problemOf } from '../../errors.js'
import { countWithin, sumWithin } from '../../merk/kinds.js'
import { type Cell, type InnerTree, type Node, type Tree, disposable, heightOf } from '../../merk/node.js'
import { hashOf, isLink, kvHashOf, pageIdOf, valueHashOf } from '../../merk/page-reader.js'
import { elementOfTree } from '../../merk/totals.js'
import { pauseIfBusy } from '../../platform/waiting.js'
import { valueRow } from '../disk/rows.js'
import { recover } from '../journal/recover.js'
import { allStates, keptSnapshot, textOfName } from '../kept/states.js'
import { follow, staleReference, valuesOf } from '../read/references.js'
import type { Version } from '../read/version.js'
import { type Found, View, decodeStored } from '../read/view.js'
import { TreePath } from '../tree-path.js'
import { readTally } from './keep.js'
import { type ReachedTrees, findStrayRows } from './stray-rows.js'

export interface Problem {
  code: ErrorCode
  /** The tree that the problem is in. */
  path: Uint8Array[]
  /** Absent where the problem is not of one key. */
  key?: Uint8Array
  message: string
}

export interface CheckResult {
  ok: boolean
  /** The first 1,000. */
  problems: Problem[]
}

export const MAX_PROBLEMS = 1000
/** A subtree of this height is read in one go. */
const PREFETCH_HEIGHT = 10
/** Timers and sockets may have a turn before each subtree of this height. */
const PAUSE_HEIGHT = 3

/** Has the storage check its own files, and then checks the rows. */
export async function check({ version }: View, storage: Storage): Promise<CheckResult> {
  return (await storage.verify?.().catch(unreadable)) ?? checkRows(version.snapshot)
}

/** Compares every stored row with what the rows around it say it must be. It hashes by the verifier's plain path. */
export function checkRows(snapshot: StorageSnapshot): Promise<CheckResult> {
  // It starts afresh and without a cache: a good copy in memory would hide a stored row that has gone bad.
  return recover(snapshot, 0).then(checkWithKeptStates).catch(unreadable)
}

async function checkWithKeptStates(present: Version): Promise<CheckResult> {
  const { snapshot, head } = present
  const { problems } = await checkVersion(present)
  const states = await allStates(snapshot)
  if (states.at(-1)?.generation !== head.keeping?.generation || states.length !== (await readTally(present))?.count)
    problems.push({ code: 'CORRUPT', path: [], message: 'the list of kept states has lost a row; any forget mends it' })
  for (const state of states) {
    const damage = firstDamage(await recover(keptSnapshot(snapshot, state), 0).then(checkVersion).catch(unreadable))
    const message = `the kept state ${quote(textOfName(state.name))} is damaged, and can only be forgotten: ${damage}`
    if (damage !== undefined) problems.push({ code: 'CORRUPT', path: [], message })
  }
  // Damage must be among those that are listed.
  const listed = problems.length > MAX_PROBLEMS ? [...problems.slice(0, MAX_PROBLEMS - 1), problems.at(-1)!] : problems
  return { ok: problems.length === 0, problems: listed }
}

/** Damage that keeps the check from going on. A storage that merely fails is not a finding. */
function unreadable(error: unknown): CheckResult {
  if (!(error instanceof GroveError && (error.code === 'CORRUPT' || error.code === 'UNKNOWN_FORMAT'))) throw error
  return { ok: false, problems: [{ code: 'CORRUPT', path: [], message: problemOf(error) }] }
}

/** A reference whose target has changed or gone is a problem, but writes bring that about, and it is not damage. */
export function firstDamage({ problems }: CheckResult): string | undefined {
  return problems.find(({ code }) => code === 'CORRUPT')?.message
}

async function checkVersion(version: Version): Promise<CheckResult> {
  const view = new View(version)
  const problems: Problem[] = []
  const reached: ReachedTrees = new Map()
  let hasDamage = false

  function report(path: TreePath, key: Key | undefined, problem: string | GroveError): void {
    const place = key === undefined ? showPath(path.keys) : showPlace(path.keys, key)
    const code = typeof problem === 'string' ? 'CORRUPT' : problem.code
    // However many references are stale, the list must show that there is damage.
    if (problems.length === MAX_PROBLEMS && code === 'CORRUPT' && !hasDamage) problems.pop()
    hasDamage ||= code === 'CORRUPT'
    if (problems.length === MAX_PROBLEMS) return
    const message = typeof problem === 'string' ? `${place}: ${problem}` : problemOf(problem)
    problems.push({ code, path: path.keys.map(bytesOf), ...(key !== undefined && { key: bytesOf(key) }), message })
  }

  /** Reports damage, and goes on. A storage that fails is not a finding. */
  async function attempt<T>(path: TreePath, key: Key | undefined, work: () => T | Promise<T>): Promise<T | undefined> {
    try {
      return await work()
    } catch (error) {
      if (!(error instanceof GroveError) || !/^CORRUPT$|REFERENCE|KEY_TOO_LONG/.test(error.code)) throw error
      report(path, key, error)
      return undefined
    }
  }

  async function checkTree(path: TreePath, tree: InnerTree): Promise<void> {
    const counted = { path, tree, values: 0, pages: 0, whole: true }
    reached.set(path.prefix, counted)
    const prefetched = new Map<Key, Found | Promise<Found>>()
    let previous: Key | undefined

    async function visit(stored: Tree, parentKey: Key | undefined, parentHeight: number): Promise<void> {
      const node = parentHeight > PREFETCH_HEIGHT ? disposable(stored) : stored
      if (!node) return
      if (node.height === PAUSE_HEIGHT) await pauseIfBusy()
      const beginsRun = node.height <= PREFETCH_HEIGHT && parentHeight > PREFETCH_HEIGHT
      if (beginsRun) await view.reader.prefetch(() => prefetch(node))
      if (isLink(node) && !version.hasUnsaved(pageIdOf(node))) counted.pages++
      if (isLink(node) && pageIdOf(node) >= version.top.nextPageId)
        report(path, parentKey, 'a page has an ID that is not given out')
      const cell = await attempt(path, parentKey, () => view.walk(() => node.cell))
      if (!cell) return void (counted.whole = false)

      await visit(node.left, cell.key, node.height)
      if (previous !== undefined && previous >= cell.key) report(path, cell.key, 'the key is out of order')
      previous = cell.key
      const problem = problemOfNode(node, tree)
      if (problem) report(path, cell.key, problem)
      const value = await (prefetched.get(cell.key) ?? view.row(valueRow(path, cell.key)))
      prefetched.delete(cell.key)
      if (value) counted.values++
      await attempt(path, cell.key, () => checkCell(path, tree, cell, value))
      if (cell.inner) await checkTree(path.child(cell.key), cell.inner)
      await visit(node.right, cell.key, node.height)
    }

    async function prefetch(node: Node): Promise<void> {
      // Whatever fails here fails again, and is reported, when its turn comes.
      const cells = await Promise.resolve(view.cells(node, [EVERY_KEY], false, Infinity)).catch(() => [])
      const values = await Promise.all(cells.map(async ({ key }) => view.row(valueRow(path, key))))
      cells.forEach(({ key }, i) => prefetched.set(key, values[i]))
    }

    await visit(tree.root, undefined, Infinity)
  }

  async function checkCell(path: TreePath, tree: InnerTree, cell: Cell, value: Found): Promise<void> {
    const { key, inner } = cell
    if (!value) return report(path, key, 'its value is missing')
    const element = decodeStored(value, path, key)
    const hash = valueHashOf(cell) ?? valueHash(value)
    if (!equalHashes(kvHash(key, hash), kvHashOf(cell))) return report(path, key, 'its value does not match its hash')
    if (!agrees(cell, value, element, tree)) return report(path, key, 'its node and its value disagree')
    if (element.type === 'reference') {
      const target = await follow(valuesOf(view), path, key, element)
      if (!equalHashes(linkedValueHash(value, valueHash(target.value)), hash)) throw staleReference(path, key)
    } else if (!equalHashes(inner ? linkedValueHash(value, hashOf(inner.root)) : valueHash(value), hash)) {
      report(path, key, 'its value does not match its hash')
    } else if (inner && !equalBytes(await view.walk(() => encodeElement(elementOfTree(inner))), value)) {
      report(path, key, 'its root key, totals or flags are not those of the tree inside it')
    }
  }

  await checkTree(TreePath.top, view.top)
  await findStrayRows(view, reached, report)
  return { ok: problems.length === 0, problems }
}

function agrees(cell: Cell, value: Uint8Array, element: Element, { kind }: InnerTree): boolean {
  return cell.tag === value[0] && cell.count === countWithin(kind, element) && cell.sum === sumWithin(kind, element)
}

export function problemOfNode(node: Node, { kind }: InnerTree): string | undefined {
  const { cell, left, right } = node
  if (node.height !== 1 + Math.max(heightOf(left), heightOf(right))) return 'its node has the wrong height'
  if (Math.abs(heightOf(left) - heightOf(right)) > 1) return 'its node is out of balance'
  if (node.count !== cell.count + (left?.count ?? 0) + (right?.count ?? 0)) return 'its node has the wrong count'
  if (node.sum !== cell.sum + (left?.sum ?? 0n) + (right?.sum ?? 0n)) return 'its node has the wrong sum'
  const [count, sum] = [kind.proven.count ? BigInt(node.count) : undefined, kind.proven.sum ? node.sum : undefined]
  const hash = nodeHash(kvHashOf(cell), hashOf(left), hashOf(right), count, sum)
  return equalHashes(hash, hashOf(node)) ? undefined : 'its node has the wrong hash'
}
