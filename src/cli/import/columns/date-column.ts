import { quote } from '../../../../proofs/bytes.js'
import {
  DATE_ORDERS,
  DAY,
  type DateOrder,
  type Moment,
  instantOf,
  readDate,
  showDate,
} from '../../../questions/values/dates.js'
import type { Input } from '../source.js'
import { type Cell, type Column, type Sighting, sighted } from './column.js'
import { Readings } from './readings.js'

const ORDER_WORDS = { dmy: 'day', mdy: 'month', ymd: 'year' }
/** Of a short year, only 26-01-31 is taken to come first unasked: 31/01/26 and 31.01.26 are far commoner. */
const SHORT_YEAR_LAST = /^\D*\d\d?[/.]/

export interface DateRules {
  given: DateOrder | undefined
  former: DateOrder | undefined
  zone: string | undefined
  /** In a workbook, the time from which its numbers count days. */
  dayZero: number | undefined
}

/** A column that `--date` names, or whose cells a workbook holds as dates. */
export class DateColumn implements Column {
  readonly type = 'date'
  /** As given, shown or remembered. Undefined while it makes no difference. */
  order: DateOrder | undefined
  private readonly readings: Readings<DateOrder>
  private example: (Sighting & { given: Cell }) | undefined
  private firstWithOffset: Sighting | undefined
  private firstLocalTime: Sighting | undefined

  constructor(
    private readonly name: string,
    private readonly rules: DateRules,
  ) {
    this.readings = new Readings(rules.given ? [rules.given] : DATE_ORDERS)
  }

  #read(cell: Cell, order: DateOrder): Moment | undefined {
    const [text, { dayZero, given, former }] = [String(cell).trim(), this.rules]
    // Seconds or milliseconds since 1970.
    if (/^\d{10}(\d{3})?$/.test(text)) return { clock: +text.padEnd(13, '0'), offset: 0, hasTime: true }
    if (dayZero !== undefined && typeof cell === 'number' && /^\d{5}(\.|$)/.test(text))
      return { clock: dayZero + Math.round((cell * DAY) / 1000) * 1000, hasTime: !Number.isInteger(cell) }
    if (order === 'ymd' && (given ?? former) !== 'ymd' && SHORT_YEAR_LAST.test(text)) return undefined
    return readDate(text, order)
  }

  see(cell: Cell, line: number): void {
    const sighting = { cell: String(cell), line }
    const isIso = /^\d{4}-/.test(sighting.cell)
    let moment: Moment | undefined
    this.readings.see(sighting, (order) => {
      // Every order reads it alike, so once is enough.
      const read = (isIso && moment) || this.#read(cell, order)
      moment ??= read
      return read?.clock
    })
    if (!isIso) this.example ??= { ...sighting, given: cell }
    if (moment?.offset !== undefined) this.firstWithOffset ??= sighting
    else if (moment?.hasTime) this.firstLocalTime ??= sighting
  }

  conclude(file: Input): string[] {
    const { unreadable, doubt, proven, left } = this.readings
    const { given, former, zone } = this.rules
    const name = quote(this.name)
    const isDayCount = unreadable && /^\s*\d{5}(\.\d+)?\s*$/.test(unreadable.cell)
    const kind = isDayCount
      ? "a date but a spreadsheet's count of days, so format the column as dates there"
      : `a date${given ? ` in the order ${given}` : ''}`
    this.readings.requireFit(file, this.name, kind, 'day and month in another order')
    // Those who put the month first do not write 01.02.2026, so this file is from elsewhere.
    const isForeign = former === 'mdy' && /^\s*\d\d?\./.test(doubt?.cell ?? '')
    this.order = given ?? proven ?? (isForeign ? undefined : left.find((order) => order === former))
    if (doubt && !this.order) {
      const day = (order: DateOrder): string =>
        new Date(this.#read(doubt.cell, order)!.clock).toISOString().slice(0, 10)
      const ways = left.map((order) => `${day(order)} with --date-order ${order}`)
      file.refuse(doubt.line, `${quote(doubt.cell)} in the column ${name} is ${ways.join(' and ')}; say which`)
    }

    const notes = []
    if (this.example)
      notes.push(`in ${name}, ${sighted(this.example)} is stored as ${showDate(this.valueOf(this.example.given))}`)
    if (doubt && this.order && !(given ?? proven))
      notes.push(
        `no cell of ${name} shows its order, so it has the ${ORDER_WORDS[this.order]} first, like the last file; --date-order says otherwise`,
      )
    if (former && this.order && this.order !== former)
      notes.push(`${name} has the ${ORDER_WORDS[this.order]} first, where the last file had the ${ORDER_WORDS[former]}`)
    if (zone === undefined && this.firstLocalTime)
      notes.push(`${sighted(this.firstLocalTime)} names no time zone, so it is taken as UTC; --zone names another`)
    else if (zone === undefined && this.firstWithOffset && !/(z|utc|gmt|00:?00)\s*$/i.test(this.firstWithOffset.cell))
      notes.push(`a day in a question on ${name} will be one of UTC; --zone names another time zone`)
    return notes
  }

  valueOf(cell: Cell): Date {
    return instantOf(this.#read(cell, this.order ?? this.readings.left[0]!)!, this.rules.zone)
  }
}
