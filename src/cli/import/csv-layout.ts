import { quote } from '../../../proofs/bytes.js'
import { refuse } from '../failure.js'
import { counted } from '../output/text.js'
import { type CsvRecord, type Dialect, isBlank, sampleRecords } from './csv-records.js'
import type { ImportOptions } from './source.js'
import { LINE_END, type TextFile } from './text-file.js'

const SAMPLE_CHARACTERS = 2 ** 20
const SAMPLE_RECORDS = 200
const DELIMITERS = ['\t', ';', ',', '|']
const NUMERIC = /^\s*-?\d[\d.,]*\s*$/

/** How a file of delimited text is laid out, as its first rows show. */
export interface Layout extends Dialect {
  /** Undefined in a file without one. */
  header: CsvRecord | undefined
  /** The line of the header, or the last line before the rows. */
  start: number
  width: number
  /** What ends the file's first line. */
  lineEnd: string
  notes: string[]
}

const filledCells = ({ cells }: CsvRecord): number => cells.filter((cell) => !isBlank(cell)).length

/** The commonest number of cells, and the share of the records that have it. */
function usualWidth(records: CsvRecord[]): { width: number; share: number } {
  const counts = new Map<number, number>()
  for (const { cells } of records) counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1)
  const [width = 1, count = 0] = [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0] ?? []
  return { width, share: count / records.length }
}

export function findLayout(file: TextFile, options: ImportOptions, isTsv: boolean): Layout {
  const { text, isWhole } = file.head(SAMPLE_CHARACTERS)
  // Excel reads and writes such a first line.
  const declared = /^"?sep=(.)"?[,;\t]*[\r\n]/i.exec(text)?.[1]
  const { quotes, headerLine } = options
  const from = Math.max(declared ? 2 : 1, headerLine ?? 0)

  function sample(delimiter: string, spaced = false): CsvRecord[] {
    const count = from + SAMPLE_RECORDS
    const records = sampleRecords(text, { delimiter, quotes, spaced }, count)
    if (!isWhole && records.length > 1 && records.length < count) records.pop()
    return records.filter(
      (record) => record.line >= from && filledCells(record) > 0 && !isSkipped(record.line, options),
    )
  }

  const delimiter = options.delimiter ?? declared ?? chooseDelimiter(file, sample, isTsv)
  const records = sample(delimiter)
  if (records.length === 0) {
    refuse(
      `${file.name} has no rows${headerLine ? ` from line ${headerLine} on` : ''}${text.includes('"') ? ', or a quote that is never closed' : ''}`,
    )
  }
  const first = headerLine === undefined ? findHeader(file, records) : records[0]!
  if (headerLine && first.line !== headerLine) file.refuse(headerLine, 'no row begins here, so it cannot be the header')
  const spaced = first.cells.length > 1 && first.cells.slice(1).every((cell) => cell.startsWith(' '))
  const notes = spaced ? ['the space after each delimiter was dropped'] : []
  const layout = { delimiter, quotes, spaced, notes, lineEnd: text.match(LINE_END)?.[0] ?? '\n' }
  const rows = sample(delimiter, spaced).filter(({ line }) => line >= first.line)
  if (headerLine === 0) return { ...layout, header: undefined, start: from - 1, width: usualWidth(rows).width }

  const header = rows[0] ?? first
  const above = records.filter(({ line }) => line < header.line)
  if (above[0]) {
    const title = quote(above[0].cells.join(delimiter).replace(/[,;\t|]+$/, ''), 40)
    notes.push(
      `line ${header.line} is the header, and ${counted(above.length, 'line')} above it (${title}) left out; --header-line chooses another`,
    )
  }
  return { ...layout, header, start: header.line, width: header.cells.length }
}

export function isSkipped(line: number, { skipLines }: ImportOptions): boolean {
  return skipLines?.some(([from, to]) => line >= from && line <= to) ?? false
}

/** The one that cuts the most rows into the same number of cells, and leaves no quotes astray. */
function chooseDelimiter(file: TextFile, sample: (delimiter: string) => CsvRecord[], isTsv: boolean): string {
  const ranked = DELIMITERS.map((delimiter) => {
    const records = sample(delimiter)
    const split = records.filter(({ cells }) => cells.length > 1)
    const { width, share } = usualWidth(split)
    const astray = split.filter(({ cells }) => cells.some((cell) => /^"|"$/.test(cell))).length
    // It must split most rows, or the first, or all below a title. Otherwise it is just text in a single column.
    const isUsed =
      split.length > records.length / 2 ||
      (split.length > 0 && split[0] === records[0]) ||
      (split.length > 1 && records.slice(records.indexOf(split[0]!)).length === split.length)
    return {
      delimiter,
      width,
      line: split[0]?.line ?? 1,
      score: isUsed ? (share * split.length - astray / 2) / records.length : 0,
    }
  }).sort((a, b) => b.score - a.score || b.width - a.width)
  const [best, second] = [ranked[0]!, ranked[1]!]
  if (isTsv && (best.score === 0 || ranked.some(({ delimiter, score }) => delimiter === '\t' && score > 0))) return '\t'
  if (best.score === 0) return ','
  if (best.score === second.score && best.width === second.width && best.delimiter !== '\t') {
    file.refuse(
      best.line,
      `both ${quote(best.delimiter)} and ${quote(second.delimiter)} could separate the cells; choose with --delimiter`,
    )
  }
  return best.delimiter
}

function findHeader(file: TextFile, records: CsvRecord[]): CsvRecord {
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
  const header = records.find((record, i) => !isTitle(record, i))!
  const number = header.cells.find((cell) => NUMERIC.test(cell))
  // A number suggests data and not a header, except for consecutive years, which head the columns of many a table.
  const numbers = header.cells.filter((cell) => NUMERIC.test(cell)).map(Number)
  const areYears =
    numbers.length > 1 &&
    numbers.every((n, i) => n >= 1900 && n <= 2200 && (i === 0 || Math.abs(n - numbers[i - 1]!) === 1))
  if (number !== undefined && !areYears) {
    file.refuse(
      header.line,
      `${quote(number)} looks like data, not the name of a column; use --header-line ${header.line} if this is the header, ` +
        'or --header-line 0 with --columns NAMES if the file has none',
    )
  }
  return header
}
