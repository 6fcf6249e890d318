import { type Command, InvalidArgumentError, Option } from 'commander'
import { quote } from '../../../proofs/bytes.js'
import { refuse } from '../../questions/refuse.js'
import { isZone } from '../../questions/values/dates.js'

const LOCATION_HELP = 'the directory of the grove, or a postgres:// URL'

export function integer(least: number, most = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text)
    const range = most === Number.MAX_SAFE_INTEGER ? `, ${least} or more` : ` from ${least} to ${most}`
    throw new InvalidArgumentError(`It must be a whole number${range}.`)
  }
}

export function timeZone(name: string): string {
  if (isZone(name)) return name
  throw new InvalidArgumentError('It must be a zone such as Europe/Paris or UTC, or an offset such as +05:30.')
}

const gatherers = new WeakSet<object>()

/** The parser of an option that may be repeated, from one that gives the values of a single use. */
export function gathering<T>(parse: (text: string) => T[]): (text: string, earlier?: T[]) => T[] {
  const gather = (text: string, earlier: T[] = []): T[] => [...earlier, ...parse(text)]
  gatherers.add(gather)
  return gather
}

export const repeatable = gathering((text) => [text])

/** Commander keeps the last value of a repeated option, and the command would then do what was not asked. */
export function refuseRepeats(command: Command): void {
  for (const option of command.options) {
    if (!option.required || (option.parseArg && gatherers.has(option.parseArg))) continue
    let first: string | undefined
    command.on(`option:${option.name()}`, (text: string) => {
      if ((first ??= text) !== text)
        refuse(`${option.long} is given twice, as ${quote(first)} and ${quote(text)}, and takes one value`)
    })
  }
}

const COMMON = {
  path: () => new Option('--path <path>', 'where the database lies in the grove (default: db, or the only one)'),
  key: () => new Option('--key-file <file>', 'the key to sign with (default: DIR/grove.key)').env('GROVE_KEY_FILE'),
  grove: () => new Option('--grove-name <name>', 'which grove in a PostgreSQL database (default: default)'),
}

/** Adds `--json` and the other shared options, after the command's own. */
export function common(command: Command, ...names: (keyof typeof COMMON)[]): Command {
  command.optionsGroup('Common options:').option('--json', 'print the result as JSON')
  for (const name of names) command.addOption(COMMON[name]())
  if (names.includes('grove')) command.option('--schema <name>', 'its schema there (default: the first of search_path)')
  return command.helpOption('-h, --help', 'show this help')
}

export const atOption = (command: Command): Command =>
  command.option('--at <state>', 'as it was under this root, or in the state kept under this name')

export const messageOption = (command: Command): Command =>
  command.option('-m, --message <text>', 'why, for `grove log`; it is signed, and never encrypted or erased')

/** A command whose first argument is a grove. */
export function groveCommand(program: Command, name: string, summary: string): Command {
  return program.command(name).description(summary).argument('<dir>', LOCATION_HELP)
}

/** Ends the definition of a command that works on a database. */
export function databaseOptions(command: Command, ...examples: string[]): Command {
  return withExamples(common(command, 'path', 'key', 'grove'), ...examples)
}

export function withExamples(command: Command, ...examples: string[]): Command {
  const lines = examples.map((example) => `  grove ${command.name()} ${example}`)
  return command.addHelpText('after', `\nExample${lines.length > 1 ? 's' : ''}:\n${lines.join('\n')}`)
}
