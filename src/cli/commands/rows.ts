import { isDeepStrictEqual } from 'node:util'
import type { Command } from 'commander'
import { quote, toHex } from '../../../proofs/bytes.js'
import type { DatabaseTransaction, Doc, Table, ValueRow } from '../../index.js'
import { databaseOptions, groveCommand } from '../arguments/options.js'
import { type QuestionOptions, questionOptions, rowQuestion } from '../arguments/question.js'
import { EXIT, Failure } from '../failure.js'
import type { LocationOptions } from '../location.js'
import { JsonList, print, report, tell } from '../output/output.js'
import { RowTable } from '../output/table.js'
import { showValue, toJson } from '../output/text.js'
import { type Session, withDatabase } from '../session.js'
import { parseTyped } from '../values/json.js'

type StoreOptions = LocationOptions & { store: string }

const PAGE_ROWS = 1000

export function addRowCommands(program: Command): void {
  const storeCommand = (name: string, summary: string): Command =>
    groveCommand(program, name, summary).requiredOption('-s, --store <name>', 'the store that holds the rows')
  const keyCommand = (name: string, summary: string): Command =>
    storeCommand(name, summary).argument('<key>', 'the key of the row')

  databaseOptions(keyCommand('get', 'print the value under a key'), 'shop --store products TEA-01').action(get)
  databaseOptions(
    keyCommand('set', 'store a value under a key, replacing it whole')
      .argument('<value>', 'JSON, or else text')
      .option('--text', 'take the value as text, whatever it looks like'),
    `shop --store products TEA-09 '{"name": "Mint", "price": 3.5}'`,
    'shop --store notes motto "Fresh every day"',
  ).action(set)
  databaseOptions(keyCommand('delete', 'remove a row; the history keeps it'), 'shop --store products TEA-01').action(
    remove,
  )
  databaseOptions(
    questionOptions(storeCommand('query', 'list rows by key, range or index')),
    'shop --store products --gte TEA --lt TEB',
    'shop --store products --index price --lt 10 --limit 5',
  ).action(query)
}

async function find({ db }: Session, store: string, key: string): Promise<ValueRow | undefined> {
  return (await db.read({ kind: 'values', store, keys: [key] })).rows[0]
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
  return session.db.transaction((tx: DatabaseTransaction) => work(isDocument ? tx.doc(store) : tx.table(store)))
}

async function reportChange({ db, location }: Session, result: object, news: string): Promise<void> {
  const rootHash = toHex(await db.rootHash())
  await report(location.options, { ...result, rootHash }, [news, `Root  ${rootHash}`])
}

async function get(dir: string, key: string, options: StoreOptions): Promise<void> {
  const row = await withDatabase(dir, options, 'read', (session) => requireRow(session, options.store, key))
  await report(options, row, [showValue(row.value)])
}

async function set(dir: string, key: string, text: string, options: StoreOptions & { text?: boolean }): Promise<void> {
  const value = options.text ? text : parseTyped(text)
  await withDatabase(dir, options, 'write', async (session) => {
    const isSame = isDeepStrictEqual((await find(session, options.store, key))?.value, value)
    const entryId = isSame ? null : await change(session, options.store, (rows) => rows.set(key, value))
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

async function query(dir: string, keys: string[], options: StoreOptions & QuestionOptions): Promise<void> {
  await withDatabase(dir, options, 'read', async (session) => {
    const read = await rowQuestion(session, options.store, keys, options)
    const [list, table] = [new JsonList('rows'), new RowTable()]
    const { limit = Infinity } = read
    let { after } = read
    let shown = 0
    do {
      const { rows, next } = await session.db.read({ ...read, after, limit: Math.min(PAGE_ROWS, limit - shown) })
      await (options.json ? list.add(rows) : print(table.lines(rows)))
      shown += rows.length
      after = next?.after
    } while (after !== undefined && shown < limit)
    if (options.json) await list.end({ after })
    else if (after !== undefined) tell(`There may be more: go on with --after ${after}`)
    else if (shown === 0) tell('No rows match.')
  })
}
