#!/usr/bin/env node
import { Command, CommanderError } from 'commander'
import { GroveError, messageOf } from '../errors.js'
import { toJson } from '../questions/text/text.js'
import { refuseRepeats } from './arguments/options.js'
import { EXIT, Failure, exitCodeOf, hasCode } from './failure.js'
import { tell } from './output/output.js'
import { clearProgress } from './output/progress.js'
import { handleSignals } from './signals.js'
import { VERSION } from './version.js'

type Module = [commands: string, load: () => Promise<{ addCommands(program: Command): void }>]

/** Only the module of the command that was typed is loaded, since loading takes longer than most commands do. */
const GROUPS: Record<string, Module[]> = {
  'Start:': [
    ['init', () => import('./commands/init.js')],
    ['import', () => import('./commands/import.js')],
    ['export', () => import('./commands/export.js')],
  ],
  'Rows:': [
    ['get set delete query', () => import('./commands/rows.js')],
    ['index', () => import('./commands/indexing.js')],
  ],
  'Proofs:': [
    ['root', () => import('./commands/root.js')],
    ['prove verify verifier explain', () => import('./commands/proofs.js')],
  ],
  'The past:': [
    ['log', () => import('./commands/log.js')],
    ['keep forget diff revisions', () => import('./commands/past.js')],
  ],
  'Look around:': [['info ls', () => import('./commands/inspect.js')]],
  'Share:': [
    ['serve', () => import('./commands/serve.js')],
    ['clone sync', () => import('./commands/sync.js')],
    ['witness', () => import('./commands/witness.js')],
    ['keygen grant revoke', () => import('./commands/access.js')],
    ['invite erase', () => import('./commands/secrets.js')],
  ],
  'Upkeep:': [['check backup restore rebuild redo salvage compact', () => import('./commands/upkeep.js')]],
}

const EPILOGUE = `
From a spreadsheet to a proof:
  grove init shop
  grove import shop products.csv --store products --key sku
  grove prove shop --store products TEA-01 -o proof.json
  grove verify proof.json --root HASH

Exit codes: 0 success, 1 a proof or check failed, 2 a wrong call or refused
input, 3 any other failure, 4 the key is absent.`

const args = process.argv.slice(2)
const wantsJson = args.slice(0, args.includes('--') ? args.indexOf('--') : undefined).includes('--json')

function complain(code: string, message: string): void {
  tell(wantsJson ? toJson({ error: { code, message } }) : `grove: ${message}`)
}

function fail(error: unknown): void {
  process.exitCode = exitCodeOf(error)
  complain(error instanceof GroveError || error instanceof Failure ? error.code : 'FAILED', messageOf(error))
}

async function buildProgram(): Promise<Command> {
  const program = new Command('grove')
    .commandsGroup('Help:')
    .description('A tamper-evident database, whose answers anyone can check against one hash.')
    .usage('<command> <directory or postgres:// URL> [options]')
    .version(VERSION, '-V, --version', 'show the version')
    .helpOption('-h, --help', 'show this help')
    .helpCommand('help [command]', "show a command's help")
    .configureHelp({ subcommandTerm: (command) => command.name() })
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({ outputError: (text) => complain('INVALID_ARGUMENT', text.replace(/^error: /, '').trimEnd()) })
    .addHelpText('after', EPILOGUE)
  const typed = Object.values(GROUPS)
    .flat()
    .find(([commands]) => commands.split(' ').includes(args[0] ?? ''))
  for (const [heading, modules] of Object.entries(GROUPS)) {
    program.commandsGroup(heading)
    for (const module of modules) if (module === (typed ?? module)) (await module[1]()).addCommands(program)
  }
  program.commands.forEach(refuseRepeats)
  for (const command of wantsJson ? [] : program.commands) {
    command.showHelpAfterError(`Usage: grove ${command.name()} ${command.usage()}  (--help says more)`)
  }
  return program
}

handleSignals()
process.on('exit', clearProgress)
process.on('uncaughtException', (error) => {
  fail(error)
  process.exit()
})
process.stderr.on('error', () => {})
process.stdout.on('error', (error) => {
  // The reader has seen enough, as `head` has.
  if (!hasCode(error, 'EPIPE')) fail(error)
  process.exit()
})

try {
  await (await buildProgram()).parseAsync(args, { from: 'user' })
} catch (error) {
  if (!(error instanceof CommanderError)) fail(error)
  else if (error.exitCode !== 0) process.exitCode = EXIT.refused
}
