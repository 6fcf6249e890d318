import { type Key, bytesOf } from './bytes.js'
import { type Element, isTree } from './element.js'
import {
  type Level,
  type ParsedQuery,
  type PathQuery,
  type QueryResult,
  type Row,
  levelBelow,
  levelToQuery,
} from './query.js'
import { anyContains, singleSpan, spansFrom } from './spans.js'

/**
 * The limit rule, shared by queries, the prover and the verifier. Each row uses up one of the limit. So does each
 * tree that the query goes into without finding a key, which bounds the work for a page and the size of its proof.
 */
export class Pager {
  remaining: number
  /** How many trees of the query's path were found. */
  treesFound = 0
  private toSkip: number
  /** The full path of whatever used up the limit. */
  private stoppedAt: Key[] | undefined

  constructor(private readonly query: ParsedQuery) {
    this.remaining = query.limit
    this.toSkip = query.offset
  }

  /** Accounts for a matched key. Answers with the level to go on with inside it, or with whether it is a row. */
  match(level: Level, path: Key[], key: Key, element: Element): Level | boolean {
    const below = isTree(element) ? levelBelow(level, key) : undefined
    if (below !== undefined && level.onPath) this.treesFound++
    if (below !== undefined && 'rootKey' in element) return below
    const isRow = below === undefined && !level.onPath
    if (this.toSkip > 0) {
      if (isRow) this.toSkip--
      return false
    }
    if (--this.remaining === 0) this.stoppedAt = [...path, key]
    return isRow
  }

  /** Accounts for a tree in which no key matched. */
  noMatch(path: Key[]): void {
    if (this.toSkip === 0 && --this.remaining === 0) this.stoppedAt = path
  }

  result(rows: Row[]): QueryResult {
    const next = this.#next()
    return next ? { rows, next } : { rows }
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
