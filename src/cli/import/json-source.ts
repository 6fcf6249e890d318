import { quote } from '../../../proofs/bytes.js'
import type { Value } from '../../index.js'
import { refuse } from '../../questions/refuse.js'
import { isRecord, shellWord, toJson } from '../../questions/text/text.js'
import { JsonReader, parseJson } from '../../questions/values/json.js'
import { findName } from '../../questions/values/names.js'
import { choices } from '../session.js'
import { JsonFields } from './json-fields.js'
import { type ImportOptions, MAX_ROW_BYTES, type Source, type SourceRow } from './source.js'
import type { TextFile } from './text-file.js'
import type { Typing } from './typing.js'

/** The report lists no more fields than this, but for those that an option names. */
const LISTED_FIELDS = 200

export function typeOf(value: unknown): string {
  if (value === null) return 'null'
  if (value instanceof Date) return 'date'
  if (typeof value === 'object') return Array.isArray(value) ? 'array' : 'object'
  return typeof value === 'string' ? 'text' : typeof value === 'boolean' ? 'boolean' : 'number'
}

/** An array of rows, an object that holds one, or rows one after another. */
export class JsonSource implements Source {
  format = 'JSON'
  readonly overhead = 0
  private readonly types = new Map<string, Set<string>>()
  private readonly fields: JsonFields
  private readonly own = new Set<string>()
  /** How many rows have each listed field. */
  private readonly counts = new Map<string, number>()
  private count = 0
  private key: string | undefined
  private firstInexact: string | undefined

  constructor(
    private readonly file: TextFile,
    private readonly options: ImportOptions,
    private readonly isLines: boolean,
    private readonly typing: Typing,
  ) {
    this.fields = new JsonFields(typing)
  }

  #open(): JsonReader {
    const inexact = (literal: string, reader: JsonReader): Value => {
      const { longNumbers } = this.options
      const value = longNumbers === 'text' ? literal : Number(literal)
      if (!longNumbers || value === Infinity || value === -Infinity) {
        reader.fail(
          `the number ${quote(literal)} cannot be stored exactly; use --long-numbers text to keep its digits, or --long-numbers round`,
        )
      }
      this.firstInexact ??= `numbers such as ${quote(literal)} on line ${reader.line} are ${longNumbers === 'text' ? 'stored as text' : 'rounded'}`
      return value
    }
    return new JsonReader(this.file.chunks(), { name: this.file.name, window: MAX_ROW_BYTES, inexact })
  }

  /** Stops before each row. */
  *#steps(reader: JsonReader): Generator<void> {
    const { rows } = this.options
    if (rows !== undefined) {
      const names = []
      for (const name of reader.members()) {
        if (name === rows) yield* reader.elements()
        else reader.value()
        names.push(name)
      }
      if (!names.includes(rows)) reader.fail(`--rows: there is no member ${quote(rows)}; ${choices(names)}`)
    } else if (!this.isLines && reader.peek() === '[') {
      yield* reader.elements()
      if (reader.peek() === '[') reader.fail('a second array begins here; use --format jsonl if each is a row')
    } else {
      if (!this.isLines && reader.peek() === '{') this.#refuseWrapper()
      this.format = 'JSON Lines'
      while (reader.peek() !== '') yield
    }
    reader.end()
  }

  /** A file that is one object, of objects or with an array of them, more likely holds rows than is one. */
  #refuseWrapper(): void {
    const reader = this.#open()
    let holder: { name: string; line: number } | undefined
    let [members, objects] = [0, 0]
    for (const name of reader.members()) {
      const { line } = reader
      members++
      if (reader.peek() !== '[') objects += +isRecord(reader.value())
      else
        for (const steps = reader.elements(); !steps.next().done;)
          if (isRecord(reader.value())) holder ??= { name, line }
    }
    if (reader.peek() !== '') return
    const asOne = '--format jsonl to store the whole as one row'
    if (holder)
      this.file.refuse(
        holder.line,
        `the rows seem to lie in ${quote(holder.name)}; use --rows ${shellWord(holder.name)}, or ${asOne}`,
      )
    if (members > 1 && objects === members)
      this.file.refuse(1, `this is one object of objects; make it an array of rows, or use ${asOne}`)
  }

  *rows(): Generator<SourceRow> {
    const reader = this.#open()
    for (const steps = this.#steps(reader); !steps.next().done;) {
      reader.peek()
      const { line } = reader
      const value = reader.value()
      if (isRecord(value)) this.#see(value, line)
      this.count++
      yield { line, key: this.#keyOf(value, line), packed: toJson(value) }
    }
  }

  #see(row: Record<string, Value>, line: number): void {
    const { types, counts, own, typing, options } = this
    const isIndexed = (name: string): boolean => options.index?.some((index) => findName([name], index)) ?? false
    for (const name in row) if (!own.has(name) && (own.size < LISTED_FIELDS || isIndexed(name))) own.add(name)
    const isWanted = (name: string): boolean =>
      typing.indexed.includes(name) || typing.named.some(([, wanted]) => findName([name], wanted))
    for (const [name, value, kind] of this.fields.see(row, line)) {
      if (!types.has(name) && (types.size < LISTED_FIELDS || isWanted(name))) types.set(name, new Set())
      if (types.get(name)?.add(kind ?? typeOf(value))) counts.set(name, (counts.get(name) ?? 0) + 1)
    }
  }

  #keyOf(row: Value, line: number): string | undefined {
    const wanted = this.options.key
    if (wanted === undefined) return undefined
    if (!isRecord(row)) this.file.refuse(line, `this row is not an object, so it has no ${quote(wanted)} for --key`)
    const names = Object.keys(row)
    const name =
      findName(names, wanted) ?? this.file.refuse(line, `this row has no ${quote(wanted)} for --key; ${choices(names)}`)
    const key = row[name]
    this.key ??= name
    if (typeof key === 'number' || typeof key === 'bigint' || (typeof key === 'string' && key !== ''))
      return String(key)
    this.file.refuse(
      line,
      `the key ${quote(name)} is ${key === '' ? 'empty' : typeOf(key)}; --key needs text or a number in every row`,
    )
  }

  conclude(): ReturnType<Source['conclude']> {
    const names = [...this.types.keys()]
    for (const [option, wanted] of this.typing.named) {
      if (!names.some((name) => findName([name], wanted)))
        refuse(`${option}: ${this.file.name} has no column ${quote(wanted)}; ${choices(names)}`)
    }
    return {
      key: this.key,
      columns: Array.from(this.types, ([name, types]) => ({ name, type: [...types].sort().join(' or ') })),
      notes: [...(this.firstInexact ? [this.firstInexact] : []), ...this.fields.conclude(this.file)],
    }
  }

  ownNames(): string[] {
    return [...this.own]
  }

  rowsWithout(column: string): number {
    return this.count - (this.counts.get(column) ?? 0)
  }

  valueOf(packed: string): Value {
    const value = parseJson(packed, 'a row')
    return isRecord(value) ? this.fields.valueOf(value) : value
  }
}
