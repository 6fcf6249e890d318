import { isDeepStrictEqual } from 'node:util'
import { type Command, Option } from 'commander'
import { quote, toHex } from '../../../proofs/bytes.js'
import type { Cbor } from '../../entry/cbor-reader.js'
import { erasable } from '../../entry/erasable.js'
import { GroveError } from '../../errors.js'
import type { Doc, Read, ReadResult, Table, ValueRow } from '../../index.js'
import { cursorOf, totalOf } from '../../questions/answer.js'
import { isQuoted } from '../../questions/operands.js'
import { RowTable, aligned } from '../../questions/text/table.js'
import { showValue, toJson } from '../../questions/text/text.js'
import { parseTyped } from '../../questions/values/json.js'
import { revived } from '../../questions/values/revived.js'
import { type Findings, probesOf, warningsOf } from '../../questions/warnings.js'
import { type QuestionOptions, questionOptions } from '../arguments/conditions.js'
import { atOption, databaseOptions, groveCommand, messageOption } from '../arguments/options.js'
import { type RowRead, rowQuestion } from '../arguments/question.js'
import { EXIT, Failure } from '../failure.js'
import { notesOnColumns } from '../indexes.js'
import type { LocationOptions } from '../location.js'
import { JsonList, print, report, tell } from '../output/output.js'
import { rowToWrite, writeValues } from '../output/values.js'
import { pagesOf, tellUndecryptable } from '../pages.js'
import { type Session, withDatabase } from '../session.js'

type StoreOptions = LocationOptions & { store: string }
type QueryOptions = StoreOptions & QuestionOptions & { format?: 'csv' | 'jsonl'; bom?: boolean }

export function addCommands(program: Command): void {
  const storeCommand = (name: string, summary: string): Command =>
    groveCommand(program, name, summary).requiredOption('-s, --store <name>', 'the store that holds the rows')
  const keyCommand = (name: string, summary: string): Command =>
    storeCommand(name, summary).argument('<key>', 'the key of the row')

  databaseOptions(atOption(keyCommand('get', 'print the value under a key')), 'shop --store products TEA-01').action(
    get,
  )
  databaseOptions(
    messageOption(keyCommand('set', 'store a value under a key, replacing it whole'))
      .argument('<value>', 'JSON, or else text')
      .option('--text', 'take the value as text, whatever it looks like')
      .option('--erasable <subject>', 'store it so that `grove erase` of this subject can remove it'),
    `shop --store products TEA-09 '{"name": "Mint", "price": 3.5}'`,
    'shop --store notes motto "Fresh every day"',
  ).action(set)
  databaseOptions(
    messageOption(keyCommand('delete', 'remove a row; the history keeps it')),
    'shop --store products TEA-01',
  ).action(remove)
  databaseOptions(
    atOption(questionOptions(storeCommand('query', 'list rows by key, range or index, or count and add them up')))
      .addOption(
        new Option('--format <format>', 'write the values as `grove export` does')
          .choices(['csv', 'jsonl'])
          .conflicts('json'),
      )
      .option('--bom', 'begin CSV with a byte-order mark, by which Excel knows UTF-8'),
    'shop --store products --gte TEA --lt TEB',
    'shop --store products --index price --lt 10 --limit 5',
    'books --store bank --index Payee --equals Baker --index Date --equals 2026-01 --format csv',
  ).action(query)
}

async function find({ state }: Session, store: string, key: string): Promise<ValueRow | undefined> {
  const { rows, undecryptable } = await state.read({ kind: 'values', store, keys: [key] })
  if (undecryptable) throw new GroveError('UNDECRYPTABLE', `the row ${quote(key)} does not decrypt`)
  return rows[0]
}

async function requireRow(session: Session, store: string, key: string): Promise<ValueRow> {
  await session.requireStore(store)
  const row = await find(session, store, key)
  if (row) return row
  throw new Failure(EXIT.absent, 'KEY_ABSENT', `the store ${quote(store)} has no key ${quote(key)}`)
}

/** A new store is a table, so that it can take an import or an index later. */
async function change(session: Session, store: string, work: (rows: Doc | Table) => Promise<void>): Promise<string> {
  const isDocument = await session.isDocument(store)
  return session.commit((tx) => work(isDocument ? tx.doc(store) : tx.table(store)))
}

