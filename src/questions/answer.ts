import { fromHex, toKey } from '../../proofs/bytes.js'
import type { EntryRow, HistoryRow, Page, Read, ReadResult, RevisionRow, TotalRow, ValueRow } from '../client/index.js'
import { describeQuestion } from './describe.js'
import { describeEntry, summarize } from './text/entry-summary.js'
import { showTime } from './text/stamp.js'
import { aligned, cellsOfRows } from './text/table.js'
import { counted, showName, showValue, toJson } from './text/text.js'
import { showSum } from './values/numbers.js'

/** A question beside its answer, for people and as JSON. */
export interface Presentation {
  question: string
  answer: string
  /** Sentences without their full stops. */
  warnings: string[]
  absent: string[]
  /** A header and the rows, or else names beside their values. */
  table: string[][]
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

function cellsOf(read: Read, rows: ReadResult['rows']): string[][] {
  const under = (header: string[], cells: string[][]): string[][] => (cells.length > 0 ? [header, ...cells] : [])
  switch (read.kind) {
    case 'values':
    case 'index':
      return cellsOfRows(rows as ValueRow[])
    case 'total':
      return []
    case 'entry':
      return (rows as EntryRow[]).flatMap(cellsOfEntry)
    case 'indexes':
      return under(
        ['index'],
        (rows as { name: string }[]).map(({ name }) => [showName(name)]),
      )
    case 'revisions':
      return under(
        ['entry', 'value'],
        (rows as RevisionRow[]).map(({ entryId, value, deleted }) => [
          entryId,
          deleted ? '(deleted)' : showValue(value),
        ]),
      )
    default:
      return under(
        ['entry', 'height'],
        (rows as HistoryRow[]).map(({ id, height }) => [id, String(height)]),
      )
  }
}

function cellsOfEntry(row: EntryRow): string[][] {
  const summary = summarize(row)
  const { height, parents, signer, time, user, message } = summary
  const said = Object.entries({ time: time && showTime(time), user, message })
  return [
    ['height', String(height)],
    ...parents.map((parent) => ['parent', parent]),
    ['signed by', signer ?? 'nobody'],
    ...said.flatMap(([name, text]) => (text === undefined ? [] : [[`its ${name}`, showValue(text)]])),
    ['changes', describeEntry(summary)],
  ]
}

/** With the sum in decimal, as text, which no reader of JSON will round. */
export function totalOf({ rows, definition }: ReadResult): { count: number; sum?: string; skipped?: number } {
  const { count, sum, skipped } = rows[0] as TotalRow
  return { count, sum: sum === undefined ? undefined : showSum(sum, definition?.decimals ?? 0), skipped }
}

const NOUNS: Partial<Record<Read['kind'], [one: string, many?: string]>> = {
  values: ['row'],
  index: ['row'],
  revisions: ['revision'],
  indexes: ['index', 'indexes'],
}

function verdictOf(read: Read, answer: ReadResult, hasWarnings: boolean): string {
  const caution = hasWarnings ? ', but see the WARNING' : ''
  if (read.kind === 'total') {
    const { count, sum } = totalOf(answer)
    return `${counted(count, 'row')}${sum === undefined ? '' : `, with a sum of ${sum}`}${caution}`
  }
  const { length } = answer.rows
  const cursor = cursorOf(answer)
  const amount = counted(length, ...(NOUNS[read.kind] ?? ['entry', 'entries']))
  if (cursor !== undefined) return `${amount}, CUT OFF by the limit: there may be more, from --after ${cursor}`
  return hasWarnings ? amount + caution : length === 0 ? 'there is none' : `${amount}, and no other matches`
}

const describeStart = (entryId: string): string => `from the entry ${entryId.slice(0, 10)} on, where its history begins`

export function presentAnswer(
  read: Read,
  answer: ReadResult,
  { known, unknown }: { known: string[]; unknown: string[] },
): Presentation {
  const [absent, warnings] = [absentKeys(read, answer), [...known, ...unknown]]
  const cursor = cursorOf(answer)
  return {
    question:
      describeQuestion(read, answer.definition) + (answer.since ? `, ${describeStart(answer.since.entryId)}` : ''),
    answer: verdictOf(read, answer, known.length > 0),
    warnings,
    absent,
    table: cellsOf(read, answer.rows),
    json: {
      question: read,
      rows: read.kind === 'entry' ? (answer.rows as EntryRow[]).map(summarize) : answer.rows,
      total: read.kind === 'total' ? totalOf(answer) : undefined,
      definition: answer.definition,
      since: answer.since,
      undecryptable: answer.undecryptable,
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
    ...(table.length > 0 ? ['', ...aligned(table).map((line) => `  ${line}`)] : []),
  ]
}
