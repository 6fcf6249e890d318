import { GroveError } from '../src/errors.js'
import { type Bytes, type Key, bytesOf, isArray, isBytes, toKey, toPath } from './bytes.js'
import type { Element } from './element.js'
import { MAX_PATH_LENGTH } from './limits.js'
import { checkFields } from './options.js'
import { EVERY_KEY, type Span, contains, mergeSpans, singleSpan } from './spans.js'
import type { Given } from './types.js'

export type Range = { gt?: Bytes; gte?: Bytes; lt?: Bytes; lte?: Bytes }

/** What to do inside a matched tree: follow `subpath`, then run `subquery`. With neither, the tree itself is a row. */
export type Branch = { subpath?: Bytes[]; subquery?: Query }

export type Query = Branch & {
  /** Every key if left out. They may overlap, and come in any order. */
  keys?: (Bytes | Range)[]
  reverse?: boolean
  /** Branches for particular keys. The first that holds a key wins. */
  when?: (Branch & { key: Bytes | Range })[]
  /** Asks for the count and sum of one range, in place of its rows. The tree must be of a provable kind. */
  total?: boolean
}

export type PathQuery = Query & { path: Bytes[]; limit?: number; offset?: number }

export type Row = {
  path: Uint8Array[]
  key: Uint8Array
  element: Element
  /** Only from a V0 proof: the key is proved, but this element is the prover's word alone. */
  unauthenticated?: true
}

/** Of a range in the tree at `path`. It has the totals that this kind of tree proves, and the tree's flags. */
export type Total = { path: Uint8Array[]; count?: bigint; sum?: bigint; flags?: Uint8Array }

/** `next` asks for what remains. A page may be short, or empty, and still have one. */
export type QueryResult = { rows: Row[]; totals?: Total[]; next?: PathQuery }

/** What a query asks of one tree. Each key of a path or subpath is a level with that one key. */
export interface Level {
  spans: Span[]
  reverse: boolean
  below: Level | undefined
  when: { span: Span; below: Level | undefined }[]
  /** On the way to the query's path, where nothing is a row. */
  onPath: boolean
  total?: boolean
}

export interface ParsedQuery {
  path: Key[]
  /** The level of the top tree. */
  top: Level
  /** The level at `path`. */
  level: Level
  limit: number
  offset: number
}

/** The level inside the tree at `key`, or undefined if the query does not go in. */
export function levelBelow(level: Level, key: Key): Level | undefined {
  return (level.when.find(({ span }) => contains(span, key)) ?? level).below
}

const BRANCH_FIELDS = ['subpath', 'subquery']
const QUERY_FIELDS = [...BRANCH_FIELDS, 'keys', 'reverse', 'when', 'total']
const PATH_QUERY_FIELDS = [...QUERY_FIELDS, 'path', 'limit', 'offset']

export function invalid(problem: string): never {
  throw new GroveError('INVALID_QUERY', `invalid query: ${problem}`)
}

/** Checks a query and turns it into levels. An unknown field is refused: ignoring it would change the question. */
export function parseQuery(given: Given<PathQuery>): ParsedQuery {
  // Nothing below changes it.
  const query = given as PathQuery
  checkFields(query, 'a query', PATH_QUERY_FIELDS, invalid)
  const { limit = Infinity, offset = 0 } = query
  if (limit !== Infinity && !(Number.isSafeInteger(limit) && limit > 0)) invalid('limit must be a positive integer')
  if (!(Number.isSafeInteger(offset) && offset >= 0)) invalid('offset must be an integer, 0 or more')
  const path = toPath(query.path, "a query's path")
  const level = parseLevel(query, path.length)
  if (level.total && (offset > 0 || path.length === 0)) invalid('a total needs a path, and takes no offset')
  return { path, top: leadTo(path, level, true)!, level, limit, offset }
}

