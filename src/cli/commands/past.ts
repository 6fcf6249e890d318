import type { Command } from 'commander'
import { quote } from '../../../proofs/bytes.js'
import type { Difference } from '../../database/past/diff.js'
import { refuse } from '../../questions/refuse.js'
import { shortKey } from '../../questions/text/entry-summary.js'
import { showTime, stampOf } from '../../questions/text/stamp.js'
import { aligned } from '../../questions/text/table.js'
import { counted, isRecord, shellWord, showName, showValue, toJson } from '../../questions/text/text.js'
import { rootIn } from '../../questions/values/roots.js'
import { atOption, databaseOptions, groveCommand, integer } from '../arguments/options.js'
import { EXIT, Failure } from '../failure.js'
import type { LocationOptions } from '../location.js'
import { JsonList, print, report, tell } from '../output/output.js'
import { type Session, choices, withDatabase } from '../session.js'

const STATE_HELP = 'a root, or the name of a kept state'
const PAGE_ROWS = 256

export function addCommands(program: Command): void {
  const keepCommand = groveCommand(program, 'keep', 'keep the present state under a name, or list those kept')
  databaseOptions(keepCommand.argument('[name]', 'such as 2026-Q4'), 'shop 2026-Q4', 'shop').action(keep)

  const forgetCommand = groveCommand(program, 'forget', 'stop keeping a state; the history stays')
  databaseOptions(forgetCommand.argument('<name>', 'of a kept state'), 'shop 2026-Q4').action(forget)

  const diffCommand = groveCommand(program, 'diff', 'list the rows that differ between two states')
    .argument('<old>', STATE_HELP)
    .argument('[new]', 'the same (default: the present)')
    .option('-s, --store <name>', 'only this store')
  databaseOptions(diffCommand, 'shop 2026-Q4').action(diff)

  const revisionsCommand = groveCommand(program, 'revisions', 'list each value that a key has had, and who wrote it')
    .argument('<key>', 'the key of the row')
    .requiredOption('-s, --store <name>', 'the store that holds the row')
    .option('--reverse', 'the newest first')
    .option('-n, --limit <revisions>', 'stop after this many', integer(1))
  databaseOptions(atOption(revisionsCommand), 'shop --store products TEA-01').action(revisions)
}

async function keptStates(session: Session): Promise<{ name: string; time: Date; rootHash: string | undefined }[]> {
  const states = []
  for (const { name, time } of await session.grove.kept())
    states.push({ name, time: new Date(time), rootHash: await session.keptRoot(name) })
  return states
}

async function keep(dir: string, name: string | undefined, options: LocationOptions): Promise<void> {
  if (name !== undefined && rootIn(name)) refuse('a name of 64 hex digits would be taken for a root; choose another')
  await withDatabase(dir, options, name === undefined ? 'read' : 'change', async (session) => {
    if (name === undefined) {
      const kept = await keptStates(session)
      const cells = kept.map((each) => [showName(each.name), showTime(each.time), each.rootHash ?? '(no database)'])
      return report(options, { kept }, kept.length > 0 ? aligned(cells) : ['No state is kept.'])
    }
    await session.grove.keep(name)
    const rootHash = await session.keptRoot(name)
    await report(options, { name, rootHash }, [
      `Kept ${showName(name)}. Other commands take --at ${shellWord(name)}.`,
      `Root  ${rootHash}`,
    ])
  })
}

async function forget(dir: string, name: string, options: LocationOptions): Promise<void> {
  await withDatabase(dir, options, 'change', async ({ grove, location }) => {
    if (!(await grove.forget(name)))
      refuse(`no state is kept as ${quote(name)}; ${choices((await grove.kept()).map((state) => state.name))}`)
    await report(options, { name }, [`Forgot ${showName(name)}. \`grove compact ${location.word}\` frees its room.`])
  })
}

