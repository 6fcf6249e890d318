#!/usr/bin/env node
import { createRequire } from 'node:module'
import { Command, CommanderError } from 'commander'
import { GroveError, messageOf } from '../errors.js'
import { refuseRepeats } from './arguments/options.js'
import { addAccessCommands } from './commands/access.js'
import { addExportCommand } from './commands/export.js'
import { addImportCommand } from './commands/import.js'
import { addIndexCommand } from './commands/indexing.js'
import { addInitCommand } from './commands/init.js'
import { addInspectCommands } from './commands/inspect.js'
import { addLogCommand } from './commands/log.js'
import { addProofCommands } from './commands/proofs.js'
import { addRowCommands } from './commands/rows.js'
import { addServeCommand } from './commands/serve.js'
import { addSyncCommands } from './commands/sync.js'
import { addUpkeepCommands } from './commands/upkeep.js'
import { EXIT, Failure, exitCodeOf, hasCode } from './failure.js'
import { tell } from './output/output.js'
import { clearProgress } from './output/progress.js'
import { toJson } from './output/text.js'
import { handleSignals } from './signals.js'

const GROUPS = {
  'Start:': [addInitCommand, addImportCommand, addExportCommand],
  'Rows:': [addRowCommands, addIndexCommand],
  'Proofs:': [addProofCommands],
  'Look around:': [addLogCommand, addInspectCommands],
  'Share:': [addServeCommand, addSyncCommands, addAccessCommands],
  'Upkeep:': [addUpkeepCommands],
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

function buildProgram(): Command {
  const { version } = createRequire(import.meta.url)('merkle-grove/package.json') as { version: string }
  const program = new Command('grove')
    .commandsGroup('Help:')
    .description('A tamper-evident database, whose answers anyone can check against one hash.')
    .usage('<command> <directory or postgres:// URL> [options]')
    .version(version, '-V, --version', 'show the version')
    .helpOption('-h, --help', 'show this help')
    .helpCommand('help [command]', "show a command's help")
    .configureHelp({ subcommandTerm: (command) => command.name() })
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({ outputError: (text) => complain('INVALID_ARGUMENT', text.replace(/^error: /, '').trimEnd()) })
    .addHelpText('after', EPILOGUE)
  for (const [heading, adders] of Object.entries(GROUPS)) {
    program.commandsGroup(heading)
    for (const add of adders) add(program)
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
  await buildProgram().parseAsync(args, { from: 'user' })
} catch (error) {
  if (!(error instanceof CommanderError)) fail(error)
  else if (error.exitCode !== 0) process.exitCode = EXIT.refused
}
