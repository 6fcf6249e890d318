import { fstatSync } from 'node:fs'
import type { Cbor } from '../../entry/cbor-reader.js'
import { refuse } from '../../questions/refuse.js'
import { counted, isRecord, placeholderOf, printable, toJson } from '../../questions/text/text.js'
import { guardFormula } from '../formula-guard.js'
import { tell, write } from './output.js'

const CHUNK_CHARACTERS = 2 ** 16
/** As many as a spreadsheet has. */
const MAX_COLUMNS = 16_384

/** Writes values to standard output. CSV goes through them twice, first to find the columns. */
export async function writeValues(
  values: (doing: string) => AsyncIterable<Cbor>,
  format: 'csv' | 'jsonl',
  bom = false,
): Promise<void> {
  let chunk = ''
  for await (const line of format === 'csv' ? csvLines(values, bom) : jsonLines(values('Exporting'))) {
    chunk += `${line}\n`
    if (chunk.length < CHUNK_CHARACTERS) continue
    await write(chunk)
    chunk = ''
  }
  await write(chunk)
}

async function* jsonLines(values: AsyncIterable<Cbor>): AsyncGenerator<string> {
  for await (const value of values) yield toJson(value)
}

const fieldsOf = (value: Cbor): Map<string, Cbor> => (value instanceof Map ? value : new Map([['value', value]]))

async function* csvLines(values: (doing: string) => AsyncIterable<Cbor>, bom = false): AsyncGenerator<string> {
  const names = new Set<string>()
  for await (const value of values('Finding the columns')) {
    for (const name of fieldsOf(value).keys()) names.add(name)
    if (names.size > MAX_COLUMNS) refuse(`the rows have over ${MAX_COLUMNS} different fields; use --format jsonl`)
  }
  if (names.size === 0) return
  // A pipe often ends at a terminal too.
  const isToFile = fstatSync(process.stdout.fd).isFile()
  let [guarded, escaped] = [0, 0]

  function cellOf(value: Cbor): string {
    if (value === undefined || value === null) return ''
    if (value instanceof Date) return value.toISOString()
    const text = typeof value === 'string' ? guardFormula(value) : (placeholderOf(value) ?? toJson(value))
    const shown = isToFile
      ? text
      : text
          .split('\r\n')
          .map((part) => printable(part, '\t\n'))
          .join('\r\n')
    if (typeof value === 'string' && text !== value) guarded++
    if (shown !== text) escaped++
    return /[",;|\t\r\n]|^\s|\s$/.test(shown) ? `"${shown.replaceAll('"', '""')}"` : shown
  }

  const columns = [...names]
  yield (bom ? '\ufeff' : '') + columns.map(cellOf).join(',')
  for await (const value of values('Exporting')) {
    const fields = fieldsOf(value)
    yield columns.map((name) => cellOf(fields.get(name))).join(',')
  }
  if (guarded > 0) {
    tell(
      `Note: a ' was put before ${counted(guarded, 'cell')} that a spreadsheet might run. \`grove import --unguard\` takes it off.`,
    )
  }
  if (escaped > 0) {
    tell(
      `Note: control characters in ${counted(escaped, 'cell')} were written as \\u escapes. To keep them, redirect to a file or use --format jsonl.`,
    )
  }
}

/** A value that has been read, in the form that `writeValues` takes. */
function withMaps(value: unknown): Cbor {
  if (Array.isArray(value)) return value.map(withMaps)
  return isRecord(value)
    ? new Map(Object.entries(value).map(([name, member]) => [name, withMaps(member)]))
    : (value as Cbor)
}

/** The same for a row. As an object it has had columns such as 2024 moved to the front, which `order` puts back. */
export function rowToWrite(value: unknown, order: string[]): Cbor {
  const row = withMaps(value)
  if (!(row instanceof Map) || !/^\d+$/.test(row.keys().next().value ?? '')) return row
  return new Map([...order.filter((name) => row.has(name)), ...row.keys()].map((name) => [name, row.get(name)]))
}

/** The format stores -0 as `undefined`. */
export function withNegativeZero(value: Cbor): Cbor {
  if (value instanceof Map) for (const [name, member] of value) value.set(name, withNegativeZero(member))
  return Array.isArray(value) ? value.map(withNegativeZero) : value === undefined ? -0 : value
}
