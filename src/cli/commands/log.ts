import type { Command } from 'commander'
import type { DatabaseReader, Read } from '../../index.js'
import { type EntrySummary, describeEntry, shortKey, summarize } from '../../questions/text/entry-summary.js'
import { showTime } from '../../questions/text/stamp.js'
import { showName, toJson } from '../../questions/text/text.js'
import { atOption, databaseOptions, groveCommand, integer } from '../arguments/options.js'
import type { LocationOptions } from '../location.js'
import { Graph } from '../output/graph.js'
import { JsonList, print } from '../output/output.js'
import { withDatabase } from '../session.js'

interface LogOptions extends LocationOptions {
  store?: string
  limit?: number
  full?: boolean
}

const PAGE_ENTRIES = 256
const SHOWN_CHARACTERS = 72

export function addCommands(program: Command): void {
  const command = groveCommand(program, 'log', 'draw the history, newest first')
    .option('-s, --store <name>', "only this store's entries, with its own parents and heights")
    .option('-n, --limit <entries>', 'stop after this many', integer(1))
    .option('--full', 'print whole IDs, keys and messages')
  databaseOptions(atOption(command), 'shop', 'shop --store products -n 10').action(log)
}

async function* newestFirst(db: DatabaseReader, { store, limit = Infinity }: LogOptions): AsyncGenerator<EntrySummary> {
  const read: Read & { kind: 'history' } = { kind: 'history', store, reverse: true }
  for (let left = limit; left > 0; left -= PAGE_ENTRIES) {
    const { rows, next } = await db.read({ ...read, limit: Math.min(left, PAGE_ENTRIES) })
    for (const { id } of rows) yield summarize((await db.read({ kind: 'entry', id })).rows[0]!)
    if (!next) return
    read.after = next.after
  }
}

async function log(dir: string, options: LogOptions): Promise<void> {
  await withDatabase(dir, options, 'read', async (session) => {
    if (options.store !== undefined) await session.requireStore(options.store)
    const [list, graph] = [new JsonList('entries'), new Graph()]
    for await (const entry of newestFirst(session.state, options)) {
      await (options.json ? list.add([entry]) : print(draw(graph, entry, options)))
    }
    if (options.json) await list.end()
  })
}

function draw(graph: Graph, entry: EntrySummary, { store, full }: LogOptions): string[] {
  const { parents, height } = entry.stores.find(({ name }) => name === store) ?? entry
  const { id, signer = 'unsigned', time, message, user } = entry
  const [name, by] = full ? [id, signer] : [id.slice(0, 10), shortKey(signer)]
  const who = user === undefined ? by : `${by} as ${showName(user)}`
  const said =
    message && toJson(full || message.length <= SHOWN_CHARACTERS ? message : `${message.slice(0, SHOWN_CHARACTERS)}…`)
  const parts = [name, `h${height}`, who, describeEntry(entry), time && showTime(time), said]
  return graph.add(id, parents, parts.filter(Boolean).join('  '))
}