/** `parseQuery` for the prover and the verifier. */
export function parseProvableQuery(query: Given<PathQuery>): ParsedQuery {
  const parsed = parseQuery(query)
  return parsed.offset > 0 && (parsed.path.length === 0 || !isOneRange(parsed.level)) ? invalid(NO_OFFSET) : parsed
}

export const NO_OFFSET = 'an offset is proved only in one range of a provable-count tree; page with limit and next'

const isOneRange = ({ spans, below, when }: Level): boolean => spans.length <= 1 && !below && when.length === 0

function leadTo(path: Key[], end: Level | undefined, onPath: boolean): Level | undefined {
  for (let i = path.length - 1; i >= 0; i--)
    end = { spans: [singleSpan(path[i]!)], reverse: false, below: end, when: [], onPath }
  return end
}

function parseLevel(query: Query, depth: number): Level {
  if (depth > MAX_PATH_LENGTH) throw new GroveError('LIMIT_EXCEEDED', `a query goes over ${MAX_PATH_LENGTH} trees deep`)
  const { keys, reverse = false, when = [], total = false } = query
  if (!isArray(keys ?? when) || keys === null || !isArray(when)) invalid('keys and when must be arrays')
  if (typeof reverse !== 'boolean' || typeof total !== 'boolean') invalid('reverse and total must be true or false')
  const level: Level = {
    spans: keys === undefined ? [EVERY_KEY] : mergeSpans([...keys].map(parseSpan)),
    reverse,
    below: parseBranch(query, depth),
    when: [...when].map((branch) => {
      checkFields(branch, 'a member of when', [...BRANCH_FIELDS, 'key'], invalid)
      return { span: parseSpan(branch.key), below: parseBranch(branch, depth) }
    }),
    onPath: false,
  }
  if (!total) return level
  return isOneRange(level) && !reverse ? { ...level, total } : invalid('a total is of one range, with no other fields')
}

function parseBranch({ subpath = [], subquery }: Branch, depth: number): Level | undefined {
  const path = toPath(subpath, 'a subpath')
  if (subquery === undefined) return leadTo(path, undefined, false)
  checkFields(subquery, 'a subquery', QUERY_FIELDS, invalid)
  return leadTo(path, parseLevel(subquery, depth + 1 + path.length), false)
}

function parseSpan(given: Bytes | Range): Span {
  if (typeof given === 'string' || isBytes(given)) return singleSpan(toKey(given))
  checkFields(given, 'a range', ['gt', 'gte', 'lt', 'lte'], invalid)
  const { gt, gte, lt, lte } = given
  return {
    low: parseBound(gt, gte),
    lowOpen: gt !== undefined,
    high: parseBound(lt, lte),
    highOpen: lt !== undefined,
    single: false,
  }
}

function parseBound(open: Bytes | undefined, closed: Bytes | undefined): Key | undefined {
  if (open === undefined) return closed === undefined ? undefined : toKey(closed, 'a bound')
  return closed === undefined ? toKey(open, 'a bound') : invalid('a range has two bounds on one side')
}

/** The inverse of parsing. A subpath comes back as subqueries of one key, which mean the same. */
export function levelToQuery({ spans, reverse, below, when, total }: Level): Query {
  const branch = (level: Level | undefined): Branch => (level ? { subquery: levelToQuery(level) } : {})
  return {
    keys: spans.map(spanToRange),
    ...(reverse && { reverse }),
    ...(total && { total }),
    ...branch(below),
    ...(when.length > 0 && { when: when.map((each) => ({ key: spanToRange(each.span), ...branch(each.below) })) }),
  }
}

function spanToRange({ low, lowOpen, high, highOpen, single }: Span): Bytes | Range {
  if (single) return bytesOf(low!)
  return {
    ...(low !== undefined && { [lowOpen ? 'gt' : 'gte']: bytesOf(low) }),
    ...(high !== undefined && { [highOpen ? 'lt' : 'lte']: bytesOf(high) }),
  }
}
