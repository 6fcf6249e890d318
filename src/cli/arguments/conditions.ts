import { type Command, Option } from 'commander'
import { quote } from '../../../proofs/bytes.js'
import type { Bounds, Page } from '../../index.js'
import { refuse } from '../../questions/refuse.js'
import { BOUNDS } from '../../reads/read.js'
import { integer, repeatable, timeZone } from './options.js'

export const CONDITION_OPTIONS = ['index', 'equals', ...BOUNDS] as const

export interface QuestionOptions extends Page {
  /** The options that make conditions, in the order in which they were typed. */
  terms?: [option: (typeof CONDITION_OPTIONS)[number], text: string][]
  count?: boolean
  sum?: string
  zone?: string
}

/** What was typed for one column, or without `--index` for the key. */
export interface TypedCondition {
  column: string | undefined
  /** Several only for a named index, whose first columns they fix. */
  equals: string[]
  bounds: Bounds<string>
}

/** The options that `query` and `prove` share. */
export function questionOptions(command: Command): Command {
  const ofRows = ['reverse', 'limit', 'after']
  const terms: QuestionOptions['terms'] = []
  for (const option of CONDITION_OPTIONS)
    command.on(
      `option:${option}`,
      (text: string) => (terms.push([option, text]), command.setOptionValue('terms', terms)),
    )
  return command
    .argument('[keys...]', 'the keys of the rows (default: every row, or those within the bounds)')
    .option('--index <column>', 'select and order by this column; repeat it, each with its own condition', repeatable)
    .option('--equals <value>', 'with --index: the value to look for, or a day, month (2026-01) or year', repeatable)
    .option('--gt <value>', 'only above this', repeatable)
    .option('--gte <value>', 'only from this on', repeatable)
    .option('--lt <value>', 'only below this', repeatable)
    .option('--lte <value>', 'only up to this; a day or a month is taken in whole', repeatable)
    .option('--zone <name>', "the time zone of dates in the question (default: the store's, or UTC)", timeZone)
    .addOption(new Option('--count', 'how many rows match, not the rows').conflicts(ofRows))
    .addOption(new Option('--sum <column>', 'that, and the sum of this column').conflicts(ofRows))
    .option('--reverse', 'from last to first')
    .option('-n, --limit <rows>', 'stop after this many', integer(1))
    .option('--after <cursor>', 'go on where a limit cut an answer off')
}

/** A value belongs to the `--index` before it. With only one, the order does not matter. */
export function typedConditions({ terms = [] }: QuestionOptions): TypedCondition[] {
  const conditions: TypedCondition[] = []
  const conditionOn = (column: string): TypedCondition | undefined => conditions.find((each) => each.column === column)
  for (const [option, column] of terms)
    if (option === 'index' && !conditionOn(column)) conditions.push({ column, equals: [], bounds: {} })
  if (conditions.length === 0) conditions.push({ column: undefined, equals: [], bounds: {} })

  let current = conditions.length === 1 ? conditions[0] : undefined
  for (const [option, text] of terms) {
    if (option === 'index') current = conditionOn(text)
    else if (!current) refuse(`with several columns, put --${option} after the --index that it belongs to`)
    else if (option === 'equals') current.equals.push(text)
    else {
      const { bounds } = current
      const rival = BOUNDS.find((bound) => bound[0] === option[0] && bounds[bound] !== undefined)
      if (rival && (rival !== option || bounds[rival] !== text)) {
        const side = option.startsWith('g') ? 'below' : 'above'
        refuse(
          `--${rival} ${quote(bounds[rival]!)} and --${option} ${quote(text)} both bound one column from ${side}; give one`,
        )
      }
      bounds[option] = text
    }
  }
  return conditions
}
