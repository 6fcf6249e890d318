import { quote } from '../../../proofs/bytes.js'
import type { Value } from '../../index.js'
import { refuse } from '../../questions/refuse.js'
import { counted } from '../../questions/text/text.js'
import { orderedObject } from '../../questions/values/json.js'
import { findName } from '../../questions/values/names.js'
import { isGuarded, unguardFormula } from '../formula-guard.js'
import { choices } from '../session.js'
import type { Cell, Column } from './columns/column.js'
import { GuessedColumn } from './columns/guessed-column.js'
import { type Grid, type Layout, isSkipped } from './csv-layout.js'
import { type CsvRecord, isBlank } from './csv-records.js'
import { filledCells, isDatum } from './header.js'
import type { ImportOptions, Input, Source, SourceRow } from './source.js'
import { Totals } from './totals.js'
import type { Typing } from './typing.js'

const LONGEST_FOOTER = 10

interface Field {
  /** As the store spells it. */
  name: string
  ownName: string
  /** Undefined where `--text` keeps the cells as typed. */
  column: Column | undefined
  isFilled: boolean
}

/** The rows of delimited text or of a sheet. */
export class TableSource implements Source {
  readonly format: string
  readonly overhead: number
  private readonly layout: Layout
  /** The header's cells, trimmed. Empty where it names no column. */
  private readonly headings: string[]
  private readonly fields: Field[]
  private readonly keyAt: number | undefined
  /** Each kind of remark, as it was first met. */
  private readonly remarks = new Map<string, string>()
  private readonly totals = new Totals()
  private count = 0

  constructor(
    private readonly file: Input,
    private readonly grid: Grid,
    private readonly options: ImportOptions,
    private readonly typing: Typing,
  ) {
    this.layout = grid.layout
    this.format = grid.format
    const { delimiter, header, width } = this.layout
    this.headings = header?.cells.map((cell) => cell.trim()) ?? Array<string>(width).fill('')
    const ownNames = this.#nameColumns()
    const names = typing.storeNames(ownNames)
    const find = (wanted: string, option: string): string =>
      findName(names, wanted) ??
      refuse(
        `${option}: ${file.name} has no column ${quote(wanted)}; on line ${header?.line ?? 1} ${choices(ownNames)} (--header-line names another header)`,
      )
    for (const [option, name] of typing.named) find(name, option)
    function columnOf(name: string, i: number): Column | undefined {
      const kind = typing.kindOf(name, names)
      if (kind) return kind === 'text' ? undefined : typing.chosenColumn(name, kind, grid.dayZero)
      if (grid.holdsDates?.(i)) return typing.dateColumn(name, grid.dayZero)
      return new GuessedColumn(name, options.decimal, delimiter === ',')
    }
    this.fields = names.map((name, i) => ({ name, ownName: ownNames[i]!, column: columnOf(name, i), isFilled: false }))
    this.keyAt = options.key === undefined ? undefined : names.indexOf(find(options.key, '--key'))
    this.overhead = Buffer.byteLength(JSON.stringify(names))
  }

  #nameColumns(): string[] {
    const { file, headings, options, layout } = this
    const given = options.columns?.map((name) => name.trim())
    if (given && (given.length > headings.length || headings.slice(given.length).some(Boolean))) {
      refuse(
        `--columns has ${counted(given.length, 'name')}, and ${file.name} has ${counted(headings.length, 'column')}`,
      )
    }
    const wanted = headings.map((heading, i) => given?.[i] || this.#clean(heading, layout.start) || `column_${i + 1}`)
    const [reserved, taken] = [new Set(wanted), new Set<string>()]
    return wanted.map((name) => {
      if (taken.has(name) && !options.numberColumns) {
        const advice = `use --number-columns to call the second ${quote(`${name}_2`)}, or name them all with --columns`
        file.refuse(layout.start, `the column ${quote(name)} is repeated in the header; ${advice}`)
      }
      let unique = name
      for (let n = 2; taken.has(unique) || (unique !== name && reserved.has(unique)); n++) unique = `${name}_${n}`
      taken.add(unique)
      return unique
    })
  }

