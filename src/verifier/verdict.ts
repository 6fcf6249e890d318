import { GroveError, messageOf } from '../errors.js'
import { facts, html, inSteps } from '../explorer/dom.js'
import { expandable, fullHash } from '../explorer/text.js'
import type { Presentation } from '../questions/answer.js'
import { checkProof, reasonOf } from '../questions/check.js'
import type { ProofFile } from '../questions/proof-file.js'
import { toJson } from '../questions/text/text.js'

const ROWS_AT_ONCE = 500
/** No part of a question may lie behind a button, since any part may narrow it. */
const WHOLE = Infinity

const sentence = (text: string): string => `${text.charAt(0).toUpperCase()}${text.slice(1)}.`

export function refusal(reason: string): HTMLElement {
  return html(
    'section',
    { class: 'card bad', role: 'alert' },
    html('h2', {}, '✕ NOT verified'),
    html('p', {}, expandable(sentence(reason), 600)),
    html('p', { class: 'note' }, 'Believe nothing that this file says.'),
  )
}

/** What `grove verify` would say. */
export function verdict(file: ProofFile, rootHash: string, oldRoot: string | undefined): HTMLElement {
  try {
    return verified(checkProof(file, rootHash, oldRoot), rootHash)
  } catch (error) {
    return refusal(error instanceof GroveError ? reasonOf(error) : messageOf(error))
  }
}

function verified({ question, answer, warnings, absent, table }: Presentation, rootHash: string): HTMLElement {
  const hasWarnings = warnings.length > 0
  return html(
    'section',
    { class: `card ${hasWarnings ? 'warn' : 'good'}` },
    html('h2', {}, hasWarnings ? '✓ Verified, with a warning' : '✓ Verified'),
    facts({
      Question: expandable(sentence(question), WHOLE),
      Answer: html('strong', { class: 'answer' }, expandable(sentence(answer), WHOLE)),
      Absent: absent.length > 0 && expandable(absent.map(toJson).join(', ')),
      Root: fullHash(rootHash),
    }),
    ...warnings.map((warning) => html('p', { class: 'gap' }, 'WARNING: ', expandable(`${warning}.`, WHOLE))),
    table.length > 0 && drawTable(table),
    html('p', { class: 'note' }, 'Whoever made the proof chose the question. Check that it is the one you asked.'),
  )
}

function drawTable([header, ...rows]: string[][]): HTMLElement {
  const isNumeric = header!.map((_, i) => i > 0 && rows.every((row) => /^(-?\d+(\.\d+)?|null|""|)$/.test(row[i] ?? '')))
  const line = (cells: string[], tag: 'th' | 'td'): HTMLElement =>
    html(
      'tr',
      {},
      ...cells.map((cell, i) => html(tag, { class: isNumeric[i] && 'number' }, cell !== '""' && expandable(cell))),
    )
  const body = inSteps(html('tbody'), rows, ROWS_AT_ONCE, (row) => line(row, 'td'))
  return html('div', { class: 'sheet', tabindex: 0 }, html('table', {}, html('thead', {}, line(header!, 'th')), body))
}