async function reportChange({ db, location }: Session, result: object, news: string): Promise<void> {
  const rootHash = toHex(await db.rootHash())
  await report(location.options, { ...result, rootHash }, [news, `Root  ${rootHash}`])
}

async function get(dir: string, key: string, options: StoreOptions): Promise<void> {
  const row = await withDatabase(dir, options, 'read', (session) => requireRow(session, options.store, key))
  await report(options, row, [showValue(row.value)])
}

async function set(
  dir: string,
  key: string,
  text: string,
  options: StoreOptions & { text?: boolean; erasable?: string },
): Promise<void> {
  const value = options.text ? text : revived(parseTyped(text))
  await withDatabase(dir, options, 'write', async (session) => {
    const { store, erasable: subject } = options
    const [former] = (await session.db.read({ kind: 'values', store, keys: [key] })).rows
    const isSame = subject === undefined && isDeepStrictEqual(former?.value, value)
    const stored = subject === undefined ? value : erasable(value, subject)
    const entryId = isSame ? null : await change(session, store, (rows) => rows.set(key, stored as typeof value))
    for (const note of former ? await notesOnColumns(session, store, former.value, value) : [])
      tell(`grove: warning: ${note}`)
    const news = isSame ? `${toJson(key)} has that value already.` : `Set ${toJson(key)} to ${toJson(value)}.`
    await reportChange(session, { key, value, entryId }, news)
  })
}

async function remove(dir: string, key: string, options: StoreOptions): Promise<void> {
  await withDatabase(dir, options, 'write', async (session) => {
    await requireRow(session, options.store, key)
    const entryId = await change(session, options.store, (rows) => rows.delete(key))
    await reportChange(session, { key, entryId }, `Deleted ${toJson(key)}.`)
  })
}

async function warn(
  { state }: Session,
  read: RowRead,
  answer: ReadResult,
  { terms = [] }: QueryOptions,
): Promise<void> {
  const findings: Findings = new Map()
  for (const probe of probesOf(read, answer)) findings.set(probe.name, (await state.read(probe.read)).rows.length > 0)
  // Quotes around a key are part of it.
  const isTextMeant =
    read.kind !== 'values' && terms.length > 1 && terms.every(([option, text]) => option === 'index' || isQuoted(text))
  for (const warning of warningsOf(read, answer, findings, isTextMeant).known) tell(`grove: warning: ${warning}`)
}

async function showTotal(session: Session, read: RowRead, options: QueryOptions): Promise<void> {
  const answer = await session.state.read<Read>(read)
  await warn(session, read, answer, options)
  const total = totalOf(answer)
  const cells = Object.entries(total).flatMap(([name, n]) =>
    n === undefined || (name === 'skipped' && !n) ? [] : [[name, String(n)]],
  )
  if (options.format === 'csv') return print([0, 1].map((side) => cells.map((cell) => cell[side]).join(',')))
  const result = { rows: answer.rows, total, definition: answer.definition }
  await (options.format ? print([toJson(total)]) : report(options, result, aligned(cells)))
}

async function query(dir: string, keys: string[], options: QueryOptions): Promise<void> {
  await withDatabase(dir, options, 'read', async (session) => {
    const read = await rowQuestion(session, options.store, keys, options)
    if (read.kind === 'total') return showTotal(session, read, options)
    const state = await session.pinned()
    let last: ReadResult | undefined
    let shown = 0
    const pages = async function* (): AsyncGenerator<ValueRow[]> {
      for await (const page of pagesOf(state, read)) {
        if (!last) await warn(session, read, page, options)
        else tellUndecryptable(page)
        last = page
        shown += page.rows.length
        yield page.rows as ValueRow[]
      }
    }
    async function* values(): AsyncGenerator<Cbor> {
      const order = await session.fieldOrder(options.store)
      for await (const rows of pages()) for (const { value } of rows) yield rowToWrite(value, order)
    }
    const [list, table] = [new JsonList('rows'), new RowTable()]
    if (options.format) await writeValues(values, options.format, options.bom)
    else for await (const rows of pages()) await (options.json ? list.add(rows) : print(table.lines(rows)))
    const after = last && cursorOf(last)
    if (options.json) await list.end({ after })
    else if (after !== undefined) tell(`There may be more: go on with --after ${after}`)
    else if (shown === 0) tell('No rows match.')
  })
}
