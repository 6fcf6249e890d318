import { fromHex } from '../../proofs/bytes.js'
import type { IndexDefinition, Page, Read } from '../client/index.js'
import { type IndexRead, type Operand, conditionsOf, operandsOf, typeOf } from './conditions.js'
import { toJson } from './text/text.js'
import { showDate } from './values/dates.js'
import { fieldName } from './values/names.js'

const WORDS = { equals: '', gt: 'above ', gte: 'at least ', lt: 'below ', lte: 'at most ' }
const DATE_WORDS = { equals: '', gt: 'after ', gte: 'on or after ', lt: 'before ', lte: 'no later than ' }

function describeOperands(operands: Operand[]): string {
  const words = operands.map(({ option, value }) =>
    value instanceof Date ? DATE_WORDS[option] + showDate(value) : WORDS[option] + toJson(value),
  )
  return words.join(' and ') || 'anything'
}

function describeMatch(read: IndexRead, definition: IndexDefinition | undefined): string {
  const bounds = Object.values(read.range ?? {}).filter((bound) => bound !== undefined)
  const parts = conditionsOf(read, definition).map(({ column, operands }) => {
    const [{ option, value }, other] = operands as [Operand, Operand?]
    const isWithinType = !other && option !== 'equals' && (definition !== undefined || bounds.length === 2)
    const noun = isWithinType && /^(number|date)$/.test(typeOf(value)) ? `a ${typeOf(value)} ` : ''
    return `whose ${column === undefined ? 'key' : toJson(column)} is ${noun}${describeOperands(operands)}`
  })
  if (parts.length > 0) return ` ${parts.join(', and ')}`
  return definition ? '' : ` whose ${toJson(read.index)} is in its index`
}

function describeSubject(read: Read, proved: IndexDefinition | undefined): string {
  if (read.kind === 'entry') return `the entry ${read.id}`
  const of = read.store === undefined ? 'the database' : `the store ${toJson(read.store)}`
  switch (read.kind) {
    case 'tips':
      return `the latest entries (tips) of ${of}`
    case 'history':
      return `the history of ${of}${read.heights ? ` where the height is ${describeOperands(operandsOf(read.heights))}` : ''}`
    case 'values': {
      const keys = read.keys?.map((key) => (typeof key === 'string' ? toJson(key) : describeOperands(operandsOf(key))))
      return keys ? `the rows of ${of} whose key is ${keys.join(' or ') || 'in an empty list'}` : `all rows of ${of}`
    }
    case 'revisions':
      return `the revisions of the key ${toJson(read.key)} in ${of}`
    case 'indexes':
      return `the indexes of ${of}`
    case 'index':
    case 'total': {
      const definition = proved ?? (typeof read.definition === 'object' ? read.definition : undefined)
      const rows = `the rows of ${of}${describeMatch(read, definition)}`
      if (read.kind === 'index') return rows
      return `the count${definition?.sum === undefined ? '' : `, and the sum of ${toJson(fieldName(definition.sum))},`} of ${rows}`
    }
  }
}

/** Says everything that narrows the question: whoever made a proof chose it. */
export function describeQuestion(read: Read, definition?: IndexDefinition): string {
  const { reverse, limit, after } = read as Page
  const start =
    read.kind === 'values'
      ? `the key ${toJson(new TextDecoder('utf-8', { ignoreBOM: true }).decode(fromHex(after ?? '')))}`
      : `the cursor ${after}`
  return [
    describeSubject(read, definition),
    reverse && 'last first',
    after !== undefined && `only those that follow ${start}`,
    read.kind === 'index' && read.offset && `without the first ${read.offset}`,
    limit !== undefined && `at most ${limit}`,
  ]
    .filter(Boolean)
    .join(', ')
}
