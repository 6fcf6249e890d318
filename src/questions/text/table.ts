import type { ValueRow } from '../../client/index.js'
import { isRecord, showName, showValue } from './text.js'

/** A longer cell is shown whole, but does not widen its column. */
const MAX_COLUMN_WIDTH = 80
const WIDE = /[\p{sc=Han}\p{sc=Hangul}\p{Emoji_Presentation}\u3000-\u30ff\uff01-\uff60]/gu

function widthOf(text: string): number {
  return /^[ -~]*$/.test(text) ? text.length : [...text.replace(/[\p{M}\p{Cf}]/gu, '').replace(WIDE, '  ')].length
}

/** Lines of cells in columns. `widths` grows to fit, and can be passed again for further rows. */
export function aligned(rows: string[][], widths: number[] = []): string[] {
  for (const row of rows) {
    row.forEach((cell, i) => (widths[i] = Math.max(widths[i] ?? 0, Math.min(widthOf(cell), MAX_COLUMN_WIDTH))))
  }
  const padded = (cell: string, i: number): string => cell + ' '.repeat(Math.max(0, widths[i]! - widthOf(cell)))
  return rows.map((row) => row.map(padded).join('  ').trimEnd())
}

/** A header, and then the rows, with a column for each field. */
export function cellsOfRows(rows: ValueRow[]): string[][] {
  if (rows.length === 0) return []
  const fields = [...new Set(rows.flatMap(({ value }) => (isRecord(value) ? Object.keys(value) : [])))]
  const isFlat = fields.length > 0 && fields.length <= 100 && rows.every(({ value }) => isRecord(value))
  const cellsOf = (value: unknown): string[] =>
    isFlat && isRecord(value)
      ? fields.map((field) => (Object.hasOwn(value, field) ? showValue(value[field]) : ''))
      : [showValue(value)]
  return [
    ['(key)', ...(isFlat ? fields.map(showName) : ['(value)'])],
    ...rows.map(({ key, value }) => [showName(key), ...cellsOf(value)]),
  ]
}

/** Draws a store's rows page by page. The header returns when the columns change. */
export class RowTable {
  private header = ''
  private widths: number[] = []

  lines(rows: ValueRow[]): string[] {
    const [header, ...body] = cellsOfRows(rows)
    if (!header) return []
    if (header.join('\n') === this.header) return aligned(body, this.widths)
    this.header = header.join('\n')
    return aligned([header, ...body], (this.widths = []))
  }
}
