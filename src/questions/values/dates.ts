export const DATE_ORDERS = ['dmy', 'mdy', 'ymd'] as const
export type DateOrder = (typeof DATE_ORDERS)[number]

export const DAY = 86_400_000
export const EVERY_DATE = { gte: new Date(-8.64e15), lte: new Date(8.64e15) }

/** A date as it was written. */
export interface Moment {
  /** What the clock showed, in milliseconds since 1970. */
  clock: number
  /** How many minutes that clock was ahead of UTC, if the text says. */
  offset?: number
  hasTime: boolean
}

const LANGUAGES = ['en', 'de', 'fr', 'es', 'it', 'nl', 'pt', 'sv', 'da']
/** Only those that name one offset: CST, IST and BST each have several. */
const ZONE_HOURS: Record<string, number> = { z: 0, utc: 0, gmt: 0, est: -5, edt: -4, cdt: -5, mst: -7, mdt: -6,
  pst: -8, pdt: -7, cet: 1, cest: 2, eet: 2, eest: 3, jst: 9, aest: 10, aedt: 11 } // prettier-ignore
/** As in POSIX, 68 is 2068 and 69 is 1969. */
const LAST_SHORT_YEAR = 68
const LONGEST_DATE = 64

const TIME =
  /(?:t|,? (?:at )?)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? ?(?:([ap])\.?m\.?)? ?([a-z]{1,4})? ?(?:([+-])(\d\d?):?(\d\d)?)?$/
const WEEKDAY = /^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /
const YEAR_FIRST = /^(\d{4})(?:[-/.年년] ?)(\d\d?)(?:[-/.月월] ?)(\d\d?)[.日일]?$|^((?:19|20)\d\d)(\d\d)(\d\d)$/
const YEAR_LAST = /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)$/
const DAY_AND_NAME = /^(\d{4}|\d\d?)(?:st|nd|rd|th|er)?[-/. ]*(?:de |of )?(\p{L}{3,})[-/., ]*(?:de )?(\d{4}|\d\d)$/u
const NAME_AND_DAY = /^(\p{L}{3,})[-/. ]+(\d\d?)(?:st|nd|rd|th)?[-/, ]+(\d{4}|\d\d)$/u

let monthNames: Map<string, number> | undefined

function monthOf(name: string): number | undefined {
  monthNames ??= new Map([
    ['sept', 9],
    ['mrz', 3],
    ...LANGUAGES.flatMap((language) =>
      (['long', 'short'] as const).flatMap((month) => {
        const format = new Intl.DateTimeFormat(language, { month, timeZone: 'UTC' })
        const nameOf = (i: number): string => format.format(Date.UTC(2000, i)).toLowerCase().replace('.', '')
        return Array.from({ length: 12 }, (_, i) => [nameOf(i), i + 1] as const)
      }),
    ),
  ])
  return monthNames.get(name)
}

function midnight(yearText: string, month: string | number | undefined, day: string): number | undefined {
  const year = yearText.length > 2 ? +yearText : +yearText + (+yearText > LAST_SHORT_YEAR ? 1900 : 2000)
  const date = new Date(0)
  date.setUTCFullYear(year, Number(month) - 1, +day)
  return date.getUTCMonth() === Number(month) - 1 && date.getUTCDate() === +day ? date.getTime() : undefined
}

function readDay(text: string, order: DateOrder): number | undefined {
  let parts = YEAR_FIRST.exec(text)?.filter(Boolean)
  if (parts) return midnight(parts[1]!, parts[2], parts[3]!)
  if ((parts = YEAR_LAST.exec(text) ?? undefined)) {
    const [, a = '', , b = '', c = ''] = parts
    if (order === 'ymd') return a.length === 2 && c.length === 2 ? midnight(a, b, c) : undefined
    return order === 'dmy' ? midnight(c, b, a) : midnight(c, a, b)
  }
  if ((parts = DAY_AND_NAME.exec(text) ?? undefined)) {
    const [, a = '', name = '', c = ''] = parts
    return a.length === 4 ? midnight(a, monthOf(name), c) : midnight(c, monthOf(name), a)
  }
  const [, name, day, year] = NAME_AND_DAY.exec(text) ?? []
  return name === undefined ? undefined : midnight(year!, monthOf(name), day!)
}

