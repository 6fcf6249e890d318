import { quote } from '../../proofs/bytes.js'
import type { Read, ReadResult, TotalRow, ValueRow } from '../client/index.js'
import { compareBytes, sortable } from '../reads/index-keys.js'
import {
  type Condition,
  type IndexRead,
  type Operand,
  conditionsOf,
  operandsOf,
  rangeOf,
  typeOf,
} from './conditions.js'
import { counted, isRecord, shellWord, toJson } from './text/text.js'
import { looksLikeAmount } from './values/amounts.js'
import { looksLikeDate } from './values/dates.js'
import { fieldName } from './values/names.js'

// A question on numbers says nothing of a row that holds "900" as text, and yet its reader will think that it does. So
// each question has probes: reads of the other types in its columns. The verifier derives them from the question, and
// warns of each that is not proved empty. A prover can thus add a warning, but not withhold one.

export interface Probe {
  /** Such as `1:text`, for the text in the first column. Proof files use it. */
  name: string
  read: Read & { kind: 'index' }
}

/** By probe: whether it finds rows. Undefined where that is not known. */
export type Findings = Map<string, boolean | undefined>

const PLURALS = { number: 'numbers', text: 'text', date: 'dates', null: 'empty cells' }
type ProbedType = keyof typeof PLURALS
const SAMPLED_ROWS = 20

/** 2026-01 and 31/01 are parts of dates. */
const isDateLike = (text: string): boolean =>
  looksLikeDate(text) || /^(\d{4}-\d\d|\d\d?\/\d\d?|\d\d?[/.]\d{4})$/.test(text)
const isAmountLike = (text: string): boolean =>
  looksLikeAmount(text) || /^[\p{Sc}\s+-]*[.,]?\d[\d.,]*[\p{Sc}\s%]*$/u.test(text)
const isEquality = ({ operands }: Condition): boolean => operands[0]!.option === 'equals'
const shown = ({ option, value }: Operand): string => `--${option} ${toJson(value)}`
const probeName = ({ before }: Condition, type: ProbedType): string => `${before.length + 1}:${type}`

function isEmpty(read: Read, { rows }: ReadResult): boolean {
  return read.kind === 'total' ? (rows[0] as TotalRow).count === 0 : rows.length === 0
}

function otherTypes(condition: Condition, read: IndexRead, answer: ReadResult): ProbedType[] {
  const { value } = condition.operands[0]!
  const type = typeOf(value)
  if (condition.column === undefined || type === 'null' || type === 'bytes') return []
  if (type === 'boolean') return ['text']
  if (isEquality(condition) && typeof value === 'string') {
    const isWord = !isDateLike(value) && !isAmountLike(value)
    if (value === '' || (isWord && !isEmpty(read, answer))) return []
  }
  // Only a named index has the rows that lack the column.
  const empty = answer.definition && !isEquality(condition) ? (['null'] as const) : []
  return [...(['number', 'text', 'date'] as const).filter((other) => other !== type), ...empty]
}

export function probesOf(read: Read, answer: ReadResult): Probe[] {
  if (read.kind !== 'index' && read.kind !== 'total') return []
  const { definition } = answer
  return conditionsOf(read, definition).flatMap((condition) =>
    otherTypes(condition, read, answer).map((type) => ({
      name: probeName(condition, type),
      read: {
        kind: 'index',
        store: read.store,
        index: read.index,
        equals: definition && condition.before,
        range: rangeOf(type, definition !== undefined),
        limit: 1,
      },
    })),
  )
}

function onOtherType({ column, operands }: Condition, other: ProbedType): string {
  const [name, operand] = [quote(column!), operands[0]!]
  const type = typeOf(operand.value)
  if (other === 'null') return `some rows have no ${name}, and are left out`
  const leftOut = `the rows with ${PLURALS[other]} are left out`
  if (type === 'text') {
    const spelling = other === 'number' ? '1234.5, without commas or units' : '2026-01-31'
    return `the column ${name} holds ${PLURALS[other]}, but ${shown(operand)} is not a ${other}, so ${leftOut}; write one as ${spelling}`
  }
  if (type !== 'number' && type !== 'date') return `the column ${name} holds text, so ${leftOut}`
  return (
    `the column ${name} holds both ${PLURALS[type]} and ${PLURALS[other]}; the question is about ${PLURALS[type]}, so ` +
    `${leftOut}, whatever they say. Importing them with --${type} ${shellWord(column!)} takes them in`
  )
}

