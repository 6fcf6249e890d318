import type { Command } from 'commander'
import { toHex } from '../../../proofs/bytes.js'
import { SETTINGS } from '../../entry/names.js'
import { GroveError } from '../../errors.js'
import type { Element, Grove, Row, WaitingEntry } from '../../index.js'
import { aligned } from '../../questions/text/table.js'
import { counted, showName, showValue, toJson } from '../../questions/text/text.js'
import { LOG } from '../../reads/layout.js'
import { formatKey, formatPath, parsePath, textOf } from '../arguments/grove-path.js'
import { common, databaseOptions, groveCommand, integer, withExamples } from '../arguments/options.js'
import { Location, type LocationOptions } from '../location.js'
import { JsonList, print, report } from '../output/output.js'
import { withDatabase } from '../session.js'
import { grantLines } from './access.js'

const PAGE_ROWS = 1000
const SHOWN_CHARACTERS = 48

const SHOWN_CAUSES = 10
/** The latest time that a Date can hold. */
const LAST_DATE = 8.64e15

export function addCommands(program: Command): void {
  databaseOptions(groveCommand(program, 'info', 'show the ID, root, stores and grants'), 'shop').action(info)
  const lsCommand = groveCommand(program, 'ls', 'list any tree of the grove')
    .argument('[path...]', 'keys joined by /, each as text or as 0x and hex (default: the top)')
    .option('-n, --limit <keys>', 'stop after this many', integer(1))
  withExamples(common(lsCommand, 'grove'), 'shop', 'shop db/stores/products/state -n 10').action(ls)
}

async function info(dir: string, options: LocationOptions): Promise<void> {
  await withDatabase(dir, options, 'read', async (session) => {
    const { db, grove, path, location } = session
    const log = await grove.get(path, LOG)
    const stores = []
    for (const name of await session.stores()) {
      stores.push({
        name,
        type: (await session.isDocument(name)) ? 'document' : 'table',
        indexes: await session.indexes(name),
      })
    }
    const waiting = await db.waiting()
    const result = {
      databaseId: db.id,
      name: await db.doc(SETTINGS).get('name'),
      path: formatPath(path),
      rootHash: toHex(await db.rootHash()),
      entries: log && 'count' in log ? Number(log.count) : 0,
      tips: await db.tips(),
      publicKey: (await location.key().catch(() => undefined))?.publicKey,
      stores,
      grants: await db.grants(),
      ...(waiting.length > 0 && { waiting }),
    }
    const storeCells = stores.map(({ name, type, indexes }) => [
      `  ${showName(name)}`,
      type + (indexes.length > 0 ? `, indexed by ${indexes.map(showName).join(', ')}` : ''),
    ])
    await report(options, result, [
      ...aligned([
        ...(result.name === undefined ? [] : [['Name', showValue(result.name)]]),
        ['ID', db.id],
        ['Path', result.path],
        ['Root', result.rootHash],
        ['History', `${counted(result.entries, 'entry', 'entries')}, ${counted(result.tips.length, 'tip')}`],
        ['Your key', result.publicKey ?? `none in ${location.keyFile}`],
      ]),
      stores.length > 0 ? 'Stores' : 'No stores yet',
      ...aligned(storeCells),
      result.grants.length > 0 ? 'Grants' : 'No grants: it was made without a key',
      ...grantLines(result.grants, result.publicKey),
      ...waitingLines(waiting),
    ])
  })
}

/** Entries that wait for another that waits are only counted. */
function waitingLines(waiting: WaitingEntry[]): string[] {
  if (waiting.length === 0) return []
  const ids = new Set(waiting.map(({ id }) => id))
  const causes = waiting.filter((entry) => entry.reason !== 'parent' || !ids.has(entry.parent))
  const describe = (entry: WaitingEntry): string => {
    if (entry.reason === 'parent') return `lacks its parent ${entry.parent}`
    const until = new Date(Math.min(entry.until, LAST_DATE)).toISOString()
    if (entry.reason === 'ahead')
      return `is stranded: others take it after ${until}; check this clock, and run \`grove redo\``
    if (entry.reason === 'failed') return `could not be applied, and is tried again after ${until}: ${entry.message}`
    return `is ahead of this clock until ${until}; if its writer's clock was wrong, run \`grove redo\` there`
  }
  return [
    `Waiting: ${counted(waiting.length, 'entry', 'entries')}`,
    ...causes.slice(0, SHOWN_CAUSES).map((entry) => `  ${entry.id} ${describe(entry)}`),
  ]
}

const isTree = ({ type }: Element): boolean => /tree$/i.test(type)

function describeElement(element: Element): string {
  const parts = []
  if ('value' in element) {
    const text = textOf(element.value)
    const isShort = text !== undefined && text.length <= SHOWN_CHARACTERS
    parts.push(isShort ? toJson(text) : counted(element.value.length, 'byte'))
  }
  if ('count' in element) parts.push(`count ${element.count}`)
  if ('sum' in element) parts.push(`sum ${element.sum}`)
  if (isTree(element) && !('rootKey' in element && element.rootKey)) parts.push('empty')
  return parts.join(', ')
}

/** The keys of a tree, or the one item that the path ends in. */
async function rowsAt(grove: Grove, path: Uint8Array[], limit: number | undefined): Promise<AsyncIterable<Row>> {
  const [parent, key] = [path.slice(0, -1), path.at(-1)]
  const element = key && (await grove.get(parent, key))
  if (key && !element) throw new GroveError('TREE_NOT_FOUND', `there is nothing at ${formatPath(path)}`)
  return grove.iterate(element && !isTree(element) ? { path: parent, keys: [key] } : { path, limit })
}

async function ls(dir: string, steps: string[], options: LocationOptions & { limit?: number }): Promise<void> {
  await new Location(dir, options).withGrove({ readOnly: true }, async (grove) => {
    const [list, widths] = [new JsonList('rows'), [] as number[]]
    const cellsOf = ({ key, element }: Row): string[] => [
      formatKey(key) + (isTree(element) ? '/' : ''),
      element.type,
      describeElement(element),
    ]
    const show = (rows: Row[]): Promise<void> =>
      options.json
        ? list.add(rows.map(({ key, element }) => ({ key: formatKey(key), element })))
        : print(aligned(rows.map(cellsOf), widths))
    const page: Row[] = []
    let bytes = 0
    for await (const row of await rowsAt(grove, steps.flatMap(parsePath), options.limit)) {
      bytes += 'value' in row.element ? row.element.value.length : 0
      if (page.push(row) < PAGE_ROWS && bytes < 2 ** 24) continue
      await show(page.splice(0))
      bytes = 0
    }
    await show(page)
    if (options.json) await list.end()
  })
}
