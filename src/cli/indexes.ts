import { quote } from '../../proofs/bytes.js'
import { pathOfField } from '../entry/index-definition.js'
import { MAX_DECIMALS } from '../entry/limits.js'
import { isScalar } from '../entry/values.js'
import type { IndexDefinition, Value } from '../index.js'
import { typeOf } from '../questions/conditions.js'
import { refuse } from '../questions/refuse.js'
import { counted, isRecord, shellWord, showName } from '../questions/text/text.js'
import { fieldName, findName } from '../questions/values/names.js'
import { decimalsOf } from '../questions/values/numbers.js'
import { whySkipped } from '../questions/warnings.js'
import { type Session, choices } from './session.js'

/** A plain index is just its column. */
export type Index = string | IndexDefinition
export type Field = IndexDefinition['on'][number]

const PAGE_ROWS = 1000
const LISTED_COLUMNS = 1000
/** Cents, even if the rows so far have none: a later row with more decimals would be left out of the sum. */
const USUAL_DECIMALS = 2

export const nameOf = (index: Index): string => (typeof index === 'string' ? index : index.name)

export function columnsOf(index: Index): string[] {
  if (typeof index === 'string') return [index]
  return [...index.on, ...(index.sum === undefined ? [] : [index.sum])].map((field) => pathOfField(field)[0]!)
}

export function describeIndex(index: Index): string {
  if (typeof index === 'string') return showName(index)
  const { name, on, sum, decimals = 0 } = index
  const order = on.map((field) => showName(fieldName(field))).join(', then ') || 'key'
  const adds = sum === undefined ? '' : ` and adds up ${showName(fieldName(sum))} to ${counted(decimals, 'decimal')}`
  return `${showName(name)}, which counts rows by ${order}${adds}`
}

export async function listIndexes(session: Session, store: string): Promise<Index[]> {
  const indexes = []
  for (const index of await session.indexes(store))
    indexes.push((await session.state.read({ kind: 'index', store, index, limit: 1 })).definition ?? index)
  return indexes
}

/** Where a row that is replaced falls out of the questions that it was in. */
export async function notesOnColumns(session: Session, store: string, former: Value, row: Value): Promise<string[]> {
  const kindIn = (each: Value, column: string): string => {
    const cell = isRecord(each) && Object.hasOwn(each, column) ? each[column] : undefined
    return cell === undefined ? 'missing' : isScalar(cell) ? typeOf(cell) : 'an object'
  }
  return [...new Set((await listIndexes(session, store)).flatMap(columnsOf))].flatMap((column) => {
    const [was, is] = [kindIn(former, column), kindIn(row, column)]
    if (was === is || ['missing', 'null'].includes(was)) return []
    const spelling = was === 'date' ? '; a date is written {"$date":"2026-01-31T00:00:00.000Z"}' : ''
    return `the indexed column ${quote(column)} was ${was} in this row and is ${is} now, so questions on it leave the row out${spelling}`
  })
}

export interface IndexOptions {
  name?: string
  count?: boolean
  sum?: string
  decimals?: number
}

/** The command that adds an index, to be copied. */
export function indexCommand({ location }: Session, store: string, on: string[], { sum, count }: IndexOptions): string {
  const { path, groveName, schema } = location.options
  const options = Object.entries({ store, path, 'grove-name': groveName, schema, sum }).flatMap(([option, value]) =>
    value === undefined ? [] : [`--${option}`, shellWord(value)],
  )
  const flags = count && sum === undefined ? ['--count'] : []
  const end = on.some((column) => column.startsWith('-')) ? ['--'] : []
  return ['grove index', location.word, ...options, ...flags, ...end, ...on.map(shellWord)].join(' ')
}

interface Survey {
  rows: number
  columns: Map<string, { rows: number; numbers: number; others: number; decimals: number }>
}

async function surveyOf({ db }: Session, store: string, wanted: string[]): Promise<Survey> {
  const survey: Survey = { rows: 0, columns: new Map() }
  function see(name: string, value: Value): void {
    const known = survey.columns.get(name)
    if (!known && survey.columns.size >= LISTED_COLUMNS && !wanted.some((each) => findName([name], each))) return
    const column = known ?? { rows: 0, numbers: 0, others: 0, decimals: 0 }
    survey.columns.set(name, column)
    column.rows++
    if (typeof value === 'number') column.decimals = Math.max(column.decimals, decimalsOf(value))
    if (typeof value === 'number' || typeof value === 'bigint') column.numbers++
    else if (value !== null) column.others++
  }
  let after: string | undefined
  do {
    const { rows, next } = await db.read({ kind: 'values', store, limit: PAGE_ROWS, after })
    for (const { value } of rows) if (isRecord(value)) for (const name in value) see(name, value[name] as Value)
    survey.rows += rows.length
    after = next?.after
  } while (after !== undefined)
  return survey
}

/** `entryId` is null if the store has it already. It reads every row, to tell which the index will leave out. */
export async function addIndex(
  session: Session,
  store: string,
  wanted: string[],
  options: IndexOptions,
): Promise<{ index: Index; entryId: string | null; notes: string[] }> {
  const survey = await surveyOf(session, store, [...wanted, options.sum ?? ''])
  const names = [...survey.columns.keys()]
  const columnOf = (name: string): string =>
    findName(names, name) ??
    (survey.rows === 0 ? name : refuse(`the store ${quote(store)} has no column ${quote(name)}; ${choices(names)}`))
  const on = wanted.map(columnOf)
  const sum = options.sum === undefined ? undefined : columnOf(options.sum)
  const amounts = sum === undefined ? undefined : survey.columns.get(sum)
  if (amounts && amounts.numbers === 0 && amounts.others > 0)
    refuse(`the column ${quote(sum!)} holds no numbers; import it with --number ${shellWord(sum!)}`)

  const isPlain = on.length === 1 && sum === undefined && !options.count && options.name === undefined
  const name = isPlain ? on[0]! : (options.name ?? [sum ?? 'count', ...(on.length > 0 ? ['by', ...on] : [])].join('-'))
  const former = (await listIndexes(session, store)).find((index) => nameOf(index) === name)
  const least = typeof former === 'object' && former.sum === sum ? former.decimals : undefined
  const decimals = options.decimals ?? Math.min(Math.max(amounts?.decimals ?? 0, least ?? USUAL_DECIMALS), MAX_DECIMALS)
  const index = isPlain ? name : { name, on, ...(sum !== undefined && { sum, decimals }) }
  if (former && JSON.stringify(former) === JSON.stringify(index)) return { index, entryId: null, notes: [] }
  const shapeOf = (each: Index): string => JSON.stringify(typeof each === 'string' ? each : [each.on, each.sum])
  if (former && shapeOf(former) !== shapeOf(index))
    refuse(`the store has the index ${describeIndex(former)}; drop it first, or choose another --name`)

  const entryId = await session.commit((tx) => void tx.table(store, { indexes: [index] }))
  const notes = [...new Set(columnsOf(index))].flatMap((column) => {
    const lacking = survey.rows - (survey.columns.get(column)?.rows ?? 0)
    return lacking === 0 ? [] : `${quote(column)} is missing from ${counted(lacking, 'row')}`
  })
  const skipped = sum !== undefined && (await session.db.read({ kind: 'total', store, index: name })).rows[0]!.skipped
  if (skipped) notes.push(`sums leave out ${counted(skipped, 'row')} ${whySkipped(sum, decimals)}`)
  return { index, entryId, notes }
}