/** Where text that stands for dates or amounts is compared letter by letter. */
function onText(condition: Condition, read: Read, answer: ReadResult, isOnlyText: boolean): string[] {
  const { column, operands } = condition
  const texts = operands.filter(({ value }) => typeof value === 'string' && value !== '')
  if (!texts[0]) return []
  const cells = (read.kind === 'total' || isEquality(condition) ? [] : (answer.rows as ValueRow[]))
    .slice(0, SAMPLED_ROWS)
    .map(({ value }) => (column !== undefined && isRecord(value) ? value[column] : undefined))
    .filter((cell): cell is string => typeof cell === 'string' && cell !== '')
  const suspect = (isLike: (text: string) => boolean): Operand | undefined =>
    texts.find(({ value }) => isLike(value as string)) ??
    (cells.filter(isLike).length > cells.length / 2 ? texts[0] : undefined)
  const date = suspect(isDateLike)
  const operand = date ?? suspect(isAmountLike)
  if (!operand) return []
  const kind = date ? 'date' : 'number'
  let effect = date
    ? 'where "15/01" comes after "10/02", and times and zones are just letters'
    : 'where "12" comes before "6"'
  if (isEquality(condition)) {
    // A long run of digits is a code, which has one spelling.
    if (!date && (!isEmpty(read, answer) || /^(0\d+|\d{5,})$/.test(operand.value as string))) return []
    effect = 'and finds only cells that are spelt just so'
  }
  if (column === undefined) return [`keys are text, so ${shown(operand)} compares as text, ${effect}`]
  const cause = isOnlyText
    ? `the column ${quote(column)} holds text and no ${kind}s, so`
    : `in the column ${quote(column)},`
  return [
    `${cause} ${shown(operand)} compares as text, ${effect}. To compare ${kind}s, import it with --${kind} ${shellWord(column)}`,
  ]
}

function onMixedBounds({ operands }: Condition): string[] {
  const [a, b] = operands
  if (!a || !b || typeOf(a.value) === typeOf(b.value) || (a.value === '' && typeOf(b.value) === 'bytes')) return []
  const [odd, usual] = typeof a.value === 'string' ? [a, b] : [b, a]
  const type = typeOf(usual.value)
  return [`${shown(odd)} is not a ${type}, though ${shown(usual)} is, so the range runs from one type into another`]
}

function onSwappedBounds({ operands: [a, b] }: Condition): string[] {
  if (!a || !b || typeOf(a.value) !== typeOf(b.value)) return []
  const order = compareBytes(sortable(a.value)!, sortable(b.value)!)
  const isEmptyRange = order > 0 || (order === 0 && (a.option === 'gt' || b.option === 'lt'))
  return isEmptyRange ? ['the range begins where it ends, or later, so no row could be in it'] : []
}

export const whySkipped = (column: string, decimals: number): string =>
  `whose ${quote(column)} is no number, has over ${counted(decimals, 'decimal')} or is too large`

/**
 * Why the answer may differ from what the question seems to ask. `unknown` has what the findings leave open.
 * `isTextMeant` is for someone who has put a bound in quotes.
 */
export function warningsOf(
  read: Read,
  answer: ReadResult,
  findings: Findings,
  isTextMeant = false,
): { known: string[]; unknown: string[] } {
  const [known, unknown]: [string[], string[]] = [[], []]
  const { undecryptable = [] } = answer
  if (undecryptable.length > 0)
    known.push(
      `the answer leaves out what does not decrypt: ${undecryptable
        .slice(0, 10)
        .map((key) => quote(key))
        .join(', ')}`,
    )
  for (const range of read.kind === 'values' ? (read.keys ?? []).filter((key) => typeof key !== 'string') : []) {
    const condition = { column: undefined, before: [], operands: operandsOf(range) }
    known.push(...onSwappedBounds(condition), ...(isTextMeant ? [] : onText(condition, read, answer, true)))
  }
  if (read.kind !== 'index' && read.kind !== 'total') return { known, unknown }

  for (const condition of conditionsOf(read, answer.definition)) {
    const types = otherTypes(condition, read, answer)
    const having = (finding: boolean | undefined): ProbedType[] =>
      types.filter((type) => findings.get(probeName(condition, type)) === finding)
    const [found, open, mixed] = [having(true), having(undefined), onMixedBounds(condition)]
    known.push(...onSwappedBounds(condition))
    known.push(...(mixed.length > 0 ? mixed : found.map((type) => onOtherType(condition, type))))
    if (!isTextMeant && mixed.length === 0)
      known.push(...onText(condition, read, answer, found.length + open.length === 0 && condition.before.length === 0))
    if (open.length > 0) {
      const others = open.map((type) => PLURALS[type]).join(' or ')
      unknown.push(
        `the proof does not show whether ${quote(condition.column!)} also holds ${others}, which the answer does not cover`,
      )
    }
  }
  const skipped = read.kind === 'total' && (answer.rows[0] as TotalRow).skipped
  const { sum = '', decimals = 0 } = answer.definition ?? {}
  if (skipped) known.push(`the sum leaves out ${counted(skipped, 'row')} ${whySkipped(fieldName(sum), decimals)}`)
  return { known, unknown }
}
