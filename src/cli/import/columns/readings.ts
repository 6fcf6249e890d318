import { quote } from '../../../../proofs/bytes.js'
import { shellWord } from '../../../questions/text/text.js'
import type { Input } from '../source.js'
import { waysOut } from './advice.js'
import { type Sighting, sighted } from './column.js'

/** The ways to read a column, such as day first or month first. Each cell rules out those that it does not fit. */
export class Readings<Way extends string> {
  /** The ways that fit all cells so far. */
  left: Way[]
  /** The first cell that fits no way. */
  unreadable: Sighting | undefined
  /** Two cells that no one way fits. */
  conflict: [Sighting, Sighting] | undefined
  private narrowedBy: Sighting | undefined
  /** For two ways, the first cell to which they give different values. */
  private readonly differences = new Map<string, Sighting>()

  constructor(private readonly ways: readonly Way[]) {
    this.left = [...ways]
  }

  see(sighting: Sighting, read: (way: Way) => number | undefined): void {
    const values = this.left.map(read)
    const fitting = this.left.filter((_, i) => values[i] !== undefined)
    if (fitting.length === 0) {
      if (this.ways.some((way) => read(way) !== undefined)) this.conflict ??= [this.narrowedBy!, sighting]
      else this.unreadable ??= sighting
      return
    }
    for (let i = 0; i < values.length; i++) {
      for (let j = 0; j < i; j++) {
        const pair = values[i] !== values[j] && `${this.left[j]} ${this.left[i]}`
        if (pair && !this.differences.has(pair)) this.differences.set(pair, sighting)
      }
    }
    if (fitting.length < this.left.length) [this.left, this.narrowedBy] = [fitting, sighting]
  }

  get fitsAll(): boolean {
    return !this.unreadable && !this.conflict
  }

  /** Refuses the file if a cell of the column is not `kind`, or has `difference` than an earlier one. */
  requireFit(file: Input, column: string, kind: string, difference: string): void {
    const { unreadable, conflict } = this
    if (unreadable) {
      file.refuse(
        unreadable.line,
        `${quote(unreadable.cell, 40)} in the column ${quote(column)} is not ${kind}; ${waysOut(column, unreadable)}`,
      )
    }
    if (conflict) {
      file.refuse(
        conflict[1].line,
        `${quote(conflict[1].cell)} in the column ${quote(column)} has ${difference} than ${sighted(conflict[0])}; ` +
          `mend one, or use --text ${shellWord(column)}`,
      )
    }
  }

  /** A cell whose value depends on which of the remaining ways is taken. */
  get doubt(): Sighting | undefined {
    return this.left.flatMap((a) => this.left.flatMap((b) => this.differences.get(`${a} ${b}`) ?? []))[0]
  }

  /** The one way that the cells have left, of several. */
  get proven(): Way | undefined {
    return this.fitsAll && this.left.length === 1 && this.narrowedBy ? this.left[0] : undefined
  }
}
