import { GroveError } from '../errors.js'
import { totalOf } from '../questions/answer.js'
import { describeQuestion } from '../questions/describe.js'
import { counted } from '../questions/text/text.js'
import { fieldName } from '../questions/values/names.js'
import { type Findings, probesOf, warningsOf } from '../questions/warnings.js'
import type { Read, ReadResult, ValueRow } from '../reads/read.js'
import { type Child, badge, html, note } from './dom.js'
import { type Index, type Match, type StoreFacts, matchOf } from './filter.js'
import type { Place } from './link.js'
import { PAGE_SIZE, pageLinks } from './paging.js'
import { saveButton } from './save-proof.js'
import { expandable, label } from './text.js'
import type { View } from './view.js'

export interface Selection {
  rows: ValueRow[]
  /** What they answer. */
  read?: Read
  /** Goes above the table. */
  summary: Child[]
  pager?: Child
}

const OF_THE_QUESTION = /^(INVALID_(ARGUMENT|READ)|INDEX_NOT_FOUND)$/

/** The rows that the filter selects, in the order of its index, with their count and sum where it has those. */
export async function selection(view: View, facts: StoreFacts, index: Index): Promise<Selection> {
  try {
    return await select(view, await matchOf(view.reading, facts, index, view.place), index)
  } catch (error) {
    if (!(error instanceof GroveError && OF_THE_QUESTION.test(error.code))) throw error
    return { rows: [], summary: [html('p', { class: 'gap', role: 'alert' }, 'Not asked: ', expandable(error.message))] }
  }
}

async function select(view: View, match: Match, { definition }: Index): Promise<Selection> {
  const { place, reading } = view
  const skipped = definition && /^\d{1,12}$/.test(place.skip ?? '') ? Number(place.skip) : 0
  const page = {
    reverse: place.order === 'descending',
    limit: PAGE_SIZE,
    ...(definition ? { offset: skipped } : { after: place.after }),
  }
  const read: Read = { kind: 'index', ...match, ...page }
  const answer = await reading.prove(read)
  const to = (cursor: Pick<Place, 'skip' | 'after'>): Place => ({
    ...place,
    key: undefined,
    skip: undefined,
    after: undefined,
    ...cursor,
  })
  if (!definition) {
    const after = answer.next?.after
    const pager = pageLinks(view, {
      First: place.after !== undefined && to({}),
      Next: after !== undefined && to({ after }),
    })
    return { rows: answer.rows, read, summary: await warnings(view, read, answer), pager }
  }
  const question: Read = { kind: 'total', ...match }
  const total = await reading.prove(question)
  const { count } = total.rows[0]!
  const from = (skip: number): Place => to({ skip: skip > 0 ? String(skip) : undefined })
  const hasNext = skipped + PAGE_SIZE < count
  const pager = pageLinks(view, {
    First: skipped > 0 && from(0),
    Previous: skipped > 0 && from(skipped - PAGE_SIZE),
    Next: hasNext && from(skipped + PAGE_SIZE),
    Last: hasNext && from(count - 1 - ((count - 1) % PAGE_SIZE)),
  })
  const summary = [
    totalLine(view, question, total),
    note('That is ', expandable(describeQuestion(question, definition), 400), '.'),
    ...(await warnings(view, question, total)),
  ]
  return { rows: answer.rows, read, summary, pager }
}

export function totalLine(view: View, question: Read, answer: ReadResult): HTMLElement {
  const { count, sum } = totalOf(answer)
  const column = answer.definition?.sum
  return html(
    'p',
    { class: 'total' },
    html('strong', {}, counted(count, 'row')),
    sum !== undefined && html('span', {}, 'Sum of ', label(fieldName(column!), 40), ' ', html('strong', {}, sum)),
    badge('Proved', 'good'),
    saveButton(view, 'Save proof of the total', question),
  )
}

/** Those that the command gives. */
export async function warnings({ reading }: View, read: Read, answer: ReadResult): Promise<HTMLElement[]> {
  const findings: Findings = new Map()
  for (const probe of probesOf(read, answer))
    findings.set(probe.name, (await reading.prove(probe.read)).rows.length > 0)
  return warningsOf(read, answer, findings).known.map((warning) =>
    html('p', { class: 'gap' }, 'Warning: ', expandable(`${warning}.`, 600)),
  )
}
