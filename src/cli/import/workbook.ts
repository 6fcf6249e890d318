import { readFileSync } from 'node:fs'
import { unzipSync, zipSync } from 'fflate'
import readXlsxFile from 'read-excel-file/node'
import { messageOf } from '../../errors.js'
import { refuse } from '../../questions/refuse.js'
import { DAY } from '../../questions/values/dates.js'

// read-excel-file gives an error such as #DIV/0! as an empty cell, which a sum would take for 0. It also reads a time
// that is stored as text in this machine's zone, and unpacks any amount. So the parts are measured and amended first.

/** Of XML. The whole workbook is held in memory, at several times this size. */
const MAX_UNPACKED_BYTES = 256 * 2 ** 20
const SHEET_PART = /^xl\/worksheets\/[^/]+\.xml$/
const ERROR_CELL = /(<(?:\w+:)?c\s[^<>]*\bt=["'])e(?=["'])/g
const ZONELESS_TIME = /(<(?:\w+:)?c\s[^<>]*\bt=["']d["'][^<>]*>\s*<(?:\w+:)?v>[\d-]+T[\d:.]+)</g
/** A formula that no spreadsheet has worked out yet: it has no value, not even empty text. */
const BARE_FORMULA =
  /<((?:\w+:)?)c\s(?![^<>]*\bt=["']str)[^<>]*?\br=(["']\w+["'])[^<>]*><\1f\b[^<>]*(?:\/>|>[^<]*<\/\1f>)(?:<\1v ?\/>|<\1v><\/\1v>)?<\/\1c>/g
export const NO_RESULT = '#UNCALCULATED'

export type SheetCell = string | number | boolean | Date | null

export interface Workbook {
  sheets: { name: string; isHidden: boolean; rows: SheetCell[][] }[]
  /** The time from which its numbers count days. */
  dayZero: number
}

const textOf = (part: Uint8Array): string => Buffer.from(part.buffer, part.byteOffset, part.length).toString('latin1')

function amended(sheet: Uint8Array): Uint8Array {
  const xml = textOf(sheet)
    .replace(ERROR_CELL, '$1str')
    .replace(ZONELESS_TIME, '$1Z<')
    .replace(BARE_FORMULA, `<$1c r=$2 t="str"><$1v>${NO_RESULT}</$1v></$1c>`)
  return Buffer.from(xml, 'latin1')
}

function unpack(path: string): Record<string, Uint8Array> {
  let bytes = 0
  return unzipSync(readFileSync(path), {
    filter({ name, originalSize }) {
      if (!/^xl\/.*\.(xml|rels)$/.test(name) || /^xl\/(pivotCache|drawings|calcChain)/.test(name)) return false
      if ((bytes += originalSize) <= MAX_UNPACKED_BYTES) return true
      throw new Error(`it unpacks to over ${MAX_UNPACKED_BYTES / 2 ** 20} MiB`)
    },
  })
}

export async function readWorkbook(path: string, name: string): Promise<Workbook> {
  try {
    const parts = unpack(path)
    if (!parts['xl/workbook.xml']) throw new Error('it is another kind of archive')
    const book = textOf(parts['xl/workbook.xml'])
    for (const [part, bytes] of Object.entries(parts)) if (SHEET_PART.test(part)) parts[part] = amended(bytes)
    const packed = zipSync(parts, { level: 0 })
    const sheets = await readXlsxFile(Buffer.from(packed.buffer, packed.byteOffset, packed.length), { trim: false })
    const tags = book.match(/<(\w+:)?sheet\s[^<>]*>/g) ?? []
    return {
      sheets: sheets.map(({ sheet, data }, i) => ({
        name: sheet,
        isHidden: /\bstate=["'](hidden|veryHidden)/.test(tags[i] ?? ''),
        rows: (data ?? []) as SheetCell[][],
      })),
      dayZero: /\bdate1904=["'](1|true)/.test(book) ? Date.UTC(1904, 0, 1) : Date.UTC(1900, 0, 1) - 2 * DAY,
    }
  } catch (error) {
    refuse(`${name} cannot be read as an .xlsx workbook (${messageOf(error)}); save the sheet as CSV`)
  }
}
