import { type Command, Option } from 'commander'
import { quote, toHex } from '../../../proofs/bytes.js'
import { MAX_DECIMALS } from '../../entry/limits.js'
import { GroveError } from '../../errors.js'
import { refuse } from '../../questions/refuse.js'
import { showName } from '../../questions/text/text.js'
import { findName } from '../../questions/values/names.js'
import { databaseOptions, groveCommand, integer, messageOption } from '../arguments/options.js'
import { type IndexOptions, addIndex, describeIndex, listIndexes } from '../indexes.js'
import type { LocationOptions } from '../location.js'
import { report } from '../output/output.js'
import { type Session, choices, withDatabase } from '../session.js'

type Options = LocationOptions & IndexOptions & { store: string; drop?: string; history?: boolean }

export function addCommands(program: Command): void {
  const command = groveCommand(program, 'index', "add, drop or list a store's indexes")
    .argument('[columns...]', 'what to order rows by; of several, only the last in a question may have bounds')
    .requiredOption('-s, --store <name>', 'the store that holds the rows')
    .option('--count', 'make counts provable, as --sum, --name and several columns do too')
    .option('--sum <column>', 'make sums of this column provable')
    .option(
      '--decimals <digits>',
      'of that sum (default: as many as the rows have, and at least 2)',
      integer(0, MAX_DECIMALS),
    )
    .option('--name <name>', 'what to call the index (default: after its columns)')
    .addOption(new Option('--drop <name>', 'remove this index').conflicts(['count', 'sum', 'decimals', 'name']))
    .addOption(
      new Option('--history', "from now on, make each row's revisions provable").conflicts([
        'count',
        'sum',
        'decimals',
        'name',
        'drop',
      ]),
    )
  databaseOptions(
    messageOption(command),
    'shop --store products price',
    'books --store bank Payee Date --sum Amount',
    'shop --store products --drop price',
  ).action(run)
}

async function run(dir: string, columns: string[], options: Options): Promise<void> {
  const { store, drop, history, name, count, sum, decimals } = options
  if (drop !== undefined && columns.length > 0) refuse('--drop takes the name of one index, and no columns')
  if (history && columns.length > 0) refuse('--history is of whole rows, and takes no columns')
  if (decimals !== undefined && sum === undefined) refuse('--decimals needs --sum COLUMN')
  const adds = columns.length > 0 || (name ?? count ?? sum ?? history) !== undefined
  await withDatabase(dir, options, adds || drop !== undefined ? 'write' : 'read', async (session) => {
    await session.requireStore(store)
    if (!adds && drop === undefined) {
      const indexes = await listIndexes(session, store)
      return report(options, { indexes }, indexes.length > 0 ? indexes.map(describeIndex) : ['No indexes yet'])
    }
    const [result, lines] = await (drop === undefined ? add(session, columns, options) : remove(session, store, drop))
    const rootHash = toHex(await session.db.rootHash())
    await report(options, { ...result, rootHash }, [...lines, `Root  ${rootHash}`])
  })
}

async function add(session: Session, columns: string[], options: Options): Promise<[object, string[]]> {
  if (options.history) return addHistory(session, options.store)
  const added = await addIndex(session, options.store, columns, options)
  const news = `${added.entryId === null ? 'The store already has' : 'Added'} the index ${describeIndex(added.index)}.`
  return [added, [news, ...added.notes.map((note) => `Note: ${note}.`)]]
}

async function addHistory(session: Session, store: string): Promise<[object, string[]]> {
  if (await session.hasHistory(store)) return [{ history: true, entryId: null }, ['The store keeps a history already.']]
  const [isDocument, options] = [await session.isDocument(store), { history: true }]
  const entryId = await session.commit((tx) => void (isDocument ? tx.doc(store, options) : tx.table(store, options)))
  return [{ history: true, entryId }, ["From the present values on, each row's revisions can be proved."]]
}

async function remove(session: Session, store: string, wanted: string): Promise<[object, string[]]> {
  const names = await session.indexes(store)
  const name = findName(names, wanted)
  if (name === undefined)
    throw new GroveError(
      'INDEX_NOT_FOUND',
      `the store ${quote(store)} has no index ${quote(wanted)}; ${choices(names)}`,
    )
  const entryId = await session.commit((tx) => tx.table(store).dropIndex(name))
  return [{ dropped: name, entryId }, [`Dropped the index ${showName(name)}.`]]
}
