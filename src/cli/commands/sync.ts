import { existsSync, mkdirSync } from 'node:fs'
import { dirname } from 'node:path'
import { type Command, Option } from 'commander'
import { toHex } from '../../../proofs/bytes.js'
import { listDatabases } from '../../client/http.js'
import { Database } from '../../database/database.js'
import { checkId } from '../../entry/ids.js'
import { GroveError, messageOf } from '../../errors.js'
import { parseFragment } from '../../explorer/link.js'
import type { SyncOptions, SyncResult } from '../../index.js'
import { refuse } from '../../questions/refuse.js'
import { counted, shellWord } from '../../questions/text/text.js'
import { readInvitation } from '../../sync/invitation.js'
import { sync } from '../../sync/peer/sync.js'
import { databaseOptions, groveCommand } from '../arguments/options.js'
import { type RemoteOptions, URL_HELP, headerOption, headersOf, tellRetry } from '../arguments/remote.js'
import { EXIT, Failure, hasCode } from '../failure.js'
import { writeKeyFile } from '../files/key-file.js'
import { Location } from '../location.js'
import { report, tell } from '../output/output.js'
import { showProgress } from '../output/progress.js'
import { preparePath, withDatabase } from '../session.js'
import { stopSignal } from '../signals.js'

export function addCommands(program: Command): void {
  const cloneCommand = program
    .command('clone')
    .description("copy a server's database")
    .argument('<url>', `${URL_HELP}, its explorer link, or an invitation`)
    .argument('<dir>', 'a new directory, or a postgres:// URL')
    .option('--id <id>', 'the ID of the database that you expect')
  databaseOptions(headerOption(cloneCommand), 'http://127.0.0.1:7683 copy --key-file laptop.key').action(clone)

  const syncCommand = groveCommand(program, 'sync', 'exchange changes with a server, both ways')
    .argument('<url>', URL_HELP)
    .option('--live', 'keep both sides current until Ctrl-C')
    .addOption(
      new Option('--direction <way>', 'which way entries travel (default: both)').choices(['pull', 'push', 'both']),
    )
  databaseOptions(headerOption(syncCommand), 'copy http://127.0.0.1:7683').action(syncWith)
}

const entries = (count: number): string => counted(count, 'entry', 'entries')
const describe = ({ sent, received }: SyncResult): string => `Sent ${entries(sent)}, received ${entries(received)}`

/** What has not arrived, and what to do about it. */
function shortfall({ waiting, withheld }: SyncResult, dir: string): string[] {
  const lines: string[] = []
  if (waiting) {
    lines.push(
      `Waiting at the server, and not shown there: ${entries(waiting)}. One is dated ahead of the server's clock.`,
      `Check the clocks of both machines. If this one was ahead, set it right and run: grove redo ${dir}`,
    )
  }
  if (withheld) lines.push(`Not sent, because this replica may not write to the server: ${entries(withheld)}.`)
  return lines
}

async function syncWith(
  dir: string,
  url: string,
  options: RemoteOptions & Pick<SyncOptions, 'live' | 'direction'>,
): Promise<void> {
  const { live, json, direction } = options
  const headers = headersOf(options)
  const signal = live ? stopSignal() : undefined
  await withDatabase(dir, options, live ? 'hold' : 'write', async ({ db, location }) => {
    let told = ''
    function tellProgress(soFar: SyncResult): void {
      tell(`${describe(soFar)} so far.`)
      const lines = shortfall(soFar, location.word)
      if (lines.join() !== told) lines.forEach(tell)
      told = lines.join()
    }
    if (live && !json) tell('Keeping in sync. Ctrl-C stops.')
    const totals = await sync(db, url, {
      live,
      direction,
      headers,
      signal,
      onProgress: (soFar) => (live && !json ? tellProgress(soFar) : showProgress(() => describe(soFar))),
      onRetry: tellRetry,
    })
    const rootHash = toHex(await db.rootHash())
    const lines = [`${describe(totals)}.`, `Root  ${rootHash}`, ...shortfall(totals, location.word)]
    await report(options, { ...totals, rootHash }, lines)
  })
}

