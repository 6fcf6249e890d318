import { quote } from '../../../../proofs/bytes.js'
import type { Value } from '../../../index.js'
import { shellWord } from '../../../questions/text/text.js'
import { MARKS, type Mark, withoutGroups } from '../../../questions/values/amounts.js'
import { exactNumber } from '../../../questions/values/numbers.js'
import type { Input } from '../source.js'
import { Advice } from './advice.js'
import { type Cell, type Column, type Sighting, sighted } from './column.js'
import { Readings } from './readings.js'

/** No leading zeros and no plus sign. An exponent needs its sign, since 12E3 is as likely a product code. */
const PLAIN = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]\d+)?$/
const GROUPED = {
  point: /^-?(0|[1-9]\d*|[1-9]\d{0,2}([,' \u00a0\u202f’]\d{3})+)(\.\d+)?([eE][+-]\d+)?$/,
  comma: /^-?(0|[1-9]\d*|[1-9]\d{0,2}([.' \u00a0\u202f’]\d{3})+)(,\d+)?([eE][+-]\d+)?$/,
}
/** Between commas, 1,5 is as likely a list as a number. Cents, or thousands with a point, show that it is none. */
const NO_LIST = /,\d\d$|\.\d{3},/

/** The cell in JavaScript's spelling, if it has the form of a number. */
function literalOf(cell: string, mark: Mark | undefined): string | undefined {
  if (mark === undefined) return PLAIN.test(cell) ? cell : undefined
  return GROUPED[mark].test(cell) ? withoutGroups(cell, mark) : undefined
}

function numberOf(cell: string, mark: Mark | undefined): number | undefined {
  const literal = literalOf(cell, mark)
  const number = literal === undefined ? undefined : exactNumber(literal)
  // Beyond 2^53 a run of digits is an ID, even where it happens to fit.
  return /^-?\d{16,}$/.test(literal ?? '') && !Number.isSafeInteger(number) ? undefined : number
}

/** A column whose type no option names. */
export class GuessedColumn implements Column {
  private filled = 0
  private numbers = 0
  private booleans = 0
  /** Cells that are numbers under one decimal mark or the other. */
  private numberLike = 0
  private firstText: Sighting | undefined
  private firstComma: Sighting | undefined
  private firstRespelt: Sighting | undefined
  private mayBeLists = false
  private readonly readings = new Readings(MARKS)
  private readonly advice = new Advice()

  constructor(
    private readonly name: string,
    private mark: Mark | undefined,
    private readonly isBetweenCommas: boolean,
  ) {}

  see(given: Cell, line: number): void {
    this.filled++
    this.advice.see(given, line)
    const cell = String(given).trim()
    const isInDoubt = this.mark === undefined && typeof given === 'string'
    const number = typeof given === 'number' ? given : numberOf(cell, this.mark)
    const isNoNews = number !== undefined && (this.readings.proven === 'point' || !cell.includes('.'))
    if (isInDoubt && this.readings.fitsAll && !isNoNews)
      this.readings.see({ cell, line }, (mark) => numberOf(cell, mark))
    if (number !== undefined) {
      this.numbers++
      this.numberLike++
      if (!this.firstRespelt && String(number) !== cell) this.firstRespelt = { line, cell }
      return
    }
    if (/^(true|false)$/i.test(cell)) this.booleans++
    if (isInDoubt && cell.includes(',') && (GROUPED.comma.test(cell) || GROUPED.point.test(cell))) {
      this.numberLike++
      this.firstComma ??= { line, cell }
      this.mayBeLists ||= this.isBetweenCommas && !NO_LIST.test(cell)
    } else if (isInDoubt && /^-?[1-9]\d{0,2}(\.\d{3}){2,}$/.test(cell)) this.numberLike++
    this.firstText ??= { line, cell }
  }

  get type(): 'number' | 'boolean' | 'text' {
    if (this.filled === 0) return 'text'
    return this.numbers === this.filled ? 'number' : this.booleans === this.filled ? 'boolean' : 'text'
  }

  get #hasCommaNumbers(): boolean {
    return this.firstComma !== undefined && this.numberLike === this.filled
  }

  get provenMark(): Mark | undefined {
    const { proven } = this.readings
    return this.#hasCommaNumbers && !(proven === 'comma' && this.mayBeLists) ? proven : undefined
  }

  conclude(file: Input, markOfFile: Mark | undefined): string[] {
    const [name, keep] = [quote(this.name), `--text ${shellWord(this.name)}`]
    const { doubt, fitsAll, left } = this.readings
    if (this.#hasCommaNumbers) {
      this.mark = this.provenMark ?? left.find((mark) => fitsAll && mark === markOfFile)
      if (!this.mark) {
        file.refuse(
          this.firstComma!.line,
          `${quote(this.firstComma!.cell)} in the column ${name} has a comma; use --decimal comma if it marks decimals, ` +
            `--decimal point if it groups thousands, or ${keep} to keep the column as typed`,
        )
      }
      this.numbers = this.filled
      this.firstRespelt = this.firstComma
    } else if (this.type === 'number' && doubt && markOfFile === 'comma') {
      file.refuse(
        doubt.line,
        `${quote(doubt.cell)} in the column ${name} has a point, and other columns have decimal commas; ` +
          `use --decimal comma if it groups thousands, or ${keep} to keep the column as typed`,
      )
    }
    if (this.type === 'number' && this.firstRespelt) {
      const { cell, line } = this.firstRespelt
      return [
        `${name} holds numbers, so ${cell} on line ${line} is stored as ${numberOf(cell, this.mark)}; ${keep} keeps it as typed`,
      ]
    }
    if (this.type !== 'text') return []
    const advice = this.advice.for(this.name)
    if (advice) return [advice]
    const isNearly = this.firstText && this.numbers >= this.filled / 2
    return isNearly ? [`${name} stays text, as typed, because of ${sighted(this.firstText!)}`] : []
  }

  valueOf(cell: Cell): Value {
    const { type } = this
    if (type === 'text') return String(cell)
    if (typeof cell === 'number') return cell
    // A cell of a boolean column is true or false in any letter case, so its length tells which.
    return type === 'number' ? numberOf(cell.trim(), this.mark)! : cell.trim().length === 'true'.length
  }
}