/** `order` matters only where day, month and year are all numbers, and the first is no full year. */
export function readDate(given: string, order: DateOrder): Moment | undefined {
  if (given.length > LONGEST_DATE) return undefined
  const text = given
    .normalize('NFKC')
    .trim()
    .toLowerCase()
    .replace(/\s+/g, ' ')
    .replace(WEEKDAY, '')
    .replace(/^(\d{8})t(\d\d)(\d\d)(\d\d)/, '$1t$2:$3:$4')
  const time = TIME.exec(text)
  const day = readDay(text.slice(0, time?.index), order)
  if (day === undefined) return undefined
  if (!time) return { clock: day, hasTime: false }

  const [, h = '', minutes = '', seconds = '0', fraction = '', half, zone, sign, zoneHours = '0', zoneMinutes = '0'] =
    time
  const hours = half ? (+h % 12) + (half === 'p' ? 12 : 0) : +h
  const elapsed = ((hours * 60 + +minutes) * 60 + +seconds) * 1000 + +fraction.padEnd(3, '0').slice(0, 3)
  if (elapsed > DAY || +minutes > 59 || +seconds > 59 || (half && +h > 12) || +zoneHours > 14 || +zoneMinutes > 59)
    return undefined
  const named = zone === undefined ? 0 : ZONE_HOURS[zone]
  if (named === undefined || (sign && named !== 0)) return undefined
  const offset = sign ? Number(`${sign}1`) * (+zoneHours * 60 + +zoneMinutes) : zone ? named * 60 : undefined
  return { clock: day + elapsed, offset, hasTime: true }
}

/** A run of digits is left out: it is as likely a number. */
export const looksLikeDate = (text: string): boolean =>
  /\d/.test(text) && /\D/.test(text.trim()) && DATE_ORDERS.some((order) => readDate(text, order))

const zoneFormats = new Map<string, Intl.DateTimeFormat>()

/** In milliseconds. It throws a RangeError for a zone that does not exist. */
function offsetAt(time: number, timeZone: string): number {
  const fixed = /^[+-]\d\d:\d\d$/.test(timeZone)
  if (!fixed && !zoneFormats.has(timeZone))
    zoneFormats.set(timeZone, new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' }))
  const name = fixed ? timeZone : zoneFormats.get(timeZone)!.format(time)
  const [, sign, hours = '0', minutes = '0', seconds = '0'] = /([+−-])(\d\d):(\d\d)(?::(\d\d))?$/.exec(name) ?? []
  return (sign === '+' ? 1000 : -1000) * ((+hours * 60 + +minutes) * 60 + +seconds)
}

export function isZone(name: string): boolean {
  try {
    return Math.abs(offsetAt(0, name)) < DAY
  } catch {
    return false
  }
}

/** A clock without an offset is that of `zone`, or else UTC. An hour that it shows twice is taken the first time. */
export function instantOf({ clock, offset }: Pick<Moment, 'clock' | 'offset'>, zone: string | undefined): Date {
  if (offset !== undefined || zone === undefined) return new Date(clock - (offset ?? 0) * 60_000)
  const [before, after] = [offsetAt(clock - DAY, zone), offsetAt(clock + DAY, zone)]
  const hasChanged =
    before !== after && offsetAt(clock - before, zone) !== before && offsetAt(clock - after, zone) === after
  return new Date(clock - (hasChanged ? after : before))
}

/** A year, a month or a day, from its first instant to that of the next. A time has no `end`. */
export function periodOf(text: string, order: DateOrder, zone?: string): { start: Date; end?: Date } | undefined {
  const at = (clock: number): Date => instantOf({ clock }, zone)
  const [, year, month] = /^([1-9]\d{3})(?:-(0[1-9]|1[0-2]))?$/.exec(text) ?? []
  if (year) return { start: at(Date.UTC(+year, +(month ?? 1) - 1)), end: at(Date.UTC(+year, +(month ?? 12))) }
  const moment = readDate(text, order)
  return moment && { start: instantOf(moment, zone), end: moment.hasTime ? undefined : at(moment.clock + DAY) }
}

/** For sentences: without the seconds where they are 0. */
export const showDate = (date: Date): string =>
  date
    .toISOString()
    .replace('T', ' ')
    .replace(/(:00)?\.000Z$|Z$/, ' UTC')
