import { quote } from '../../../../proofs/bytes.js'
import type { Value } from '../../../index.js'
import type { Mark } from '../../../questions/values/amounts.js'
import type { Input } from '../source.js'

/** Text, or a number that a workbook or JSON holds as one, and whose marks are therefore not in doubt. */
export type Cell = string | number

export interface Sighting {
  line: number
  cell: string
}

/** Sees every cell of a column that is not empty or missing, and then gives them all one type. */
export interface Column {
  readonly type: string
  /** The decimal mark, if the cells leave only one. */
  readonly provenMark?: Mark
  see(cell: Cell, line: number): void
  /** Refuses a column that can be read in two ways, or in none. Answers with what else the user should know of it. */
  conclude(file: Input, markOfFile: Mark | undefined): string[]
  valueOf(cell: Cell): Value
}

export const sighted = ({ cell, line }: Sighting): string => `${quote(cell, 40)} on line ${line}`
