import type { Key } from '../../proofs/bytes.js'
import { checkFields } from '../../proofs/options.js'
import type { Pager } from '../../proofs/pager.js'
import type { Level } from '../../proofs/query.js'
import type { Span } from '../../proofs/spans.js'
import { GroveError } from '../errors.js'
import type { Groups } from './long-values.js'
import { BOUNDS, type Bounds } from './read.js'
import type { Item } from './rows.js'

/** Where the answer to a read lies: keys of one tree beneath the database. */
export interface Target {
  path: Key[]
  spans: Span[]
  /** What is asked of the trees at those keys, if they are trees. */
  below?: Level
  /** The rows may be trees, and only their keys are read. */
  keysOnly?: boolean
  /** The pager has the trees of the path, and any totals. */
  decode(items: Item[], pager: Pager): unknown[]
  /** What the answer has beside its rows. */
  describe?(pager: Pager): object
  /** Set where some keys do not lie in the order of their rows. */
  groups?: Groups
  /** What each cursor of this read begins with. */
  cursorStart?: Key
  /** For where `missing` trees of the path are not there. Without an error, there are then no rows. */
  whenMissing?(missing: number): GroveError | undefined
  /** The target that answers instead, wherever the tree at `path` exists. */
  instead?: { path: Key[]; target(): Target }
}

export function invalid(problem: string): never {
  throw new GroveError('INVALID_READ', `invalid read: ${problem}`)
}

type Ends<T> = { low: T | undefined; lowOpen: boolean; high: T | undefined; highOpen: boolean }

export function endsOf<T, U>(bounds: Bounds<T>, convert: (bound: T) => U): Ends<U> {
  checkFields(bounds, 'a range', BOUNDS, invalid)
  const { gt, gte, lt, lte } = bounds
  const end = (open: T | undefined, closed: T | undefined): U | undefined => {
    if (open === undefined) return closed === undefined ? undefined : convert(closed)
    return closed === undefined ? convert(open) : invalid('a range has two bounds on one side')
  }
  return { low: end(gt, gte), lowOpen: gt !== undefined, high: end(lt, lte), highOpen: lt !== undefined }
}
