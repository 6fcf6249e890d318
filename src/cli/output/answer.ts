import { toKey } from '../../../proofs/bytes.js'
import type { Bounds, EntryRow, HistoryRow, Page, Read, ReadResult, ValueRow } from '../../index.js'
import { BOUNDS } from '../../reads/read.js'
import { EVERY_NUMBER } from '../values/numbers.js'
import { describeEntry, summarize } from './entry-summary.js'
import { RowTable, aligned } from './table.js'
import { counted, toJson } from './text.js'

const BOUND_WORDS = { gt: 'above', gte: 'at least', lt: 'below', lte: 'at most' }

function describeBounds(bounds: Bounds<unknown>): string {
  const given = BOUNDS.filter((bound) => bounds[bound] !== undefined)
  const words = given.map((bound) => `${BOUND_WORDS[bound]} ${toJson(bounds[bound])}`)
  const typeEnd = given.findIndex((bound) => bounds[bound] === (EVERY_NUMBER as Bounds<number>)[bound])
  if (typeEnd >= 0 && given.length === 2 && /^(number|bigint)$/.test(typeof bounds[given[1 - typeEnd]!])) {
    return `a number ${words[1 - typeEnd]}`
  }
  return words.join(' and ') || 'anything'
}

function describeSubject(read: Read): string {
  if (read.kind === 'entry') return `the entry ${read.id}`
  const of = read.store === undefined ? 'the database' : `the store ${toJson(read.store)}`
  switch (read.kind) {
    case 'tips':
      return `the latest entries (tips) of ${of}`
    case 'history':
      return `the history of ${of}${read.heights ? ` where the height is ${describeBounds(read.heights)}` : ''}`
    case 'values': {
      const keys = read.keys?.map((key) => (typeof key === 'string' ? toJson(key) : describeBounds(key)))
      return keys ? `the rows of ${of} whose key is ${keys.join(' or ') || 'in an empty list'}` : `all rows of ${of}`
    }
    case 'revisions':
      return `the revisions of the key ${toJson(read.key)} in ${of}`
    case 'index':
    case 'total': {
      const { equals, range } = read
      const parts = [equals !== undefined && toJson(equals), range && describeBounds(range)]
      const match = parts.filter((part) => part && part !== 'anything').join(', and then ') || 'in its index'
      return `the ${read.kind === 'total' ? 'total of the rows' : 'rows'} of ${of} whose ${toJson(read.index)} is ${match}`
    }
  }
}

/** Says everything that narrows the question: whoever made a proof chose it. */
export function describeQuestion(read: Read): string {
  const { reverse, limit, after } = read as Page
  const start =
    read.kind === 'values' ? `the key ${toJson(Buffer.from(after ?? '', 'hex').toString())}` : `the cursor ${after}`
  return [
    describeSubject(read),
    reverse && 'last first',
    after !== undefined && `only those that follow ${start}`,
    read.kind === 'index' && read.offset && `without the first ${read.offset}`,
    limit !== undefined && `at most ${limit}`,
  ]
    .filter(Boolean)
    .join(', ')
}

/** The keys that were asked for by name and are shown to be absent. A page says nothing of keys outside it. */
function absentKeys(read: Read, { rows, next }: ReadResult): string[] {
  if (read.kind !== 'values') return []
  const found = new Set((rows as ValueRow[]).map(({ key }) => key))
  const follows = (key: string, cursor: string): boolean => {
    const [own, other] = [toKey(key), toKey(Buffer.from(cursor, 'hex'))]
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
  if (read.kind === 'total') return aligned(Object.entries(rows[0]!).map(([name, n]) => [name, String(n)]))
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

/** A question beside its answer, for people and as JSON. */
export function presentAnswer(read: Read, answer: ReadResult): { json: object; lines: string[] } {
  const absent = absentKeys(read, answer)
  const cursor = (answer.next as Page | undefined)?.after
  const isOfRows = read.kind === 'values' || read.kind === 'index'
  const amount = counted(answer.rows.length, ...((isOfRows ? ['row'] : ['entry', 'entries']) as [string, string?]))
  const verdict =
    cursor !== undefined
      ? `${amount}, CUT OFF by the limit: there may be more, from --after ${cursor}`
      : answer.rows.length === 0
        ? 'there is none'
        : `${amount}, and no other matches`
  const rows = rowLines(read, answer.rows)
  return {
    json: {
      question: read,
      rows: read.kind === 'entry' ? (answer.rows as EntryRow[]).map(summarize) : answer.rows,
      definition: answer.definition,
      absent,
      complete: cursor === undefined,
      after: cursor,
    },
    lines: [
      `Question  ${describeQuestion(read)}`,
      ...(answer.definition ? [`Index     ${toJson(answer.definition)}`] : []),
      `Answer    ${verdict}`,
      ...absent.map((key) => `Absent    ${toJson(key)}`),
      ...(rows.length > 0 ? ['', ...rows.map((line) => `  ${line}`)] : []),
    ],
  }
}
