import { fstatSync } from 'node:fs'
import { type Command, Option } from 'commander'
import type { Cbor } from '../../entry/cbor-reader.js'
import type { Snapshot } from '../../index.js'
import { STATE, STORES, readStateRow } from '../../reads/layout.js'
import { itemOf } from '../../reads/rows.js'
import { databaseOptions, groveCommand } from '../arguments/options.js'
import { refuse } from '../failure.js'
import type { LocationOptions } from '../location.js'
import { tell, write } from '../output/output.js'
import { showProgress } from '../output/progress.js'
import { counted, printable, toJson } from '../output/text.js'
import { withDatabase } from '../session.js'
import { guardFormula } from '../values/formula-guard.js'

interface ExportOptions extends LocationOptions {
  store: string
  format?: 'csv' | 'jsonl'
  bom?: boolean
}

const CHUNK_CHARACTERS = 2 ** 16
/** As many as a spreadsheet has. */
const MAX_COLUMNS = 16_384

export function addExportCommand(program: Command): void {
  const command = groveCommand(program, 'export', "write a store's values to standard output, in key order")
    .requiredOption('-s, --store <name>', 'the store to export')
    .addOption(new Option('--format <format>', 'jsonl keeps types exactly (default: csv)').choices(['csv', 'jsonl']))
    .option('--bom', 'begin CSV with a byte-order mark, by which Excel knows UTF-8')
  databaseOptions(command, 'shop --store products > products.csv', 'shop --store products --format jsonl').action(
    exportStore,
  )
}

async function exportStore(dir: string, options: ExportOptions): Promise<void> {
  const { store, json, format = json ? 'jsonl' : 'csv' } = options
  if (json && format === 'csv') refuse('--json means --format jsonl')
  await withDatabase(dir, options, 'read', async (session) => {
    await session.requireStore(store)
    // CSV reads the store twice, and other processes may write to PostgreSQL meanwhile.
    const snapshot = session.grove.snapshot()
    const values = (doing: string): AsyncGenerator<Cbor> =>
      valuesOf(snapshot, [...session.path, STORES, store, STATE], doing)
    let chunk = ''
    for await (const line of format === 'csv' ? csvLines(values, options.bom) : jsonLines(values('Exporting'))) {
      chunk += `${line}\n`
      if (chunk.length < CHUNK_CHARACTERS) continue
      await write(chunk)
      chunk = ''
    }
    await write(chunk)
    await snapshot.close()
  })
}

/** As they are stored, in Maps: an object would move columns such as 2024 to the front. */
async function* valuesOf(snapshot: Snapshot, path: (string | Uint8Array)[], doing: string): AsyncGenerator<Cbor> {
  let rows = 0
  for await (const row of snapshot.iterate({ path })) {
    if (++rows % 1000 === 0 && !process.stdout.isTTY) showProgress(() => `${doing}: ${counted(rows, 'row')}`)
    yield withNegativeZero(readStateRow(itemOf(row).value).value)
  }
}

/** The format stores -0 as `undefined`. */
function withNegativeZero(value: Cbor): Cbor {
  if (value instanceof Map) for (const [name, member] of value) value.set(name, withNegativeZero(member))
  return Array.isArray(value) ? value.map(withNegativeZero) : value === undefined ? -0 : value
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
    const text = typeof value === 'string' ? guardFormula(value) : toJson(value)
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
