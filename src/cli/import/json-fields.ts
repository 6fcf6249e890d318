import type { Value } from '../../index.js'
import { isRecord, toJson } from '../../questions/text/text.js'
import { orderedObject } from '../../questions/values/json.js'
import { Advice } from './columns/advice.js'
import type { Cell, Column } from './columns/column.js'
import type { Input } from './source.js'
import type { Kind, Typing } from './typing.js'

/** Rows may each have other fields, so no more than this many get advice. */
const WATCHED_FIELDS = 200

/** An export writes a date as `{"$date": …}`. */
function cellOf(value: Value): Cell {
  if (typeof value === 'string' || typeof value === 'number') return value
  return isRecord(value) && typeof value.$date === 'string' ? value.$date : toJson(value)
}

/** Applies the options and the store's choices to the top level of JSON rows. Other fields keep their own types. */
export class JsonFields {
  private readonly columns = new Map<string, Column>()
  private readonly advice = new Map<string, Advice>()
  /** Of the latest row, since most rows have the same fields. */
  private shape: { own: string[]; names: string[]; kinds: (Kind | undefined)[] } = { own: [], names: [], kinds: [] }

  constructor(private readonly typing: Typing) {}

  #shapeOf(row: Record<string, Value>): JsonFields['shape'] {
    const own = Object.keys(row)
    if (own.length === this.shape.own.length && own.every((name, i) => name === this.shape.own[i])) return this.shape
    const names = this.typing.storeNames(own)
    return (this.shape = { own, names, kinds: names.map((name) => this.typing.kindOf(name, names)) })
  }

  #isEmpty(value: Value, kind: Kind | undefined): boolean {
    if (value === null) return true
    if (kind === 'text' || (typeof value !== 'string' && typeof value !== 'number')) return false
    return this.typing.isMissing(value) || (kind !== undefined && String(value).trim() === '')
  }

  /** Answers with the fields as the store will name them, and their types where those change. */
  see(row: Record<string, Value>, line: number): [name: string, value: Value, kind: Kind | undefined][] {
    const { own, names, kinds } = this.#shapeOf(row)
    return names.map((name, i) => {
      const [value, kind] = [row[own[i]!]!, kinds[i]]
      const isTyped = kind === 'date' || kind === 'number'
      if (isTyped) this.columns.set(name, this.typing.chosenColumn(name, kind))
      if (this.#isEmpty(value, kind)) return [name, null, undefined]
      if (isTyped && !(kind === 'number' && typeof value === 'bigint')) this.columns.get(name)!.see(cellOf(value), line)
      if (!kind && value !== '') this.#watch(name, value, line)
      return [name, value, isTyped ? kind : undefined]
    })
  }

  #watch(name: string, value: Value, line: number): void {
    if (!this.advice.has(name) && this.advice.size < WATCHED_FIELDS) this.advice.set(name, new Advice())
    const isCell = typeof value === 'string' || typeof value === 'number' || (isRecord(value) && '$date' in value)
    if (isCell) this.advice.get(name)?.see(cellOf(value), line)
  }

  conclude(file: Input): string[] {
    const advice = [...this.advice].flatMap(([name, each]) => each.for(name) ?? [])
    return [...this.typing.conclude(file, [...this.columns.values()]), ...advice]
  }

  valueOf(row: Record<string, Value>): Value {
    const { own, names, kinds } = this.#shapeOf(row)
    return orderedObject(
      names.map((name, i) => {
        const [value, kind] = [row[own[i]!]!, kinds[i]]
        if (this.#isEmpty(value, kind)) return [name, null]
        const isKept = !kind || kind === 'text' || (kind === 'number' && typeof value === 'bigint')
        return [name, isKept ? value : this.columns.get(name)!.valueOf(cellOf(value))]
      }),
    )
  }
}
