import { once } from 'node:events'
import type { Command } from 'commander'
import { EVERYONE } from '../../entry/grants.js'
import { messageOf } from '../../errors.js'
import { explorerUrl, withExplorer } from '../../explorer/server.js'
import { shellWord } from '../../questions/text/text.js'
import { createHandler } from '../../sync/server/handler.js'
import { listen } from '../../sync/server/listen.js'
import { databaseOptions, groveCommand, integer, repeatable } from '../arguments/options.js'
import { EXIT, Failure, hasCode } from '../failure.js'
import type { LocationOptions } from '../location.js'
import { report, tell } from '../output/output.js'
import { type Session, withDatabase } from '../session.js'
import { stopSignal } from '../signals.js'

interface ServeOptions extends LocationOptions {
  host: string
  port: number
  origin?: string[]
  cors?: string[]
  allowKeylessWrites?: boolean
}

export function addCommands(program: Command): void {
  const command = groveCommand(program, 'serve', 'serve the explorer, sync and light clients over HTTP')
    .option('--host <host>', 'the address to listen on; 0.0.0.0 lets other machines in', '127.0.0.1')
    .option('-p, --port <port>', 'the port; 0 takes a free one', integer(0, 65_535), 7683)
    .option('--origin <url>', 'the address that clients use, behind a proxy (repeatable)', repeatable)
    .option('--cors <origin>', "let pages of this origin sync, or '*' for all (repeatable)", repeatable)
    .option('--allow-keyless-writes', 'let anyone write to a database that was made without a key')
  databaseOptions(command, 'shop', 'shop --host 0.0.0.0 --port 8080').action(serve)
}

async function serve(dir: string, options: ServeOptions): Promise<void> {
  const stop = stopSignal()
  await withDatabase(dir, options, 'serve', async (session) => {
    const handler = createHandler([session.db], {
      origins: options.origin,
      cors: options.cors,
      allowKeylessWrites: options.allowKeylessWrites,
      onError: (error) => tell(`grove: a request failed: ${messageOf(error)}`),
    })
    const server = await listen(withExplorer(handler), options).catch((error: unknown) => {
      if (!hasCode((error as Error).cause, 'EADDRINUSE')) throw error
      throw new Failure(EXIT.failed, 'NETWORK_FAILED', `port ${options.port} is in use; choose another with --port`)
    })
    try {
      await welcome(session, server.url, options)
      if (!stop.aborted) await once(stop, 'abort')
    } finally {
      await server.close()
    }
  })
}

async function welcome({ db, key, location }: Session, url: string, options: ServeOptions): Promise<void> {
  const grants = await db.grants()
  const isPublic = grants.length === 0 || grants.some(({ publicKey }) => publicKey === EVERYONE)
  // A mirror without a key passes on the checkpoints of the admins.
  const admins = grants.filter(({ permission }) => permission === 'admin').map(({ publicKey }) => publicKey)
  const trusted = key ? [key.publicKey] : admins
  const address = options.origin?.[0] ?? url
  const explorer = explorerUrl(address, { databaseId: db.id, trust: trusted })
  const chosen = Object.entries({ 'grove-name': options.groveName, path: options.path, 'key-file': options.keyFile })
  const flags = chosen.flatMap(([flag, value]) => (value === undefined ? [] : [`--${flag}`, shellWord(value)]))
  const target = [location.word, ...flags].join(' ')
  const access = isPublic
    ? ['The database is public: anyone who reaches this address can read it.']
    : [
        'The database is private, so the page asks for a key file. Give it a key that can only read.',
        'To make one, run as an admin:',
        `  grove grant ${target} "$(grove keygen reader.key)" read`,
        `Or let everyone read: grove grant ${target} '*' read`,
      ]
  await report(
    options,
    { url, explorerUrl: explorer, databaseId: db.id, publicKey: key?.publicKey, public: isPublic },
    [
      `Serving ${location.name} at ${url}`,
      '',
      `  Explore  ${explorer}`,
      `  Copy     grove clone ${address} DIR${isPublic ? '' : ' --key-file FILE'}`,
      '',
      ...access,
      ...(key
        ? []
        : [`There is no key in ${location.keyFile}, so the page can show only states that others have signed.`]),
      'Ctrl-C stops the server.',
    ],
  )
}
