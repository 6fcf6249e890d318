import { type Command, InvalidArgumentError, Option } from 'commander'
import { toHex } from '../../../proofs/bytes.js'
import { aligned } from '../../questions/text/table.js'
import { counted, showName } from '../../questions/text/text.js'
import { DATE_ORDERS } from '../../questions/values/dates.js'
import {
  databaseOptions,
  gathering,
  groveCommand,
  integer,
  messageOption,
  repeatable,
  timeZone,
} from '../arguments/options.js'
import { type ImportResult, importFile } from '../import/import-file.js'
import type { ImportOptions } from '../import/source.js'
import type { LocationOptions } from '../location.js'
import { report } from '../output/output.js'
import { withDatabase } from '../session.js'

export function addCommands(program: Command): void {
  const choice = (flags: string, help: string, ...values: string[]): Option => new Option(flags, help).choices(values)
  const command = messageOption(groveCommand(program, 'import', 'read xlsx, CSV, TSV, JSON or JSON Lines into a store'))
    .argument('<file>', 'the file, or - for standard input')
    .requiredOption('-s, --store <name>', 'the store to write to; it is made if it is new')
    .option('-k, --key <column>', 'the column that names each row (default: number the rows)')
    .option('--index <column>', 'a column to look rows up by (repeatable)', repeatable)
    .option('--sum <column>', 'a column to add up, by each --index (repeatable)', repeatable)
    .option('--history', "from now on, make each row's revisions provable")
    .option('--sheet <name>', 'which sheet of a workbook, by name or number')
    .option('--replace', 'also delete the stored rows that the file lacks')
    .addOption(new Option('--append', 'without --key: add to the rows of other files').conflicts(['replace', 'key']))
    .option('--dry-run', 'report what would change, and write nothing')
    .optionsGroup('Types, which the store remembers for its next file:')
    .option('--date <column>', 'read this column as dates or times (repeatable)', repeatable)
    .option('--number <column>', 'read amounts such as $1,200 and (3.00) as numbers (repeatable)', repeatable)
    .option('--missing <text>', 'what stands for no value, such as N/A (repeatable)', repeatable)
    .addOption(choice('--date-order <order>', 'where 01/02/2026 leaves it in doubt', ...DATE_ORDERS))
    .option('--zone <name>', 'the time zone of days and times, such as Europe/Paris (default: UTC)', timeZone)
    .option('--forget-choices', 'drop what the store remembers of these')
    .optionsGroup('Only where a message asks for them:')
    .addOption(
      choice('--format <format>', 'if the name and the content mislead', 'csv', 'tsv', 'json', 'jsonl', 'xlsx'),
    )
    .option('--encoding <name>', 'such as windows-1251 or shift_jis')
    .addOption(choice('--repeated-keys <row>', 'which row of a repeated key to keep', 'first', 'last'))
    .option('--delimiter <character>', 'what separates cells; "tab" for a tab', delimiter)
    .option('--header-line <line>', 'where the column names are; 0 if nowhere', integer(0))
    .option('--columns <names>', 'names for the columns, separated by commas', (text) => text.split(','))
    .option('--number-columns', 'name repeated columns price, price_2, …')
    .option('--skip-repeated-header', 'leave out rows that repeat the header')
    .option('--skip-lines <lines>', 'leave out the rows on these lines, such as 7,20-22', gathering(lineRanges))
    .option('--pad-rows', 'take the missing cells of short rows as empty')
    .option('--no-quotes', 'take " as a character like any other')
    .addOption(choice('--decimal <mark>', 'comma for 1.234,5 and point for 1,234.5', 'comma', 'point'))
    .option('--text <column>', 'keep this column as typed (repeatable)', repeatable)
    .option('--trim', 'drop the spaces around cells')
    .option('--unguard', "drop the ' that `grove export` puts before formulas")
    .option('--rows <member>', 'JSON: the member that holds the array of rows')
    .addOption(choice('--long-numbers <as>', 'JSON: for numbers that cannot be stored exactly', 'text', 'round'))
  databaseOptions(
    command,
    'shop products.csv --store products --key sku --index price',
    'books statement.xlsx --store bank --index Date --sum Amount',
    'shop orders.jsonl --store orders',
  ).action(run)
}

function delimiter(text: string): string {
  const character = text === 'tab' || text === '\\t' ? '\t' : text
  if (/^[^"\r\n]$/u.test(character)) return character
  throw new InvalidArgumentError('It must be one character, or "tab".')
}

function lineRanges(text: string): [number, number][] {
  return text.split(',').map((part) => {
    const [, from, to = from] = /^(\d+)(?:-(\d+))?$/.exec(part.trim()) ?? []
    if (Number(from) <= Number(to)) return [Number(from), Number(to)]
    throw new InvalidArgumentError('It must be lines or ranges, such as 7,20-22.')
  })
}

async function run(dir: string, file: string, options: ImportOptions & LocationOptions): Promise<void> {
  await withDatabase(dir, options, options.dryRun ? 'read' : 'write', async (session) => {
    const result = await importFile(session, file, options)
    const rootHash = toHex(await session.db.rootHash())
    await report(options, { ...result, rootHash }, [...describe(result), `Root  ${rootHash}`])
  })
}

function describe(result: ImportResult): string[] {
  const { rows, format, encoding, sheet, columns, notes, key, indexes, store, entries, dryRun } = result
  const roles = (name: string): string =>
    [name === key && 'key', indexes.includes(name) && 'indexed'].filter(Boolean).join(', ')
  const changes = (['added', 'changed', 'deleted', 'unchanged'] as const)
    .filter((kind) => result[kind] > 0)
    .map((kind) => `${result[kind].toLocaleString('en-US')} ${kind}`)
  const outcome = dryRun
    ? 'This was a dry run, so nothing was written.'
    : entries > 0
      ? `Wrote ${counted(entries, 'entry', 'entries')}.`
      : 'There was nothing to write.'
  return [
    `Read ${counted(rows, 'row')} (${format}, ${sheet === undefined ? encoding : `sheet ${showName(sheet)}`}).`,
    ...aligned(columns.map(({ name, type }) => [`  ${showName(name)}`, type, roles(name)])),
    ...notes.map((note) => `Note: ${note}.`),
    `Store ${showName(store)}: ${changes.join(', ')}. ${outcome}`,
  ]
}
