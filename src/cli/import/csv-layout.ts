import { quote } from '../../../proofs/bytes.js'
import { refuse } from '../../questions/refuse.js'
import { type CsvRecord, type Dialect, readRecords, sampleRecords } from './csv-records.js'
import { filledCells, findHeader, notesOnLinesAbove } from './header.js'
import type { ImportOptions } from './source.js'
import { LINE_END, type TextFile } from './text-file.js'

const SAMPLE_CHARACTERS = 2 ** 20
export const SAMPLE_RECORDS = 200
const DELIMITERS = ['\t', ';', ',', '|']
const FORMATS: Record<string, string> = { ',': 'CSV', '\t': 'TSV', ';': 'CSV with semicolons' }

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

/** Rows of cells under a header: delimited text, or a sheet. */
export interface Grid {
  readonly format: string
  readonly layout: Layout
  /** In a workbook, the time from which its numbers count days. */
  readonly dayZero?: number
  records(): Iterable<CsvRecord> | AsyncIterable<CsvRecord>
  /** Whether the file itself says that a column's cells are dates. */
  holdsDates?(column: number): boolean
}

export function csvGrid(file: TextFile, options: ImportOptions, isTsv: boolean): Grid {
  const layout = findLayout(file, options, isTsv)
  const format = FORMATS[layout.delimiter] ?? `CSV with ${quote(layout.delimiter)}`
  return { format, layout, records: () => readRecords(file, layout) }
}

/** The commonest number of cells, and the share of the records that have it. */
function usualWidth(records: CsvRecord[]): { width: number; share: number } {
  const counts = new Map<number, number>()
  for (const { cells } of records) counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1)
  const [width = 1, count = 0] = [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0] ?? []
  return { width, share: count / records.length }
}

function findLayout(file: TextFile, options: ImportOptions, isTsv: boolean): Layout {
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
  const { header: first, notes } =
    headerLine === undefined ? findHeader(file, records, options) : { header: records[0]!, notes: [] as string[] }
  if (headerLine && first.line !== headerLine) file.refuse(headerLine, 'no row begins here, so it cannot be the header')
  const spaced = first.cells.length > 1 && first.cells.slice(1).every((cell) => cell.startsWith(' '))
  if (spaced) notes.push('the space after each delimiter was dropped')
  const layout = { delimiter, quotes, spaced, notes, lineEnd: text.match(LINE_END)?.[0] ?? '\n' }
  const rows = sample(delimiter, spaced).filter(({ line }) => line >= first.line)
  if (headerLine === 0) return { ...layout, header: undefined, start: from - 1, width: usualWidth(rows).width }

  const header = rows[0] ?? first
  notes.push(...notesOnLinesAbove(records, header, delimiter))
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
