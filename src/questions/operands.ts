import { quote } from '../../proofs/bytes.js'
import type { Bounds, Scalar } from '../client/index.js'
import { isScalar } from '../entry/values.js'
import { BOUNDS } from '../reads/read.js'
import { END_OF_TEXT, type ValueType, typeOf } from './conditions.js'
import { refuse } from './refuse.js'
import type { Mark } from './values/amounts.js'
import { DATE_ORDERS, type DateOrder, EVERY_DATE, periodOf } from './values/dates.js'
import { parseTyped } from './values/json.js'
import { EVERY_NUMBER, exactNumeric } from './values/numbers.js'

/** What is needed to understand a value that was typed for a column. */
export interface ColumnFacts {
  name: string
  holds(type: Exclude<ValueType, 'bytes'>): Promise<boolean>
  dateOrder: DateOrder | undefined
  zone: string | undefined
  /** The decimal mark of its files. */
  mark: Mark | undefined
}

/** With an `end` it is a day, a month or a year, which ends before that. */
export interface Understood {
  value: Scalar
  end?: Date
}

export const isQuoted = (text: string): boolean => text.startsWith('"')

function dateOf(text: string, { dateOrder, zone }: ColumnFacts): Understood | undefined {
  const read = (order: DateOrder | undefined): ReturnType<typeof periodOf> => order && periodOf(text, order, zone)
  const known = read(dateOrder)
  const [period, ...others] = known ? [known] : DATE_ORDERS.flatMap((order) => read(order) ?? [])
  if (others.some(({ start }) => +start !== +period!.start))
    refuse(`${quote(text)} may have the day or the month first; write it as year-month-day, such as 2026-01-31`)
  return period && { value: period.start, end: period.end }
}

/** 2026 is text in a column of postcodes, a number in one of prices, and a year in one of dates. Quotes make it text. */
export async function understand(text: string, column: ColumnFacts): Promise<Understood> {
  if (column.mark === 'comma' && /^-?[1-9]\d{0,2}\.\d{3}$/.test(text))
    refuse(
      `in the files of ${quote(column.name)} a point marks thousands, but in a question decimals; write ${text.replace('.', '')} or ${text}0`,
    )
  const number = /^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/i.test(text) ? exactNumeric(text) : undefined
  const typed = number ?? (/^[[{]/.test(text) ? text : parseTyped(text))
  const isNumber = number !== undefined && (await column.holds('number'))
  if (!isNumber && !isQuoted(text) && typed !== null && (await column.holds('date'))) {
    const date = dateOf(text, column)
    if (date) return date
    if (!(await column.holds('text')))
      refuse(
        `the column ${quote(column.name)} holds dates, and ${quote(text)} is none; write 2026-01-31, 2026-01 or 2026-01-31T09:00Z`,
      )
  }
  if (typeof typed === 'string' || !isScalar(typed)) return { value: typeof typed === 'string' ? typed : text }
  const kin = number !== undefined ? 'number' : typed === null ? 'null' : 'boolean'
  return { value: (await column.holds(kin)) || !(await column.holds('text')) ? typed : text }
}

/** "Up to the 31st" takes in that whole day, and "after the 31st" none of it. */
export async function rangeFrom(bounds: Bounds<string>, column: ColumnFacts): Promise<Bounds<Scalar>> {
  const range: Bounds<Scalar> = {}
  for (const bound of BOUNDS) {
    if (bounds[bound] === undefined) continue
    const { value, end } = await understand(bounds[bound], column)
    if (end && (bound === 'gt' || bound === 'lte')) range[bound === 'gt' ? 'gte' : 'lt'] = end
    else range[bound] = value
  }
  return range
}

/** A plain index sorts all types in one order, so "below 5" would take in the empty cells, and "above 5" all text. */
export async function withinType(range: Bounds<Scalar>, column: ColumnFacts): Promise<Bounds<Scalar>> {
  const [bound, other] = Object.values(range)
  if (bound === undefined || other !== undefined) return range
  const isUpper = 'lt' in range || 'lte' in range
  const type = typeOf(bound)
  if (type === 'text' && isUpper) return { gte: '', ...range }
  if (type === 'text') return (await column.holds('date')) ? { ...range, lt: END_OF_TEXT } : range
  if (type !== 'number' && type !== 'date') return range
  const every = type === 'date' ? EVERY_DATE : EVERY_NUMBER
  return isUpper ? { gte: every.gte, ...range } : { ...range, lte: every.lte }
}
