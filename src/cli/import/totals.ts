import { quote } from '../../../proofs/bytes.js'

const WORDS =
  '(grand|sub)?-?totals?|sum|summe|zwischensumme|gesamt(summe|betrag)?|totaal|totale|totalt|totaux|summa|suma|razem|celkem|итого|всего'
const BALANCES =
  '(opening|closing|ending|beginning|starting|final) balance|balance (brought|carried) forward|(anfangs|end)saldo'
/** Such as Total, Sales Total and Total for March. */
const SURE = new RegExp(`(^|\\s)(${WORDS})$|^(${WORDS}) (of|for) |^(${BALANCES})|(合計|合计|总计|小計|합계)$`, 'i')
/** Total Wine may be a shop, so these count only where a table ends. */
const LIKELY = new RegExp(`(^|\\P{L})(${WORDS}|balance|solde|saldo|kontostand)($|\\P{L})`, 'iu')
const LONGEST_LABEL = 60
const LAST_ROWS = 3
const LISTED_LINES = 10

export const isTotalLabel = (text: string): boolean =>
  (text.length <= LONGEST_LABEL && LIKELY.test(text)) || isSure(text)

const isSure = (text: string): boolean => text.length <= LONGEST_LABEL && SURE.test(text.trim().replace(/\s*:$/, ''))

/** Finds the rows that seem to add up others, and would be counted twice. */
export class Totals {
  private readonly sure: { line: number; label: string }[] = []
  private readonly last: { line: number; cells: string[] }[] = []

  see(cells: string[], line: number): void {
    const label = cells.find((cell) => cell !== '') ?? ''
    if (this.sure.length < LISTED_LINES && isSure(label)) this.sure.push({ line, label })
    if (this.last.push({ line, cells }) > LAST_ROWS) this.last.shift()
  }

  notes(): string[] {
    const likely = this.last.flatMap(({ line, cells }) => {
      const filled = cells.filter((cell) => cell !== '')
      const label = filled.find((cell, i) => (i === 0 ? isTotalLabel(cell) : isSure(cell)))
      return label === undefined || this.sure.some((row) => row.line === line) ? [] : [{ line, label }]
    })
    const rows = [...this.sure, ...likely].sort((a, b) => a.line - b.line)
    if (!rows[0]) return []
    const lines = rows.map(({ line }) => line).join(',')
    const skip = rows.length > 1 ? 'leaves out it and others of its kind' : 'leaves it out'
    return [
      `line ${rows[0].line} (${quote(rows[0].label)}) is a row like any other, so counts and sums take it in; --skip-lines ${lines} ${skip}`,
    ]
  }
}