/** Of two rows, only the fields that differ. */
function describeChange(before: unknown, after: unknown): string {
  function arrow(from: unknown, to: unknown): string {
    // A date and its text look alike.
    const show = showValue(from) === showValue(to) ? toJson : showValue
    return [from, to].map((value) => (value === undefined ? '(none)' : show(value))).join(' → ')
  }
  if (!isRecord(before) || !isRecord(after)) return arrow(before, after)
  const own = (row: Record<string, unknown>, field: string): unknown =>
    Object.hasOwn(row, field) ? row[field] : undefined
  return [...new Set([...Object.keys(before), ...Object.keys(after)])]
    .filter((field) => toJson(own(before, field)) !== toJson(own(after, field)))
    .map((field) => `${showName(field)}: ${arrow(own(before, field), own(after, field))}`)
    .join(', ')
}

function lineOf({ store, key, before, after }: Difference): string {
  const place = `${showName(store)}  ${showName(key)}`
  if (before === undefined) return `+ ${place}  ${showValue(after)}`
  return after === undefined ? `- ${place}  ${showValue(before)}` : `~ ${place}  ${describeChange(before, after)}`
}

async function diff(
  dir: string,
  old: string,
  newer: string | undefined,
  options: LocationOptions & { store?: string },
): Promise<void> {
  await withDatabase(dir, options, 'read', async (session) => {
    if (options.store !== undefined) await session.requireStore(options.store)
    const [from, to] = [await session.rootOf(old), await session.rootOf(newer)]
    const [list, tally] = [new JsonList('differences'), { added: 0, changed: 0, deleted: 0 }]
    for await (const difference of session.db.diff(from, to)) {
      if (difference.store !== (options.store ?? difference.store)) continue
      tally[difference.before === undefined ? 'added' : difference.after === undefined ? 'deleted' : 'changed']++
      await (options.json ? list.add([difference]) : print([lineOf(difference)]))
    }
    const summary = Object.entries(tally).flatMap(([kind, rows]) => (rows > 0 ? `${counted(rows, 'row')} ${kind}` : []))
    if (options.json) await list.end({ from, to, ...tally })
    else tell(summary.length > 0 ? `${summary.join(', ')}.` : 'No row differs.')
  })
}

async function revisions(
  dir: string,
  key: string,
  options: LocationOptions & { store: string; reverse?: boolean; limit?: number },
): Promise<void> {
  const { store, reverse } = options
  await withDatabase(dir, options, 'read', async (session) => {
    await session.requireStore(store)
    const [list, widths] = [new JsonList('revisions'), [] as number[]]
    let [left, after, found] = [options.limit ?? Infinity, undefined as string | undefined, 0]
    let page
    do {
      const limit = Math.min(left, PAGE_ROWS)
      page = await session.state.read({ kind: 'revisions', store, key, reverse, limit, after })
      const rows = []
      for (const row of page.rows) {
        const entry = (await session.db.entry(row.entryId))!
        rows.push({ ...row, signer: entry.signer, ...stampOf(entry) })
      }
      const cells = rows.map(({ entryId, time, signer = 'unsigned', user, deleted, value, message }) => [
        entryId.slice(0, 10),
        time ? showTime(time) : '',
        shortKey(signer) + (user === undefined ? '' : ` as ${showName(user)}`),
        deleted ? '(deleted)' : showValue(value),
        message === undefined ? '' : toJson(message),
      ])
      await (options.json ? list.add(rows) : print(aligned(cells, widths)))
      ;[left, after, found] = [left - limit, page.next?.after, found + rows.length]
    } while (after !== undefined && left > 0)
    const { since } = page
    if (found === 0) {
      const when = since ? 'has not had the key since it began to keep a history' : 'has never had the key'
      throw new Failure(EXIT.absent, 'KEY_ABSENT', `the store ${quote(store)} ${when}: ${quote(key)}`)
    }
    if (options.json) await list.end({ since, after })
    else if (since) tell(`The history begins at the entry ${since.entryId.slice(0, 10)}, with the value that it found.`)
  })
}
