import { quote } from '../../../../proofs/bytes.js'
import { MARKS, type Mark, amountOf, splitAmount } from '../../../questions/values/amounts.js'
import type { Input } from '../source.js'
import { type Cell, type Column, type Sighting, sighted } from './column.js'
import { Readings } from './readings.js'

/** Where these stand before an amount, a point marks decimals. */
const POINT_CURRENCY = /^[-+( ]*(US)?[$£¥₹]/
const SHOWN_UNITS = 4

/** A column that `--number` names. */
export class NumberColumn implements Column {
  readonly type = 'number'
  /** As given, shown or remembered. Undefined while it makes no difference. */
  mark: Mark | undefined
  private readonly readings: Readings<Mark>
  private readonly units = new Set<string>()
  private example: Sighting | undefined
  private isExampleNegative = false

  constructor(
    private readonly name: string,
    private readonly given: Mark | undefined,
    private readonly former: Mark | undefined,
  ) {
    this.readings = new Readings(given ? [given] : MARKS)
  }

  get provenMark(): Mark | undefined {
    return this.readings.proven
  }

  see(cell: Cell, line: number): void {
    if (typeof cell === 'number') return
    const amount = splitAmount(cell)
    this.readings.see({ cell, line }, (mark) => amount && amountOf(amount, mark))
    if (!amount) return
    if (amount.unit && this.units.size < SHOWN_UNITS) this.units.add(amount.unit)
    // A sign that is spelt in another way is what most deserves a look.
    const isBetter = !this.example || (amount.isNegative && !this.isExampleNegative)
    if (isBetter && String(Number(cell)) !== cell.trim())
      [this.example, this.isExampleNegative] = [{ cell, line }, amount.isNegative]
  }

  conclude(file: Input, markOfFile: Mark | undefined): string[] {
    const { doubt, proven } = this.readings
    const name = quote(this.name)
    const kind = `a number${this.given ? ` with a decimal ${this.given}` : ''} that can be stored exactly`
    this.readings.requireFit(file, this.name, kind, 'another decimal mark')
    this.mark = this.given ?? proven ?? (doubt && markOfFile) ?? this.former
    if (doubt && !this.mark) {
      const [point, comma] = MARKS.map((mark) => amountOf(splitAmount(doubt.cell)!, mark))
      if (POINT_CURRENCY.test(doubt.cell)) this.mark = 'point'
      else {
        file.refuse(
          doubt.line,
          `${quote(doubt.cell)} in the column ${name} is ${point} with --decimal point and ${comma} with --decimal comma; say which`,
        )
      }
    }
    const notes = []
    if (this.example) notes.push(`in ${name}, ${sighted(this.example)} is stored as ${this.valueOf(this.example.cell)}`)
    if (this.units.size > 1)
      notes.push(`${name} mixes ${[...this.units].join(' and ')}, which the numbers no longer tell apart`)
    return notes
  }

  valueOf(cell: Cell): number {
    return typeof cell === 'number' ? cell : amountOf(splitAmount(cell)!, this.mark ?? 'point')!
  }
}
