import type { Value } from '../../index.js'
import type { Mark } from '../../questions/values/amounts.js'
import type { DateOrder } from '../../questions/values/dates.js'

/** Of a row as JSON. Even as nothing but short numbers, such a row fits an entry. */
export const MAX_ROW_BYTES = 4 * 2 ** 20

export interface ImportOptions {
  store: string
  key?: string
  index?: string[]
  sum?: string[]
  date?: string[]
  dateOrder?: DateOrder
  zone?: string
  number?: string[]
  missing?: string[]
  forgetChoices?: boolean
  sheet?: string
  history?: boolean
  replace?: boolean
  append?: boolean
  dryRun?: boolean
  format?: 'csv' | 'tsv' | 'json' | 'jsonl' | 'xlsx'
  encoding?: string
  repeatedKeys?: 'first' | 'last'
  delimiter?: string
  headerLine?: number
  columns?: string[]
  numberColumns?: boolean
  skipRepeatedHeader?: boolean
  skipLines?: [from: number, to: number][]
  padRows?: boolean
  quotes: boolean
  decimal?: Mark
  text?: string[]
  trim?: boolean
  unguard?: boolean
  rows?: string
  longNumbers?: 'text' | 'round'
}

/** A file, or a sheet of one, as reports and messages speak of it. */
export interface Input {
  readonly name: string
  readonly encoding: string
  readonly sheet?: string
  readonly notes: string[]
  /** How much of it the latest reading has passed. */
  readonly fraction: number
  refuse(line: number, problem: string): never
}

export interface SourceRow {
  line: number
  /** Undefined without `--key`. */
  key: string | undefined
  /** The row as one line of text, for `valueOf`. */
  packed: string
}

/** The rows of a file of some format. What depends on all of them is known once `rows` has ended. */
export interface Source {
  readonly format: string
  /** The bytes that each value has beyond its packed row. */
  readonly overhead: number
  rows(): Iterable<SourceRow> | AsyncIterable<SourceRow>
  /** Settles the types, or refuses. */
  conclude(): { key: string | undefined; columns: { name: string; type: string }[]; notes: string[] }
  /** The columns as the file spells them, whatever the store calls them. */
  ownNames(): string[]
  /** How many rows lack a column that an index uses. */
  rowsWithout(column: string): number
  valueOf(packed: string): Value
}
