import { quote } from '../../proofs/bytes.js'
import type { IndexDefinition } from '../entry/index-definition.js'
import { STORE_INDEX } from '../entry/names.js'
import type { Scalar } from '../entry/values.js'
import { CHOICES_KEY, type Choices, choicesFrom } from '../questions/choices.js'
import { type IndexRead, rangeOf } from '../questions/conditions.js'
import { type ColumnFacts, rangeFrom, understand, withinType } from '../questions/operands.js'
import { refuse } from '../questions/refuse.js'
import { isRecord } from '../questions/text/text.js'
import { fieldName } from '../questions/values/names.js'
import type { Place } from './link.js'
import type { Reading } from './reading.js'

/** Each costs a read. */
const MOST_INDEXES = 16

export interface Index {
  name: string
  /** Undefined for a plain one. */
  definition: IndexDefinition | undefined
  columns: string[]
}

/** What is known of a store besides its rows. All of it is proved. */
export interface StoreFacts {
  store: string
  indexes: Index[]
  choices: Choices
}

export type Match = Pick<IndexRead, 'store' | 'index' | 'equals' | 'range' | 'definition'>

export async function factsOf(reading: Reading, store: string, chosen: string | undefined): Promise<StoreFacts> {
  const indexes: Index[] = []
  for (const [i, { name }] of (await reading.prove({ kind: 'indexes', store })).rows.entries()) {
    if (i >= MOST_INDEXES && name !== chosen) continue
    const { definition } = await reading.prove({ kind: 'index', store, index: name, limit: 1 })
    indexes.push({ name, definition, columns: definition?.on.map(fieldName) ?? [name] })
  }
  const record = (await reading.prove({ kind: 'values', store: STORE_INDEX, keys: [store] })).rows[0]?.value
  const config = isRecord(record) ? record.config : undefined
  return { store, indexes, choices: choicesFrom(isRecord(config) ? config[CHOICES_KEY] : undefined) }
}

/** What was typed for the first columns, each of which must have that value. */
export function valuesIn({ is }: Place): string[] {
  try {
    const values: unknown = JSON.parse(is ?? '[]')
    return Array.isArray(values) ? values.map(String) : []
  } catch {
    return []
  }
}

/** Understands what was typed as the command does: by the types that each column provably holds. */
export async function matchOf(
  reading: Reading,
  { store, choices }: StoreFacts,
  chosen: Index,
  place: Place,
): Promise<Match> {
  const { name: index, definition, columns } = chosen
  const equals: Scalar[] = []
  const nextColumn = (): ColumnFacts => {
    const [name = 'key', before] = [columns[equals.length], definition && [...equals]]
    return {
      name,
      dateOrder: choices.dates.get(name) ?? undefined,
      zone: choices.zone,
      mark: choices.numbers.get(name) ?? undefined,
      async holds(type) {
        const range = rangeOf(type, definition !== undefined)
        return (await reading.prove({ kind: 'index', store, index, equals: before, range, limit: 1 })).rows.length > 0
      },
    }
  }
  const done = (range?: Match['range']): Match =>
    definition ? { store, index, definition, equals, range } : { store, index, equals: equals[0], range }

  const typed = valuesIn(place).slice(0, columns.length)
  const [values, isBounded] = [typed.slice(0, typed.findLastIndex(Boolean) + 1), [place.from, place.to].some(Boolean)]
  if (isBounded && values.length > 0 && values.length === columns.length)
    refuse(`give ${quote(columns.at(-1)!)} a value or a range, not both`)
  const needed = isBounded ? columns.length - 1 : values.length
  for (let i = 0; i < needed; i++) {
    const text = values[i] || refuse(`this index orders by ${quote(columns[i]!)} first, so give that a value too`)
    const { value, end } = await understand(text, nextColumn())
    if (end && (isBounded || i < needed - 1))
      refuse(`${quote(text)} is a range of times, so no condition on a later column can follow it`)
    if (end) return done({ gte: value, lt: end })
    equals.push(value)
  }
  if (!isBounded) return done()
  const bounds = { ...(place.from && { gte: place.from }), ...(place.to && { lte: place.to }) }
  if (columns.length === 0) return done(bounds)
  const column = nextColumn()
  const range = await rangeFrom(bounds, column)
  return done(definition ? range : await withinType(range, column))
}