async function onlyDatabase(url: string, headers: Headers): Promise<string> {
  const ids = await listDatabases(url, { headers })
  if (ids.length === 1) return ids[0]!
  refuse(
    `the server has ${counted(ids.length, 'database')}${ids.length > 0 ? `; choose with --id: ${ids.join(', ')}` : ''}`,
  )
}

/** An explorer link names its database, as `--id` does. */
function expectedId(url: string, option: string | undefined): string | undefined {
  const { databaseId } = parseFragment(URL.canParse(url) ? new URL(url).hash : '').source
  const linked = databaseId === '' ? undefined : checkId(databaseId, 'the ID after #db= in the URL')
  const id = option === undefined ? linked : checkId(option, '--id')
  if (linked !== undefined && linked !== id) refuse(`the URL names the database ${linked}, but --id names ${id}`)
  return id
}

const PRIVATE_ADVICE =
  'The database is private. Make a key with `grove keygen FILE`, have an admin run ' +
  '`grove grant DIR PUBLIC_KEY read`, and clone with --key-file FILE. Or ask for a link from `grove invite`.'

async function clone(link: string, dir: string, options: RemoteOptions & { id?: string }): Promise<void> {
  const location = new Location(dir, options)
  const headers = headersOf(options)
  const invitation = /#(.*&)?key=/.test(link) && /[#&]database=/.test(link) ? await readInvitation(link) : undefined
  if (invitation && (options.keyFile ?? options.id) !== undefined)
    refuse('an invitation brings its own key and ID, so it takes no --key-file, GROVE_KEY_FILE or --id')
  if (invitation && existsSync(location.keyFile))
    refuse(`an invitation's key would be kept in ${location.keyFile}, which exists already`)
  const url = invitation?.url ?? link
  const key = invitation?.key ?? (await location.key())
  const databaseId = invitation?.databaseId ?? expectedId(url, options.id) ?? (await onlyDatabase(url, headers))
  const signal = stopSignal()
  let hasEntries = false

  const result = await location.withNewGrove(
    async (grove) => {
      const path = await preparePath(grove, location, '`grove sync` brings it up to date')
      const db = await Database.join(grove, path, databaseId, { key })
      const outcome = await sync(db, url, {
        signal,
        headers,
        onProgress: ({ received }) => showProgress(() => `Received ${entries(received)}`),
      }).catch((error: unknown) => ({ error }))
      hasEntries = (await db.tips()).length > 0
      if (!hasEntries) {
        await grove.delete(path.slice(0, -1), path.at(-1)!, { recursive: true })
        const error =
          'error' in outcome ? outcome.error : new GroveError('SERVER_FAILED', 'the server has no entries yet')
        if (!hasCode(error, 'PERMISSION_DENIED', 'KEY_REQUIRED')) throw error
        throw new Failure(EXIT.failed, 'PERMISSION_DENIED', `${error.message}\n${PRIVATE_ADVICE}`)
      }
      // Later commands look for the key in the directory.
      const keyFile = location.directory === undefined ? location.keyFile : location.defaultKeyFile
      if (invitation) mkdirSync(dirname(keyFile), { recursive: true, mode: 0o700 })
      if (key && !existsSync(keyFile)) writeKeyFile(keyFile, key)
      const { publicKey } = key ?? (await location.keyOrNew())
      if ('error' in outcome) {
        const advice = `What has arrived is kept. Go on with: grove sync ${location.word} ${shellWord(url)}${options.header ? ', and the same --header' : ''}`
        const code = outcome.error instanceof GroveError ? outcome.error.code : 'NETWORK_FAILED'
        throw new Failure(EXIT.failed, code, `${messageOf(outcome.error)}\n${advice}`)
      }
      return { databaseId, received: outcome.received, rootHash: toHex(await db.rootHash()), publicKey, keyFile }
    },
    () => hasEntries,
  )
  await report(options, result, [
    `Cloned ${entries(result.received)} into ${location.name}.`,
    `  ID          ${databaseId}`,
    `  Root        ${result.rootHash}`,
    `  Public key  ${result.publicKey}`,
    `  Key file    ${result.keyFile}${key && result.keyFile !== location.keyFile ? ` (a copy of ${location.keyFile})` : ''}`,
  ])
}
