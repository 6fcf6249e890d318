import { type Command, Option } from 'commander'
import { quote } from '../../../proofs/bytes.js'
import { isScalar } from '../../entry/values.js'
import { type Bounds, GroveError, type Page, type Read, type Scalar } from '../../index.js'
import { BOUNDS } from '../../reads/read.js'
import { refuse } from '../failure.js'
import { tell } from '../output/output.js'
import { type Operand, typeWarning } from '../output/type-warning.js'
import { type Session, choices } from '../session.js'
import { parseTyped } from '../values/json.js'
import { findName } from '../values/names.js'
import { EVERY_NUMBER, exactNumeric } from '../values/numbers.js'
import { integer } from './options.js'

export type RowRead = Extract<Read, { kind: 'values' | 'index' }>

export interface QuestionOptions extends Page, Bounds<string> {
  index?: string
  equals?: string
}

/** The options that `query` and `prove` share. */
export function questionOptions(command: Command): Command {
  return command
    .argument('[keys...]', 'the keys of the rows (default: every row, or those within the bounds)')
    .option('--index <column>', 'select and order by this indexed column, not by key')
    .addOption(new Option('--equals <value>', 'with --index: the value to look for').conflicts([...BOUNDS]))
    .addOption(new Option('--gt <value>', 'only above this').conflicts('gte'))
    .option('--gte <value>', 'only from this on')
    .addOption(new Option('--lt <value>', 'only below this').conflicts('lte'))
    .option('--lte <value>', 'only up to this')
    .option('--reverse', 'from last to first')
    .option('-n, --limit <rows>', 'stop after this many', integer(1))
    .option('--after <cursor>', 'go on where a limit cut an answer off')
}

export async function rowQuestion(
  session: Session,
  store: string,
  keys: string[],
  options: QuestionOptions,
): Promise<RowRead> {
  await session.requireStore(store)
  const { reverse, limit, after, equals } = options
  const page = { reverse, limit, after }
  const bounds = BOUNDS.flatMap((bound) => (options[bound] === undefined ? [] : [[bound, options[bound]] as const]))
  if (keys.length > 0 && (bounds.length > 0 || options.index !== undefined))
    refuse('give keys, or bounds or an index, not both')
  if (options.index === undefined) {
    if (equals !== undefined) refuse('--equals needs --index COLUMN; a key is given as an argument')
    const range = bounds.length > 0 ? [Object.fromEntries(bounds)] : undefined
    return { kind: 'values', store, keys: keys.length > 0 ? keys : range, ...page }
  }

  const indexes = await session.indexes(store)
  const index = findName(indexes, options.index)
  if (index === undefined) {
    const problem = `the store ${quote(store)} has no index ${quote(options.index)}; ${choices(indexes)}`
    throw new GroveError('INDEX_NOT_FOUND', `${problem}. \`grove import --index\` adds one`)
  }
  const read = { kind: 'index', store, index } as const
  const holds = async (range: Bounds<Scalar>): Promise<boolean> =>
    (await session.db.read({ ...read, range, limit: 1 })).rows.length > 0

  /** 12345 is text in a column of postcodes, and a number in one of prices. Quotes make it text anywhere. */
  async function scalarOf(text: string): Promise<Scalar> {
    const number = /^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/i.test(text) ? exactNumeric(text) : undefined
    const typed = number ?? (/^[[{]/.test(text) ? text : parseTyped(text))
    if (typeof typed === 'string' || !isScalar(typed)) return typeof typed === 'string' ? typed : text
    const kin = number !== undefined ? EVERY_NUMBER : typed === null ? { lte: null } : { gte: false, lte: true }
    return (await holds(kin)) || !(await holds({ gte: '' })) ? typed : text
  }

  const operands: Operand[] = []
  for (const [option, text] of equals === undefined ? bounds : [['equals', equals] as const]) {
    operands.push({ option, text, value: await scalarOf(text) })
  }
  const warning = await typeWarning(index, operands, holds)
  if (warning) tell(`grove: ${warning}`)

  if (equals !== undefined) return { ...read, equals: operands[0]!.value, ...page }
  const range: Bounds<Scalar> = Object.fromEntries(operands.map(({ option, value }) => [option, value]))
  return { ...read, range: bounds.length > 0 ? withinType(range) : undefined, ...page }
}

/** An index sorts all types in one order, so "below 5" would take in the empty cells, and "above 5" all text. */
function withinType(range: Bounds<Scalar>): Bounds<Scalar> {
  const [bound, other] = Object.values(range)
  if (other !== undefined) return range
  const isUpper = 'lt' in range || 'lte' in range
  if (typeof bound === 'string') return isUpper ? { gte: '', ...range } : range
  if (typeof bound !== 'number' && typeof bound !== 'bigint') return range
  return isUpper ? { gte: EVERY_NUMBER.gte, ...range } : { ...range, lte: EVERY_NUMBER.lte }
}
