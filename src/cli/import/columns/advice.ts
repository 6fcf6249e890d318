import { quote } from '../../../../proofs/bytes.js'
import { shellWord } from '../../../questions/text/text.js'
import { looksLikeAmount } from '../../../questions/values/amounts.js'
import { looksLikeDate } from '../../../questions/values/dates.js'
import { isTotalLabel } from '../totals.js'
import { type Cell, type Sighting, sighted } from './column.js'

/** With more kinds of other text than this, a column is one of text. */
const MOST_OTHERS = 3
/** Postcodes, telephone numbers and IDs, which would lose digits as numbers. */
const CODE = /^(\+?0\d+|\+[\d ]{7,}|\d{16,})$/

/** An option with its value, which must be joined to it if it looks like an option itself. */
export const optionWith = (option: string, value: string): string =>
  `${option}${/^-./.test(value) ? '=' : ' '}${shellWord(value)}`

/** What can be done about a cell that does not fit the type of its column. */
export function waysOut(column: string, { cell, line }: Sighting): string {
  const missing =
    isTotalLabel(cell) || /^[^#]*[1-9]/.test(cell)
      ? ''
      : `${optionWith('--missing', cell.trim())} if it means no value, `
  return `use ${missing}--skip-lines ${line} to leave the row out, or ${optionWith('--text', column)} to keep the column as typed`
}

/** Watches a column that stays text, to tell which options would make dates or numbers of it. */
export class Advice {
  private dates = 0
  private amounts = 0
  private isHopeless = false
  private firstDate: Sighting | undefined
  /** The first amount that is more than a run of digits. */
  private firstAmount: Sighting | undefined
  private firstDecorated: Sighting | undefined
  private readonly others = new Map<string, Sighting>()

  see(given: Cell, line: number): void {
    if (this.isHopeless) return
    const cell = String(given).trim()
    if (CODE.test(cell)) this.isHopeless = true
    else if (typeof given === 'number' || /^\d+$/.test(cell)) this.amounts++
    else if (this.firstAmount && /^-?\d+\.\d+$/.test(cell)) this.amounts++
    else if (this.firstDate && /^\d{4}-\d\d-\d\d$/.test(cell)) this.dates++
    else if (looksLikeDate(cell)) {
      this.dates++
      this.firstDate ??= { cell, line }
    } else if (looksLikeAmount(cell)) {
      this.amounts++
      this.firstAmount ??= { cell, line }
      if (!/^-?[\d.]+$/.test(cell)) this.firstDecorated ??= { cell, line }
    } else if (!this.others.has(cell)) this.isHopeless = this.others.set(cell, { cell, line }).size > MOST_OTHERS
  }

  for(column: string): string | undefined {
    const others = [...this.others.values()]
    const isOfDates = this.dates > this.amounts
    const example = isOfDates ? this.firstDate : (this.firstDecorated ?? others[0] ?? this.firstAmount)
    // A word may stand for no value, but a cell such as 12E3 or A7 shows that the column holds codes.
    const hasCodes = others.some(({ cell }) => /\d/.test(cell) && !cell.startsWith('#') && !isTotalLabel(cell))
    const isFew = Math.max(this.dates, this.amounts) < others.length
    if (this.isHopeless || !example || isFew || hasCodes || (this.dates > 0 && this.amounts > 0)) return undefined
    const options = [
      optionWith(isOfDates ? '--date' : '--number', column),
      ...others.map(({ cell, line }) => (isTotalLabel(cell) ? `--skip-lines ${line}` : optionWith('--missing', cell))),
    ]
    const kind = isOfDates ? 'dates' : 'numbers'
    return `${quote(column)} stays text, such as ${sighted(example)}, and so does not compare as ${kind} do; ${options.join(' ')} makes ${kind} of it`
  }
}