  #remark(kind: string, note: string): void {
    if (!this.remarks.has(kind)) this.remarks.set(kind, note)
  }

  #clean(given: string, line: number): string {
    const { trim, unguard } = this.options
    const { lineEnd } = this.layout
    let cell = trim ? given.trim() : given
    if (lineEnd !== '\n' && cell.includes(lineEnd)) {
      cell = cell.replaceAll(lineEnd, '\n')
      this.#remark('line end', `line breaks within cells, as on line ${line}, are stored as LF`)
    }
    if (!isGuarded(cell)) return cell
    if (!unguard)
      this.#remark('guard', `${quote(cell, 40)} on line ${line} keeps its '; if an export put it there, use --unguard`)
    return unguard ? unguardFormula(cell) : cell
  }

  /** The cells of a row, one for each column. */
  #fit(cells: string[], line: number): string[] {
    const { file, layout, options } = this
    const { width } = layout
    if (cells.length === width) return cells
    const problem = `this row has ${counted(cells.length, 'cell')}, and the ${layout.header ? `header on line ${layout.start} has` : 'others have'} ${width}`
    if (!cells.slice(width).every(isBlank)) {
      const advice = `put quotes around a cell that holds ${quote(layout.delimiter)}, or use --delimiter, --header-line`
      file.refuse(line, `${problem}; ${advice} or --skip-lines ${line}`)
    }
    if (!options.padRows && this.headings.slice(cells.length).some((heading) => heading !== '' || !layout.header)) {
      file.refuse(line, `${problem}; use --pad-rows if the rest are empty, or --skip-lines ${line} to leave it out`)
    }
    return Array.from({ length: width }, (_, i) => cells[i] ?? '')
  }

  /** Without a footer: a few lines of words at the end, which an empty line sets off and which cannot be rows. */
  async *#records(): AsyncGenerator<CsvRecord> {
    const { layout, options, headings } = this
    const footer: CsvRecord[] = []
    let [hasRows, followsGap] = [false, false]
    for await (const record of this.grid.records()) {
      const { line, cells } = record
      if (line <= layout.start || isSkipped(line, options)) continue
      if (cells.every(isBlank)) {
        followsGap = hasRows
        continue
      }
      const isShort = !options.padRows && headings.slice(cells.length).some(Boolean)
      const isLoneRemark = record.numbers && filledCells(record) === 1 && headings.filter(Boolean).length > 2
      const mayBeFooter = (followsGap || footer.length > 0) && footer.length < LONGEST_FOOTER
      if (mayBeFooter && (isShort || isLoneRemark) && filledCells(record) <= 2 && !cells.slice(0, 1).some(isDatum)) {
        footer.push(record)
        continue
      }
      if (footer.length > 0) yield* footer.splice(0)
      ;[hasRows, followsGap] = [true, false]
      yield record
    }
    if (!footer[0]) return
    const [{ line, cells }, lines] = [footer[0], counted(footer.length, 'line')]
    this.#remark(
      'footer',
      `${lines} below the table left out, from line ${line} (${quote(cells.join(' ').trim(), 40)})`,
    )
  }

  /** A key is never missing: NA may be Namibia. */
  #isMissing(cell: Cell, i: number): boolean {
    return i !== this.keyAt && this.typing.isMissing(cell)
  }

  async *rows(): AsyncGenerator<SourceRow> {
    const { file, layout, options, headings, fields, keyAt } = this
    for await (const { line, cells: given, numbers } of this.#records()) {
      const repeatsHeader =
        layout.header && headings.length > 1 && headings.every((heading, i) => heading === (given[i] ?? '').trim())
      if (repeatsHeader) {
        if (options.skipRepeatedHeader) continue
        file.refuse(
          line,
          `this row repeats the header of line ${layout.start}; use --skip-repeated-header to leave such rows out`,
        )
      }
      const cells = this.#fit(given, line).map((cell) => this.#clean(cell, line))
      if (cells.some((cell) => cell.includes('\0'))) {
        file.refuse(line, 'there is a zero byte here, so this is not text, or it needs --encoding')
      }
      const typed: Cell[] = numbers ? cells.map((cell, i) => (numbers[i] ? Number(cell) : cell)) : cells
      fields.forEach((field, i) => {
        if (cells[i]!.trim() === '') return
        field.isFilled = true
        if (field.column && !this.#isMissing(typed[i]!, i)) field.column.see(typed[i]!, line)
      })
      const key = keyAt === undefined ? undefined : cells[keyAt]!
      if (key !== undefined && isBlank(key)) {
        file.refuse(
          line,
          `the key ${quote(fields[keyAt!]!.name)} is empty; fill it in, or use --skip-lines ${line} or another --key`,
        )
      }
      if (key !== key?.trim())
        this.#remark('space', `the key ${quote(key!)} on line ${line} keeps its spaces; --trim drops them`)
      this.totals.see(cells, line)
      this.count++
      yield { line, key, packed: JSON.stringify(typed) }
    }
  }

  /** A column without a name or a value is dropped: spreadsheets save such columns beside a table. */
  #isKept(i: number): boolean {
    return this.fields[i]!.isFilled || Boolean(this.headings[i] || this.options.columns?.[i])
  }

  #kept(): Field[] {
    return this.fields.filter((_, i) => this.#isKept(i))
  }

  conclude(): ReturnType<Source['conclude']> {
    const kept = this.#kept()
    const notes = this.typing.conclude(
      this.file,
      kept.flatMap(({ column }) => column ?? []),
    )
    const unnamed = this.fields.find(({ isFilled }, i) => isFilled && !this.headings[i] && !this.options.columns?.[i])
    if (unnamed) {
      this.#remark(
        'unnamed',
        `a column without a name is called ${unnamed.name}; use --columns to name it, or --header-line`,
      )
    }
    return {
      key: this.keyAt === undefined ? undefined : this.fields[this.keyAt]!.name,
      columns: kept.map(({ name, column }) => ({ name, type: column?.type ?? 'text' })),
      notes: [...this.layout.notes, ...this.totals.notes(), ...this.remarks.values(), ...notes],
    }
  }

  ownNames(): string[] {
    return this.#kept().map(({ ownName }) => ownName)
  }

  rowsWithout(column: string): number {
    return this.#kept().some(({ name }) => name === column) ? 0 : this.count
  }

  #valueOfCell(cell: Cell, i: number): Value {
    const { name, column, isFilled } = this.fields[i]!
    if (!column) return String(cell)
    // A month without credits has an empty column, which would be text that a sum skips.
    if (!isFilled && this.typing.summed.includes(name)) return null
    if (typeof cell === 'string' && cell.trim() === '') return column.type === 'text' ? cell : null
    return this.#isMissing(cell, i) ? null : column.valueOf(cell)
  }

  valueOf(packed: string): Value {
    const cells = JSON.parse(packed) as Cell[]
    const members: [string, Value][] = []
    this.fields.forEach(({ name }, i) => this.#isKept(i) && members.push([name, this.#valueOfCell(cells[i]!, i)]))
    return orderedObject(members)
  }
}
