import { quote } from '../../../proofs/bytes.js'
import type { Value } from '../../index.js'
import { shellWord } from '../output/text.js'
import { exactNumber } from '../values/numbers.js'
import type { ImportOptions } from './source.js'
import type { TextFile } from './text-file.js'

type Mark = ImportOptions['decimal']
type Sighting = { line: number; cell: string }

/** No leading zeros and no plus sign. An exponent needs its sign, since 12E3 is as likely a product code. */
const PLAIN = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]\d+)?$/
const GROUPED = {
  point: /^-?(0|[1-9]\d*|[1-9]\d{0,2}([,' \u00a0\u202f’]\d{3})+)(\.\d+)?([eE][+-]\d+)?$/,
  comma: /^-?(0|[1-9]\d*|[1-9]\d{0,2}([.' \u00a0\u202f’]\d{3})+)(,\d+)?([eE][+-]\d+)?$/,
}

/** The cell in JavaScript's spelling, if it has the form of a number. */
function literalOf(cell: string, mark: Mark): string | undefined {
  if (mark === undefined) return PLAIN.test(cell) ? cell : undefined
  if (!GROUPED[mark].test(cell)) return undefined
  return cell.replace(mark === 'comma' ? /[^\d,eE+-]/g : /[^\d.eE+-]/g, '').replace(',', '.')
}

function numberOf(cell: string, mark: Mark): number | undefined {
  const literal = literalOf(cell, mark)
  const number = literal === undefined ? undefined : exactNumber(literal)
  // Beyond 2^53 a run of digits is an ID, even where it happens to fit.
  return /^-?\d{16,}$/.test(literal ?? '') && !Number.isSafeInteger(number) ? undefined : number
}

/** Sees every cell of a column, and then gives them all one type. */
export class Column {
  filled = 0
  private numbers = 0
  private booleans = 0
  /** Cells that are numbers under one decimal mark or the other. */
  private numberLike = 0
  private firstText: Sighting | undefined
  private firstComma: Sighting | undefined
  private firstRespelt: Sighting | undefined

  constructor(
    readonly name: string,
    private readonly mark: Mark,
    private readonly isText: boolean,
  ) {}

  see(given: string, line: number): void {
    const cell = given.trim()
    if (cell === '') return
    this.filled++
    if (this.isText) return
    const number = numberOf(cell, this.mark)
    if (number !== undefined) {
      this.numbers++
      this.numberLike++
      if (!this.firstRespelt && String(number) !== cell) this.firstRespelt = { line, cell }
      return
    }
    if (/^(true|false)$/i.test(cell)) this.booleans++
    if (this.mark === undefined && cell.includes(',') && (GROUPED.comma.test(cell) || GROUPED.point.test(cell))) {
      this.numberLike++
      this.firstComma ??= { line, cell }
    } else if (this.mark === undefined && /^-?[1-9]\d{0,2}(\.\d{3}){2,}$/.test(cell)) this.numberLike++
    this.firstText ??= { line, cell }
  }

  get type(): 'number' | 'boolean' | 'text' {
    if (this.filled === 0) return 'text'
    return this.numbers === this.filled ? 'number' : this.booleans === this.filled ? 'boolean' : 'text'
  }

  /** Refuses a column that can be read in two ways. Answers with what else the user should know of it. */
  conclude(file: TextFile): string | undefined {
    const [name, keep] = [quote(this.name), `--text ${shellWord(this.name)}`]
    if (this.firstComma && this.numberLike === this.filled) {
      file.refuse(
        this.firstComma.line,
        `${quote(this.firstComma.cell)} in the column ${name} has a comma; use --decimal comma if it marks decimals, ` +
          `--decimal point if it groups thousands, or ${keep} to keep the column as typed`,
      )
    }
    if (this.type === 'number' && this.firstRespelt) {
      const { cell, line } = this.firstRespelt
      return `${name} holds numbers, so ${cell} on line ${line} is stored as ${numberOf(cell, this.mark)}; ${keep} keeps it as typed`
    }
    if (this.type === 'text' && this.firstText && this.numbers >= this.filled / 2) {
      return `${name} stays text, as typed, because of ${quote(this.firstText.cell, 40)} on line ${this.firstText.line}`
    }
  }

  valueOf(cell: string): Value {
    const { type } = this
    if (type === 'text') return cell
    const trimmed = cell.trim()
    if (trimmed === '') return null
    // A cell of a boolean column is true or false in any letter case, so its length tells which.
    return type === 'number' ? numberOf(trimmed, this.mark)! : trimmed.length === 'true'.length
  }
}
