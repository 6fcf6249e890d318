import { fromHex, toKey } from '../../../proofs/bytes.js'
import type { EntryRow, HistoryRow, Page, Read, ReadResult, TotalRow, ValueRow } from '../../index.js'
import { describeEntry, summarize } from '../output/entry-summary.js'
import { RowTable, aligned } from '../output/table.js'
import { counted, toJson } from '../output/text.js'
import { showSum } from '../values/numbers.js'
import { describeQuestion } from './question.js'

/** A question beside its answer, for people and as JSON. */
export interface Presentation {
  question: string
  answer: string
  /** Sentences without their full stops. */
  warnings: string[]
  absent: string[]
  /** The rows, drawn in columns. */
  table: string[]
  json: object
}

export const cursorOf = ({ next }: ReadResult): string | undefined => (next as Page | undefined)?.after

/** The keys that were asked for by name and are shown to be absent. A page says nothing of keys outside it. */
function absentKeys(read: Read, { rows, next }: ReadResult): string[] {
  if (read.kind !== 'values') return []
  const found = new Set((rows as ValueRow[]).map(({ key }) => key))
  const follows = (key: string, cursor: string): boolean => {
    const [own, other] = [toKey(key), toKey(fromHex(cursor))]
    return read.reverse ? own < other : own > other
  }
  const end = (next as Page | undefined)?.after
  return [...new Set(read.keys)]
    .filter((key) => typeof key === 'string')
    .filter((key) => !found.has(key))
    .filter(
      (key) => (read.after === undefined || follows(key, read.after)) && (end === undefined || !follows(key, end)),
    )
}

function rowLines(read: Read, rows: ReadResult['rows']): string[] {
  if (read.kind === 'values' || read.kind === 'index') return new RowTable().lines(rows as ValueRow[])
  if (read.kind === 'total') return []
  if (read.kind === 'entry') return (rows as EntryRow[]).flatMap(entryLines)
  const cells = (rows as HistoryRow[]).map(({ id, height }) => [id, String(height)])
  return cells.length > 0 ? aligned([['entry', 'height'], ...cells]) : []
}

function entryLines(row: EntryRow): string[] {
  const { height, parents, signer } = row.entry
  return aligned([
    ['height', String(height)],
    ...parents.map((parent) => ['parent', parent]),
    ['signed by', signer ?? 'nobody'],
    ['changes', describeEntry(summarize(row))],
  ])
}

/** With the sum in decimal, as text, which no reader of JSON will round. */
export function totalOf({ rows, definition }: ReadResult): { count: number; sum?: string; skipped?: number } {
  const { count, sum, skipped } = rows[0] as TotalRow
  return { count, sum: sum === undefined ? undefined : showSum(sum, definition?.decimals ?? 0), skipped }
}

function verdictOf(read: Read, answer: ReadResult, hasWarnings: boolean): string {
  const caution = hasWarnings ? ', but see the WARNING' : ''
  if (read.kind === 'total') {
    const { count, sum } = totalOf(answer)
    return `${counted(count, 'row')}${sum === undefined ? '' : `, with a sum of ${sum}`}${caution}`
  }
  const { length } = answer.rows
  const cursor = cursorOf(answer)
  const isOfRows = read.kind === 'values' || read.kind === 'index'
  const amount = isOfRows ? counted(length, 'row') : counted(length, 'entry', 'entries')
  if (cursor !== undefined) return `${amount}, CUT OFF by the limit: there may be more, from --after ${cursor}`
  return hasWarnings ? amount + caution : length === 0 ? 'there is none' : `${amount}, and no other matches`
}

export function presentAnswer(
  read: Read,
  answer: ReadResult,
  { known, unknown }: { known: string[]; unknown: string[] },
): Presentation {
  const [absent, warnings] = [absentKeys(read, answer), [...known, ...unknown]]
  const cursor = cursorOf(answer)
  return {
    question: describeQuestion(read, answer.definition),
    answer: verdictOf(read, answer, known.length > 0),
    warnings,
    absent,
    table: rowLines(read, answer.rows),
    json: {
      question: read,
      rows: read.kind === 'entry' ? (answer.rows as EntryRow[]).map(summarize) : answer.rows,
      total: read.kind === 'total' ? totalOf(answer) : undefined,
      definition: answer.definition,
      absent,
      complete: cursor === undefined,
      after: cursor,
      warnings: warnings.length > 0 ? warnings : undefined,
    },
  }
}

export function linesOf({ question, answer, warnings, absent, table }: Presentation): string[] {
  return [
    `Question  ${question}`,
    `Answer    ${answer}`,
    ...warnings.map((warning) => `WARNING   ${warning}.`),
    ...absent.map((key) => `Absent    ${toJson(key)}`),
    ...(table.length > 0 ? ['', ...table.map((line) => `  ${line}`)] : []),
  ]
}
