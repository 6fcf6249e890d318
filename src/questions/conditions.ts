import { isBytes } from '../../proofs/bytes.js'
import type { Bounds, IndexDefinition, Read, Scalar } from '../client/index.js'
import { BOUNDS } from '../reads/read.js'
import { EVERY_DATE } from './values/dates.js'
import { fieldName } from './values/names.js'
import { EVERY_NUMBER } from './values/numbers.js'

export type IndexRead = Extract<Read, { kind: 'index' | 'total' }>
export type ValueType = 'number' | 'text' | 'date' | 'boolean' | 'null' | 'bytes'

export interface Operand {
  option: (typeof BOUNDS)[number] | 'equals'
  value: Scalar
}

/** What a question asks of one column. */
export interface Condition {
  /** Undefined for the key of the row, which a named index has after its columns. */
  column: string | undefined
  /** The values of the columns before it. */
  before: Scalar[]
  /** Without a bound that only keeps the range to one type. */
  operands: Operand[]
}

/** A plain index sorts all types in one order, and bytes follow text. */
export const END_OF_TEXT = new Uint8Array(0)

export function typeOf(value: Scalar): ValueType {
  if (typeof value === 'object') return value === null ? 'null' : isBytes(value) ? 'bytes' : 'date'
  return typeof value === 'string' ? 'text' : typeof value === 'boolean' ? 'boolean' : 'number'
}

/** All values of a type, but for empty text, which is an empty cell. */
export function rangeOf(type: Exclude<ValueType, 'bytes'>, isNamed: boolean): Bounds<Scalar> {
  const text = isNamed ? { gt: '' } : { gt: '', lt: END_OF_TEXT }
  const rest = { boolean: { gte: false, lte: true }, null: { gte: null, lte: null } }
  return { number: EVERY_NUMBER, date: EVERY_DATE, text, ...rest }[type]
}

function endsType({ option, value }: Operand, other: Operand): boolean {
  const type = typeOf(other.value)
  if (type === 'text') return option === 'lt' && isBytes(value) && value.length === 0
  if (typeOf(value) !== type || (option !== 'gte' && option !== 'lte')) return false
  if (type === 'date') return Number(value) === Number(EVERY_DATE[option])
  return type === 'number' && value === EVERY_NUMBER[option]
}

export function operandsOf(range: Bounds<Scalar>): Operand[] {
  const all = BOUNDS.flatMap((option) => (range[option] === undefined ? [] : { option, value: range[option] }))
  const end = all.length === 2 ? all.find((operand, i) => endsType(operand, all[1 - i]!)) : undefined
  return all.filter((operand) => operand !== end)
}

/** A named index is known by its proved definition, and never by its name, which may say anything. */
export function conditionsOf(read: IndexRead, definition: IndexDefinition | undefined): Condition[] {
  const columns = definition ? definition.on.map(fieldName) : [read.index]
  const equals = read.equals === undefined ? [] : Array.isArray(read.equals) ? read.equals : [read.equals]
  const operands = [...equals.map((value): Operand[] => [{ option: 'equals', value }]), operandsOf(read.range ?? {})]
  return operands
    .map((each, i) => ({ column: columns[i], before: equals.slice(0, i), operands: each }))
    .filter((condition) => condition.operands.length > 0)
}
