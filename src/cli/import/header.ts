import { quote } from '../../../proofs/bytes.js'
import { counted } from '../../questions/text/text.js'
import { looksLikeAmount } from '../../questions/values/amounts.js'
import { looksLikeDate } from '../../questions/values/dates.js'
import { findName } from '../../questions/values/names.js'
import { type CsvRecord, isBlank } from './csv-records.js'
import type { ImportOptions, Input } from './source.js'

// The header is the first record that is no title, unless a table with more columns begins further down: a bank puts
// the account and its balance above the transactions. Where the first reading gives a table too, the second needs
// strong signs, and is otherwise only mentioned.

const NUMERIC = /^\s*-?\d[\d.,]*\s*$/
const LONGEST_PREAMBLE = 50
const ENOUGH_ROWS = 20

export const filledCells = ({ cells }: CsvRecord): number => cells.filter((cell) => !isBlank(cell)).length
/** Up to the last cell that is filled. */
const reachOf = ({ cells }: CsvRecord): number => cells.findLastIndex((cell) => !isBlank(cell)) + 1
export const isDatum = (cell: string): boolean => looksLikeAmount(cell) || looksLikeDate(cell)

function firstBelowTitles(records: CsvRecord[]): CsvRecord {
  const widest = Math.max(...records.map(filledCells))
  /** A title has one cell, or is a comment, or is narrow and set off by an empty line. */
  function isTitle(record: CsvRecord, i: number): boolean {
    const filled = filledCells(record)
    if (filled >= widest) return false
    if (record.cells[0]!.startsWith('#') && record.cells.length !== records.at(-1)!.cells.length) return true
    if (filled === 1) return widest > 2 || !isBlank(record.cells[0]!)
    const below = records.findIndex((each, j) => j > i && filledCells(each) > filled)
    return below > 0 && records[below]!.line - records[below - 1]!.line > 1 && below - i < 10
  }
  return records.find((record, i) => !isTitle(record, i))!
}

/** A number suggests data and not a header, except for consecutive years, which head the columns of many a table. */
function numberIn({ cells }: CsvRecord): string | undefined {
  const numbers = cells.filter((cell) => NUMERIC.test(cell))
  const areYears =
    numbers.length > 1 &&
    numbers.map(Number).every((n, i, all) => n >= 1900 && n <= 2200 && (i === 0 || Math.abs(n - all[i - 1]!) === 1))
  return areYears ? undefined : numbers[0]
}

/** A later record of names, with dates or amounts under it. Of several, the one that names the most columns. */
function laterHeader(records: CsvRecord[], first: CsvRecord): CsvRecord | undefined {
  const headsTable = (record: CsvRecord, i: number): boolean => {
    if (record.line <= first.line || filledCells(record) < 2 || record.cells.some(isDatum)) return false
    // Among rows of one shape, one without numbers is just a row.
    const isSetOff = record.line - records[i - 1]!.line > 1
    if (!isSetOff && records.slice(0, i).some((row) => reachOf(row) >= reachOf(record))) return false
    const below = records.slice(i + 1)
    const fits = (row: CsvRecord): boolean => row.cells.length >= reachOf(record) && reachOf(row) <= record.cells.length
    const rows = below.filter((row) => fits(row) && row.cells.some(isDatum))
    return rows.length > 0 && rows.length >= Math.min(below.length / 2, ENOUGH_ROWS)
  }
  return records
    .slice(0, LONGEST_PREAMBLE)
    .filter(headsTable)
    .sort((a, b) => filledCells(b) - filledCells(a))[0]
}

function isPreamble(records: CsvRecord[], first: CsvRecord, later: CsvRecord, options: ImportOptions): boolean {
  const [at, laterAt] = [records.indexOf(first), records.indexOf(later)]
  const names = later.cells.filter((cell) => !isBlank(cell))
  const isSetOff = later.line - records[laterAt - 1]!.line > 1
  const hasDates = records.slice(laterAt + 1, laterAt + 4).some(({ cells }) => cells.some(looksLikeDate))
  if (reachOf(later) > first.cells.length) return true
  if (numberIn(first) !== undefined) return filledCells(later) > filledCells(first) || (isSetOff && hasDates)

  const wanted = [options.key ?? [], options.index ?? [], options.date ?? [], options.number ?? []].flat()
  const hasWanted = ({ cells }: CsvRecord): boolean => wanted.every((name) => findName(cells, name) !== undefined)
  if (options.columns || new Set(names).size < names.length) return false
  if (hasWanted(first) !== hasWanted(later)) return hasWanted(later) && (isSetOff || hasDates)
  // A spreadsheet pads a preamble to the width of the table.
  return reachOf(later) > reachOf(first) && (isSetOff || (hasDates && (laterAt - at > 1 || filledCells(first) <= 2)))
}

/** Of the first records that are not empty. */
export function findHeader(
  file: Input,
  records: CsvRecord[],
  options: ImportOptions,
): { header: CsvRecord; notes: string[] } {
  const first = firstBelowTitles(records)
  const later = laterHeader(records, first)
  if (later && isPreamble(records, first, later, options)) return { header: later, notes: [] }
  const number = numberIn(first)
  if (number !== undefined) {
    file.refuse(
      first.line,
      `${quote(number)} looks like data, not the name of a column; use --header-line ${first.line} if this is the header, ` +
        (later ? `--header-line ${later.line} if that is, ` : '') +
        'or --header-line 0 with --columns NAMES if the file has none',
    )
  }
  const isRival = later && later.cells.some((cell, i) => cell.trim() !== (first.cells[i] ?? '').trim())
  const notes = isRival
    ? [
        `line ${first.line} is taken as the header, though line ${later.line} looks like one too; --header-line ${later.line} chooses that`,
      ]
    : []
  return { header: first, notes }
}

export function notesOnLinesAbove(records: CsvRecord[], header: CsvRecord, delimiter: string): string[] {
  const above = records.filter(({ line }) => line < header.line)
  if (!above[0]) return []
  const title = quote(above[0].cells.join(delimiter).replace(/[,;\t|]+$/, ''), 40)
  return [
    `line ${header.line} is the header, and ${counted(above.length, 'line')} above it (${title}) left out; --header-line chooses another`,
  ]
}
