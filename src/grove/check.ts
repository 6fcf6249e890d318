import { type Key, bytesOf, equalBytes, showPath, showPlace } from '../../proofs/bytes.js'
import { type Element, encodeElement } from '../../proofs/element.js'
import { equalHashes, kvHash, linkedValueHash, nodeHash, valueHash } from '../../proofs/hashes.js'
import { EVERY_KEY } from '../../proofs/spans.js'
import { type ErrorCode, GroveError } from '../errors.js'
import { countWithin, sumWithin } from '../merk/kinds.js'
import { type Cell, type InnerTree, type Node, type Tree, disposable, heightOf } from '../merk/node.js'
import { hashOf, isLink, kvHashOf, pageIdOf, valueHashOf } from '../merk/page-reader.js'
import { elementOfTree } from '../merk/totals.js'
import { type Census, findStrayRows } from './census.js'
import { recover } from './recover.js'
import { follow, staleReference, valuesOf } from './references.js'
import { valueRow } from './rows.js'
import type { State } from './state.js'
import { TreePath } from './tree-path.js'
import { type Found, View, decodeStored } from './view.js'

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

const MAX_PROBLEMS = 1000
/** A subtree of this height is read in one go. */
const READ_AHEAD_HEIGHT = 10

/** Compares every stored row with what the rows around it say it must be. It hashes by the verifier's plain path. */
export async function check({ state: { snapshot } }: View): Promise<CheckResult> {
  // The grove is seen as opening it would find it, since memory would vouch for rows that have gone bad.
  const state = await recover(snapshot, 0).catch((error: unknown) => {
    if (error instanceof GroveError && (error.code === 'CORRUPT' || error.code === 'UNKNOWN_FORMAT')) return error
    throw error
  })
  return state instanceof GroveError
    ? { ok: false, problems: [{ code: 'CORRUPT', path: [], message: state.message }] }
    : checkState(state)
}

async function checkState(state: State): Promise<CheckResult> {
  const view = new View(state)
  const problems: Problem[] = []
  const census: Census = new Map()

  function report(path: TreePath, key: Key | undefined, problem: string | GroveError): void {
    if (problems.length === MAX_PROBLEMS) return
    const place = key === undefined ? showPath(path.keys) : showPlace(path.keys, key)
    const { code, message } = typeof problem === 'string' ? new GroveError('CORRUPT', `${place}: ${problem}`) : problem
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
    census.set(path.prefix, counted)
    const readAhead = new Map<Key, Found | Promise<Found>>()
    let previous: Key | undefined

    async function visit(stored: Tree, parentKey: Key | undefined, parentHeight: number): Promise<void> {
      const node = parentHeight > READ_AHEAD_HEIGHT ? disposable(stored) : stored
      if (!node) return
      if (view.isRemote && node.height <= READ_AHEAD_HEIGHT && parentHeight > READ_AHEAD_HEIGHT) await askAhead(node)
      if (isLink(node) && !state.hasUnsaved(pageIdOf(node))) counted.pages++
      if (isLink(node) && pageIdOf(node) >= state.top.nextPageId)
        report(path, parentKey, 'a page has an ID that is not given out')
      const cell = await attempt(path, parentKey, () => view.walk(() => node.cell))
      if (!cell) return void (counted.whole = false)

      await visit(node.left, cell.key, node.height)
      if (previous !== undefined && previous >= cell.key) report(path, cell.key, 'the key is out of order')
      previous = cell.key
      const problem = problemOfNode(node, tree)
      if (problem) report(path, cell.key, problem)
      const value = await (readAhead.get(cell.key) ?? view.row(valueRow(path, cell.key)))
      readAhead.delete(cell.key)
      if (value) counted.values++
      await attempt(path, cell.key, () => checkCell(path, tree, cell, value))
      if (cell.inner) await checkTree(path.child(cell.key), cell.inner)
      await visit(node.right, cell.key, node.height)
    }

    async function askAhead(node: Node): Promise<void> {
      // Whatever fails here fails again, and is reported, when its turn comes.
      const cells = await Promise.resolve(view.cells(node, [EVERY_KEY], false, Infinity)).catch(() => [])
      const values = await Promise.all(cells.map(async ({ key }) => view.row(valueRow(path, key))))
      cells.forEach(({ key }, i) => readAhead.set(key, values[i]))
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
  await findStrayRows(view, census, report)
  return { ok: problems.length === 0, problems }
}

function agrees(cell: Cell, value: Uint8Array, element: Element, { kind }: InnerTree): boolean {
  return cell.tag === value[0] && cell.count === countWithin(kind, element) && cell.sum === sumWithin(kind, element)
}

function problemOfNode(node: Node, { kind }: InnerTree): string | undefined {
  const { cell, left, right } = node
  if (node.height !== 1 + Math.max(heightOf(left), heightOf(right))) return 'its node has the wrong height'
  if (Math.abs(heightOf(left) - heightOf(right)) > 1) return 'its node is out of balance'
  if (node.count !== cell.count + (left?.count ?? 0) + (right?.count ?? 0)) return 'its node has the wrong count'
  if (node.sum !== cell.sum + (left?.sum ?? 0n) + (right?.sum ?? 0n)) return 'its node has the wrong sum'
  const hash = nodeHash(kvHashOf(cell), hashOf(left), hashOf(right), kind.provable ? BigInt(node.count) : undefined)
  return equalHashes(hash, hashOf(node)) ? undefined : 'its node has the wrong hash'
}
