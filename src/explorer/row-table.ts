import type { Value } from '../entry/values.js'
import { DAY, instantOf, showDate } from '../questions/values/dates.js'
import { decimalsOf } from '../questions/values/numbers.js'
import type { ValueRow } from '../reads/read.js'
import { type Child, html } from './dom.js'
import { label } from './text.js'
import { isRecord, preview } from './values.js'
import type { View } from './view.js'

const MOST_COLUMNS = 24
/** A column with more is of measurements, which padding would only make longer. */
const MOST_PADDED_DECIMALS = 6

export interface TableLayout {
  /** That in which the store's days begin. */
  zone: string | undefined
  /** Those of the sums of a field, or 0. */
  decimals(field: string): number
  /** Where an index orders rows by this field: the link that sorts by it, and how they are sorted now. */
  sorting(field: string): { href: string; order?: 'ascending' | 'descending' } | undefined
}

interface Column {
  isNumeric: boolean
  draw: (value: Value | undefined) => Child
}

const cellOf = ({ value }: ValueRow, field: string): Value | undefined =>
  isRecord(value) && Object.hasOwn(value, field) ? value[field] : undefined
const isBlank = (value: Value | undefined): value is undefined | null | '' => (value ?? '') === ''

/** With as many decimals as its neighbours, so that the points line up. It is never rounded. */
function padded(number: number, decimals: number): string {
  const text = Object.is(number, -0) ? '-0' : String(number)
  const missing = /[a-z]/i.test(text) || decimals > MOST_PADDED_DECIMALS ? 0 : decimals - decimalsOf(number)
  return missing === 0 ? text : text + (text.includes('.') ? '' : '.') + '0'.repeat(missing)
}

/** The day alone, if the date is its start. */
function dayOrTime(date: Date, zone: string | undefined): string {
  const day = [Math.floor, Math.ceil]
    .map((round) => round(+date / DAY) * DAY)
    .find((clock) => +instantOf({ clock }, zone) === +date)
  return day === undefined ? showDate(date) : new Date(day).toISOString().split('T')[0]!
}

function columnOf(cells: (Value | undefined)[], zone: string | undefined, least: number): Column {
  const filled = cells.filter((cell) => !isBlank(cell))
  const isNumeric = filled.length > 0 && filled.every((cell) => typeof cell === 'number' || typeof cell === 'bigint')
  const decimals = Math.max(least, ...filled.map((cell) => (typeof cell === 'number' ? decimalsOf(cell) : 0)))
  function draw(value: Value | undefined): Child {
    if (isBlank(value)) return undefined
    if (value instanceof Date) return html('time', { datetime: value.toISOString() }, dayOrTime(value, zone))
    return isNumeric && typeof value === 'number' ? padded(value, decimals) : preview(value)
  }
  return { isNumeric, draw }
}

/** Answers with the table, and the number of fields that it leaves out. */
export function rowTable({ place, href }: View, rows: ValueRow[], layout: TableLayout): [HTMLElement, number] {
  // The fullest row knows best in what order the fields come.
  const lists = rows.map(({ value }) => (isRecord(value) ? Object.keys(value) : [])).sort((a, b) => b.length - a.length)
  const all = [...new Set(lists.flat())]
  // Columns suit rows that are alike, and not a document with an object here and there.
  const hasColumns = all.length > 0 && 2 * rows.filter(({ value }) => isRecord(value)).length > rows.length
  const repeatsKey = (field: string): boolean =>
    rows.every((row) => {
      const cell = cellOf(row, field)
      return (typeof cell === 'string' || typeof cell === 'number') && String(cell) === row.key
    })
  const keyField = all.length > 1 ? all.find(repeatsKey) : undefined
  const others = all.filter((field) => field !== keyField)
  const fields = hasColumns ? others.slice(0, MOST_COLUMNS) : []
  const columns = fields.map((field) =>
    columnOf(
      rows.map((row) => cellOf(row, field)),
      layout.zone,
      layout.decimals(field),
    ),
  )

  function heading(field: string, isNumeric = false): HTMLElement {
    const [sorting, name] = [layout.sorting(field), label(field, 40)]
    const attributes = { scope: 'col', class: isNumeric && 'number', 'aria-sort': sorting?.order }
    return html(
      'th',
      attributes,
      sorting ? html('a', { href: sorting.href, title: 'Sort by this column' }, name) : name,
    )
  }

  function drawRow(row: ValueRow): HTMLElement {
    const { key, value } = row
    const cells =
      hasColumns && isRecord(value)
        ? columns.map(({ isNumeric, draw }, i) =>
            html('td', { class: isNumeric && 'number' }, draw(cellOf(row, fields[i]!))),
          )
        : [html('td', { colspan: Math.max(fields.length, 1) }, preview(value))]
    const link = html('a', { href: href({ ...place, key }), 'aria-current': key === place.key }, label(key))
    const line = html('tr', {}, html('th', { scope: 'row' }, link), ...cells)
    line.addEventListener('click', ({ target }) => {
      if (!link.contains(target as Node) && getSelection()?.isCollapsed) link.click()
    })
    return line
  }

  const plain = (text: string): HTMLElement => html('th', { scope: 'col' }, text)
  const headings = [
    keyField === undefined ? plain('Key') : heading(keyField),
    ...(hasColumns ? fields.map((field, i) => heading(field, columns[i]!.isNumeric)) : [plain('Value')]),
  ]
  const table = html(
    'table',
    {},
    html('thead', {}, html('tr', {}, ...headings)),
    html('tbody', {}, ...rows.map(drawRow)),
  )
  const sheet = html('div', { class: 'sheet', role: 'region', 'aria-label': 'Rows', tabindex: 0 }, table)
  return [sheet, hasColumns ? others.length - fields.length : 0]
}
