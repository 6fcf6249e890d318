import { type Command, Option } from 'commander'
import { replicaOf } from '../../database/database.js'
import type { Cbor } from '../../entry/cbor-reader.js'
import type { DatabaseReader, Snapshot, ValueRow } from '../../index.js'
import { refuse } from '../../questions/refuse.js'
import { counted } from '../../questions/text/text.js'
import { STATE, STORES, readStateRow } from '../../reads/layout.js'
import { itemOf } from '../../reads/rows.js'
import { atOption, databaseOptions, groveCommand } from '../arguments/options.js'
import type { LocationOptions } from '../location.js'
import { showProgress } from '../output/progress.js'
import { rowToWrite, withNegativeZero, writeValues } from '../output/values.js'
import { pagesOf, tellUndecryptable } from '../pages.js'
import { withDatabase } from '../session.js'

interface ExportOptions extends LocationOptions {
  store: string
  format?: 'csv' | 'jsonl'
  bom?: boolean
}

export function addCommands(program: Command): void {
  const command = groveCommand(program, 'export', "write a store's values to standard output, in key order")
    .requiredOption('-s, --store <name>', 'the store to export')
    .addOption(new Option('--format <format>', 'jsonl keeps types exactly (default: csv)').choices(['csv', 'jsonl']))
    .option('--bom', 'begin CSV with a byte-order mark, by which Excel knows UTF-8')
  databaseOptions(
    atOption(command),
    'shop --store products > products.csv',
    'shop --store products --format jsonl',
  ).action(exportStore)
}

async function exportStore(dir: string, options: ExportOptions): Promise<void> {
  const { store, json, format = json ? 'jsonl' : 'csv' } = options
  if (json && format === 'csv') refuse('--json means --format jsonl')
  await withDatabase(dir, options, 'read', async (session) => {
    await session.requireStore(store)
    if (options.at !== undefined || (await replicaOf(session.db).read(async ({ usesSecrets }) => usesSecrets))) {
      const [state, order] = [await session.pinned(), await session.fieldOrder(store)]
      return writeValues(() => readValues(state, store, order), format, options.bom)
    }
    // CSV reads the store twice, and other processes may write meanwhile.
    const snapshot = session.grove.snapshot()
    const values = (doing: string): AsyncGenerator<Cbor> =>
      valuesOf(snapshot, [...session.path, STORES, store, STATE], doing)
    await writeValues(values, format, options.bom)
    await snapshot.close()
  })
}

/** Only a read gives past states, and what is encrypted or erasable. */
async function* readValues(state: DatabaseReader, store: string, order: string[]): AsyncGenerator<Cbor> {
  for await (const page of pagesOf(state, { kind: 'values', store })) {
    tellUndecryptable(page)
    for (const { value } of page.rows as ValueRow[]) yield rowToWrite(value, order)
  }
}

/** As they are stored, in Maps: an object would move columns such as 2024 to the front. */
async function* valuesOf(snapshot: Snapshot, path: (string | Uint8Array)[], doing: string): AsyncGenerator<Cbor> {
  let rows = 0
  for await (const row of snapshot.iterate({ path })) {
    if (++rows % 1000 === 0 && !process.stdout.isTTY) showProgress(() => `${doing}: ${counted(rows, 'row')}`)
    yield withNegativeZero(readStateRow(itemOf(row).value).value)
  }
}
