import { quote } from '../../../proofs/bytes.js'
import type { Value } from '../../index.js'
import { refuse } from '../failure.js'
import { counted } from '../output/text.js'
import { choices } from '../session.js'
import { isGuarded, unguardFormula } from '../values/formula-guard.js'
import { orderedObject } from '../values/json.js'
import { findName } from '../values/names.js'
import { Column } from './column.js'
import { type Layout, findLayout, isSkipped } from './csv-layout.js'
import { isBlank, readRecords } from './csv-records.js'
import type { ImportOptions, Source, SourceRow } from './source.js'
import type { TextFile } from './text-file.js'

const TOTAL = /^\s*((grand|sub) ?)?(totals?|sum|summe|gesamt|totaal|totale)\s*:?\s*$/i
const FORMATS: Record<string, string> = { ',': 'CSV', '\t': 'TSV', ';': 'CSV with semicolons' }

export class CsvSource implements Source {
  readonly format: string
  readonly overhead: number
  private readonly layout: Layout
  /** The header's cells, trimmed. Empty where it names no column. */
  private readonly headings: string[]
  private readonly columns: Column[]
  private readonly keyAt: number | undefined
  /** Each kind of remark, as it was first met. */
  private readonly remarks = new Map<string, string>()

  constructor(
    private readonly file: TextFile,
    private readonly options: ImportOptions,
    isTsv: boolean,
  ) {
    this.layout = findLayout(file, options, isTsv)
    const { delimiter, header, width } = this.layout
    this.format = FORMATS[delimiter] ?? `CSV with ${quote(delimiter)}`
    this.headings = header?.cells.map((cell) => cell.trim()) ?? Array<string>(width).fill('')
    const names = this.#nameColumns()
    const find = (wanted: string, option: string): string =>
      findName(names, wanted) ??
      refuse(
        `${option}: ${file.name} has no column ${quote(wanted)}; on line ${header?.line ?? 1} ${choices(names)} (--header-line names another header)`,
      )
    const texts = options.text?.map((name) => find(name, '--text')) ?? []
    for (const name of options.index ?? []) find(name, '--index')
    this.columns = names.map((name) => new Column(name, options.decimal, texts.includes(name)))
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

  async *rows(): AsyncGenerator<SourceRow> {
    const { file, layout, options, headings, columns, keyAt } = this
    for await (const { line, cells: given } of readRecords(file, layout)) {
      if (line <= layout.start || given.every(isBlank) || isSkipped(line, options)) continue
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
      cells.forEach((cell, i) => columns[i]!.see(cell, line))
      const key = keyAt === undefined ? undefined : cells[keyAt]!
      if (key !== undefined && isBlank(key)) {
        file.refuse(
          line,
          `the key ${quote(columns[keyAt!]!.name)} is empty; fill it in, or use --skip-lines ${line} or another --key`,
        )
      }
      if (key !== key?.trim())
        this.#remark('space', `the key ${quote(key!)} on line ${line} keeps its spaces; --trim drops them`)
      const label = cells.find((cell) => cell !== '')
      if (label && TOTAL.test(label)) {
        this.#remark(
          'total',
          `line ${line} (${quote(label)}) is a row like any other; --skip-lines ${line} leaves it out`,
        )
      }
      yield { line, key, packed: JSON.stringify(cells) }
    }
  }

  /** A column without a name or a value is dropped: spreadsheets save such columns beside a table. */
  #isKept(i: number): boolean {
    return this.columns[i]!.filled > 0 || Boolean(this.headings[i] || this.options.columns?.[i])
  }

  conclude(): ReturnType<Source['conclude']> {
    const kept = this.columns.filter((_, i) => this.#isKept(i))
    const unnamed = this.columns.find(({ filled }, i) => filled > 0 && !this.headings[i] && !this.options.columns?.[i])
    if (unnamed) {
      this.#remark(
        'unnamed',
        `a column without a name is called ${unnamed.name}; use --columns to name it, or --header-line`,
      )
    }
    return {
      key: this.keyAt === undefined ? undefined : this.columns[this.keyAt]!.name,
      columns: kept.map(({ name, type }) => ({ name, type })),
      notes: [
        ...this.layout.notes,
        ...this.remarks.values(),
        ...kept.flatMap((column) => column.conclude(this.file) ?? []),
      ],
    }
  }

  valueOf(packed: string): Value {
    const cells = JSON.parse(packed) as string[]
    const members: [string, Value][] = []
    this.columns.forEach((column, i) => this.#isKept(i) && members.push([column.name, column.valueOf(cells[i]!)]))
    return orderedObject(members)
  }
}
