import { quote } from '../../../proofs/bytes.js'
import { refuse } from '../../questions/refuse.js'
import { DAY } from '../../questions/values/dates.js'
import { findName } from '../../questions/values/names.js'
import { choices } from '../session.js'
import { type Grid, type Layout, SAMPLE_RECORDS, isSkipped } from './csv-layout.js'
import { type CsvRecord, isBlank } from './csv-records.js'
import { filledCells, findHeader, notesOnLinesAbove } from './header.js'
import type { ImportOptions, Input } from './source.js'
import { NO_RESULT, type SheetCell, type Workbook } from './workbook.js'

/** A spreadsheet shows no more, and what follows is the noise of binary arithmetic, as in 0.30000000000000004. */
const SHOWN_DIGITS = 15
/** A cell that is formatted as a time, and lies this close to day zero, is a time of day or a duration. */
const LONGEST_DURATION = 60 * DAY

const isFilled = (cell: SheetCell): boolean => cell !== null && !(typeof cell === 'string' && isBlank(cell))

function chooseSheet(name: string, { sheets }: Workbook, wanted: string | undefined): Workbook['sheets'][number] {
  const names = sheets.map((sheet) => sheet.name)
  if (wanted !== undefined) {
    const found = findName(names, wanted)
    const sheet = found === undefined ? /^\d+$/.test(wanted) && sheets[+wanted - 1] : sheets[names.indexOf(found)]
    return sheet || refuse(`--sheet: ${name} has no sheet ${quote(wanted)}; ${choices(names)}`)
  }
  const used = sheets.filter(({ isHidden, rows }) => !isHidden && rows.some((row) => row.some(isFilled)))
  const tables = used.filter(({ rows }) => rows.filter((row) => row.filter(isFilled).length > 1).length > 1)
  const [only, other] = tables.length > 0 ? tables : used
  if (other) refuse(`${name} has several sheets, so choose one with --sheet; ${choices(used.map((each) => each.name))}`)
  return only ?? refuse(`${name} has no rows`)
}

/** One sheet of a workbook. Its lines are the numbers of its rows. */
export class Sheet implements Input, Grid {
  readonly name: string
  readonly format = 'xlsx'
  readonly encoding = 'utf-8'
  readonly notes: string[] = []
  readonly sheet: string
  readonly layout: Layout
  readonly dayZero: number
  fraction = 0
  private readonly rows: SheetCell[][]

  constructor(
    file: string,
    workbook: Workbook,
    private readonly options: ImportOptions,
  ) {
    const { name, rows } = chooseSheet(file, workbook, options.sheet)
    this.name = workbook.sheets.length > 1 ? `${file}, sheet ${quote(name)}` : file
    this.sheet = name
    this.rows = rows
    this.dayZero = workbook.dayZero
    if (options.sheet === undefined && workbook.sheets.length > 1)
      this.notes.push(`of ${workbook.sheets.length} sheets only ${quote(name)} was read; --sheet chooses another`)
    this.layout = this.#findLayout()
  }

  refuse(line: number, problem: string): never {
    refuse(`${this.name}, line ${line}: ${problem}`)
  }

  #findLayout(): Layout {
    const { headerLine } = this.options
    const records: CsvRecord[] = []
    for (let i = Math.max(0, (headerLine ?? 0) - 1); i < this.rows.length && records.length < SAMPLE_RECORDS; i++) {
      const record = this.#record(i)
      if (filledCells(record) > 0 && !isSkipped(record.line, this.options)) records.push(record)
    }
    if (!records[0]) refuse(`${this.name} has no rows${headerLine ? ` from line ${headerLine} on` : ''}`)
    const layout = { delimiter: '\t', quotes: false, spaced: false, lineEnd: '\r\n', width: records[0].cells.length }
    if (headerLine === 0) return { ...layout, header: undefined, start: 0, notes: [] }
    if (headerLine && records[0].line !== headerLine)
      this.refuse(headerLine, 'this row is empty, so it cannot be the header')
    const { header, notes } = headerLine ? { header: records[0], notes: [] } : findHeader(this, records, this.options)
    return { ...layout, header, start: header.line, notes: [...notes, ...notesOnLinesAbove(records, header, ',')] }
  }

  #isDate(cell: SheetCell | undefined): boolean {
    return cell instanceof Date && Math.abs(cell.getTime() - this.dayZero) > LONGEST_DURATION
  }

  #textOf(cell: SheetCell): string {
    if (typeof cell === 'number') return String(Number.isInteger(cell) ? cell : +cell.toPrecision(SHOWN_DIGITS))
    if (!(cell instanceof Date)) return String(cell ?? '')
    if (Number.isNaN(cell.getTime())) return '#NUM!'
    // A time is a fraction of a day, and the library rounds it down: 09:00 may come as 08:59:59.999.
    const second = Math.round(cell.getTime() / 1000) * 1000
    const time = Math.abs(second - cell.getTime()) <= 1 ? second : cell.getTime()
    if (this.#isDate(cell)) return new Date(time).toISOString().replace(/(T00:00:00)?\.000Z$|Z$/, '')
    const length = Math.abs(time - this.dayZero)
    const hours = String(Math.floor(length / 3_600_000)).padStart(2, '0')
    return (time < this.dayZero ? '-' : '') + hours + new Date(length).toISOString().slice(13, 19)
  }

  #record(i: number): CsvRecord {
    const row = this.rows[i]!
    // Beyond 2^53 a number is an ID that has lost digits, and stays text as it would in CSV.
    const numbers = row.map((cell) => typeof cell === 'number' && Math.abs(cell) <= Number.MAX_SAFE_INTEGER)
    return { line: i + 1, cells: row.map((cell) => this.#textOf(cell)), numbers }
  }

  *records(): Generator<CsvRecord> {
    let isWarned = false
    for (let i = this.layout.start; i < this.rows.length; i++) {
      this.fraction = i / this.rows.length
      if (!isWarned && (isWarned = this.rows[i]!.includes(NO_RESULT))) {
        const advice = 'open the workbook in a spreadsheet, and save it'
        this.notes.push(`formulas without a result, as on line ${i + 1}, are read as ${NO_RESULT}; ${advice}`)
      }
      yield this.#record(i)
    }
  }

  holdsDates(column: number): boolean {
    const cells = this.rows
      .flatMap((row, i) => (i < this.layout.start || isSkipped(i + 1, this.options) ? [] : [row[column] ?? null]))
      .filter(isFilled)
    return cells.length > 0 && cells.filter((cell) => this.#isDate(cell)).length >= cells.length / 2
  }
}
