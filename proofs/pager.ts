import { GroveError } from '../src/errors.js'
import { type Key, bytesOf } from './bytes.js'
import { type Element, type TreeElement, isTree, provenBy } from './element.js'
import {
  type Level,
  type ParsedQuery,
  type PathQuery,
  type QueryResult,
  type Row,
  type Total,
  levelBelow,
  levelToQuery,
} from './query.js'
import { checkKind } from './range-walk.js'
import { anyContains, singleSpan, spansFrom } from './spans.js'

/**
 * The limit rule, shared by queries, the prover and the verifier. Each row uses up one of the limit. So does each
 * tree that the query goes into without finding a key, which bounds the work for a page and the size of its proof.
 */
export class Pager {
  remaining: number
  /** The trees of the query's path that were found. */
  readonly trees: TreeElement[] = []
  readonly totals: Total[] = []
  private toSkip: number
  /** The full path of whatever used up the limit. */
  private stoppedAt: Key[] | undefined

  /** With `skipsByCounts`, the walk of the tree passes over the offset, and those rows never come here. */
  constructor(
    private readonly query: ParsedQuery,
    readonly skipsByCounts = false,
  ) {
    this.remaining = query.limit
    this.toSkip = skipsByCounts ? 0 : query.offset
  }

  get treesFound(): number {
    return this.trees.length
  }

  /** How many there are to find. */
  get depth(): number {
    return this.query.path.length
  }

  /** Accounts for a matched key. Answers with the level to go on with inside it, or with whether it is a row. */
  match(level: Level, path: Key[], key: Key, element: Element): Level | boolean {
    const below = isTree(element) ? levelBelow(level, key) : undefined
    if (below !== undefined) {
      this.enter(level, element as TreeElement)
      if ('rootKey' in element) return below
      checkKind((element as TreeElement).type, this.offsetIn(below))
      if (below.total) return (this.addTotal([...path, key], element as TreeElement, { count: 0n, sum: 0n }), false)
    }
    const isRow = below === undefined && !level.onPath
    if (this.toSkip > 0) {
      if (isRow) this.toSkip--
      return false
    }
    if (--this.remaining === 0) this.stoppedAt = [...path, key]
    return isRow
  }

  /** Accounts for a tree that the query goes into, from `level`. */
  enter(level: Level, tree: TreeElement): void {
    if (level.onPath) this.trees.push(tree)
  }

  /** How many rows of a level are passed over by their counts. A total passes over all. */
  offsetIn(level: Level): number {
    return level.total ? Infinity : this.skipsByCounts && level === this.query.level ? this.query.offset : 0
  }

  /** Like a row, a total uses up one of the offset, or else one of the limit. */
  addTotal(path: Key[], { type, flags }: TreeElement, { count, sum }: { count: bigint; sum: bigint }): void {
    if (this.toSkip > 0) return void this.toSkip--
    const proven = provenBy(type)
    if (proven.sum && sum !== BigInt.asIntN(64, sum))
      throw new GroveError('SUM_OVERFLOW', 'the sum of this range is beyond 64 bits; ask for it in parts')
    const totals = { ...(proven.count && { count }), ...(proven.sum && { sum }) }
    // The flags are copied, since a local query gives those that the tree itself is written from.
    this.totals.push({ path: path.map(bytesOf), ...totals, ...(flags && { flags: new Uint8Array(flags) }) })
    this.noMatch(path)
  }

  /** Accounts for a tree in which no key matched. */
  noMatch(path: Key[]): void {
    if (this.toSkip === 0 && --this.remaining === 0) this.stoppedAt = path
  }

  result(rows: Row[]): QueryResult {
    const [next, { totals }] = [this.#next(), this]
    const result = totals.length > 0 ? { rows, totals } : { rows }
    return next ? { ...result, next } : result
  }

  #next(): PathQuery | undefined {
    const { path, level, limit } = this.query
    const rest = this.stoppedAt && levelAfter(level, this.stoppedAt.slice(path.length))
    return rest && { path: path.map(bytesOf), ...levelToQuery(rest), limit }
  }
}

/** What a level still asks once everything up to and including `position` is done; undefined for nothing. */
function levelAfter(level: Level, [key, ...deeper]: Key[]): Level | undefined {
  if (key === undefined) return undefined
  const unfinished = deeper.length > 0 ? levelAfter(levelBelow(level, key)!, deeper) : undefined
  const spans = spansFrom(level.spans, key, unfinished === undefined, level.reverse)
  if (spans.length === 0) return undefined
  // Dropping the branches of keys that are done keeps the query from growing with each page.
  const when = level.when.filter(({ span }) => !span.single || (span.low !== key && anyContains(spans, span.low!)))
  if (unfinished) when.unshift({ span: singleSpan(key), below: unfinished })
  return { ...level, spans, when }
}
