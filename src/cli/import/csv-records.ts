import { CsvError, type Options, Parser } from 'csv-parse'
import { parse } from 'csv-parse/sync'
import { MAX_ROW_BYTES } from './source.js'
import { LINE_END, type TextFile } from './text-file.js'

export interface CsvRecord {
  /** Where it begins. */
  line: number
  cells: string[]
  /** In a sheet: which cells it holds as numbers. */
  numbers?: boolean[]
}

export interface Dialect {
  delimiter: string
  quotes: boolean
  /** Whether a space follows each delimiter. */
  spaced: boolean
}

const QUOTE_ADVICE = 'mend it, or use --no-quotes if " is a character like any other in this file'

/** Some programs end a file with Ctrl-Z. */
// eslint-disable-next-line no-control-regex
export const isBlank = (cell: string): boolean => !/[^\s\x1a]/.test(cell)

function optionsOf({ delimiter, quotes, spaced }: Dialect): Options {
  return {
    delimiter: spaced ? [`${delimiter} `, delimiter] : delimiter,
    quote: quotes ? '"' : false,
    record_delimiter: ['\r\n', '\n', '\r'],
    relax_column_count: true,
    // People type 5" nails without quoting the cell.
    relax_quotes: true,
    max_record_size: MAX_ROW_BYTES,
  }
}

const lineEndsIn = (cells: string[]): number =>
  cells.reduce((sum, cell) => sum + (cell.match(LINE_END)?.length ?? 0), 0)

/** The first records of some text, as far as they can be read. */
export function sampleRecords(text: string, dialect: Dialect, count: number): CsvRecord[] {
  let line = 1
  const records = parse(text, { ...optionsOf(dialect), skip_records_with_error: true, max_record_size: 0, to: count })
  return records.map((cells) => {
    const record = { line, cells }
    line += 1 + lineEndsIn(cells)
    return record
  })
}

export async function* readRecords(file: TextFile, dialect: Dialect): AsyncGenerator<CsvRecord> {
  const options = optionsOf(dialect)
  // Records are taken as they are made: any that waited in the stream would be lost with an error, and its line too.
  const parsed: { record: string[]; raw: string }[] = []
  const take = (record: unknown): null => (parsed.push(record as (typeof parsed)[number]), null)
  const parser = new Parser({ ...options, raw: true, on_record: take }).on('error', () => {})
  let line = 1

  function* drain(error: unknown): Generator<CsvRecord> {
    for (const { record: cells, raw } of parsed.splice(0)) {
      const lineEnds = lineEndsIn(cells)
      if (lineEnds > 0 && cells.some((cell) => cell.startsWith('"')) && !isStrict(raw, options)) {
        file.refuse(line, `a quote opens here, and runs on into other rows; ${QUOTE_ADVICE}`)
      }
      yield { line, cells }
      line += 1 + lineEnds
    }
    if (!(error instanceof CsvError)) return
    const isLong = error.code === 'CSV_MAX_RECORD_SIZE'
    const problem = isLong ? `this row is over ${MAX_ROW_BYTES} bytes long, or a quote in it` : 'a quote'
    file.refuse(line, `${problem} is never closed; ${QUOTE_ADVICE}`)
  }

  for (const chunk of file.chunks()) yield* drain(await new Promise((done) => parser.write(chunk, done)))
  yield* drain(await new Promise((done) => parser.end(done)))
}

function isStrict(raw: string, options: Options): boolean {
  try {
    return Boolean(parse(raw, { ...options, relax_quotes: false }))
  } catch {
    return false
  }
}
