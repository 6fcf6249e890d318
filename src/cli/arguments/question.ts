import { quote } from '../../../proofs/bytes.js'
import { pathOfField } from '../../entry/index-definition.js'
import { isScalar } from '../../entry/values.js'
import { GroveError } from '../../errors.js'
import type { Bounds, IndexDefinition, Read, Scalar } from '../../index.js'
import type { Choices } from '../../questions/choices.js'
import { type IndexRead, rangeOf, typeOf } from '../../questions/conditions.js'
import { type ColumnFacts, rangeFrom, understand, withinType } from '../../questions/operands.js'
import { refuse } from '../../questions/refuse.js'
import { isRecord } from '../../questions/text/text.js'
import { fieldName, findName } from '../../questions/values/names.js'
import { type Field, type Index, indexCommand, listIndexes, nameOf } from '../indexes.js'
import { type Session, choices } from '../session.js'
import { type QuestionOptions, type TypedCondition, typedConditions } from './conditions.js'

export type RowRead = Extract<Read, { kind: 'values' | 'index' | 'total' }>

const SAMPLED_ROWS = 100

const hasBounds = ({ bounds }: TypedCondition): boolean => Object.keys(bounds).length > 0
const isNamedSo = (field: Field | undefined, name: string): boolean =>
  field !== undefined && findName([fieldName(field)], name) !== undefined

export async function rowQuestion(
  session: Session,
  store: string,
  keys: string[],
  options: QuestionOptions,
): Promise<RowRead> {
  await session.requireStore(store)
  const { reverse, limit, after, terms = [] } = options
  const page = { reverse, limit, after }
  const isTotal = options.count === true || options.sum !== undefined
  const conditions = typedConditions(options)
  const [first] = conditions as [TypedCondition]
  if (first.column === undefined && first.equals.length > 0)
    refuse('--equals needs --index COLUMN; a key is given as an argument')
  if (keys.length > 0 && terms.length > 0) refuse('give keys, or bounds or an index, not both')
  if (keys.length > 0 && isTotal) refuse('--count and --sum go with bounds or an index, and not with keys')
  if (first.column === undefined && !isTotal)
    return {
      kind: 'values',
      store,
      keys: keys.length > 0 ? keys : hasBounds(first) ? [first.bounds] : undefined,
      ...page,
    }

  const asker = new Asker(session, store, options, await session.choices(store))
  const match = await asker.match(conditions, isTotal)
  return isTotal ? { kind: 'total', store, ...match } : { kind: 'index', store, ...match, ...page }
}

type Match = Pick<IndexRead, 'index' | 'equals' | 'range' | 'definition'>

/** Finds the index that answers some conditions, and puts them in its terms. */
class Asker {
  private sample: Promise<unknown[]> | undefined

  constructor(
    private readonly session: Session,
    private readonly store: string,
    private readonly options: QuestionOptions,
    private readonly remembered: Choices,
  ) {}

  async match(conditions: TypedCondition[], isTotal: boolean): Promise<Match> {
    const indexes = await listIndexes(this.session, this.store)
    const [first] = conditions as [TypedCondition]
    const name = conditions.length === 1 ? findName(indexes.map(nameOf), first.column ?? '') : undefined
    const called = indexes.find((index) => nameOf(index) === name)
    if (typeof called === 'object' && this.#hasSum(called)) return this.#named(called, first.equals, first.bounds)
    for (const condition of conditions) {
      if (new Set(condition.equals).size > 1 || (condition.equals.length > 0 && hasBounds(condition)))
        refuse(`give one --equals, or bounds, for ${quote(condition.column!)}; another column needs its own --index`)
    }
    if (typeof called === 'string' && !isTotal) return this.#plain(called, first)
    return this.#byColumns(indexes, conditions, isTotal)
  }

  #hasSum({ sum }: IndexDefinition): boolean {
    return this.options.sum === undefined || isNamedSo(sum, this.options.sum)
  }

  /** Rows that are equal in an index's first columns lie together, in the order of the next. So one may have a range. */
  async #byColumns(indexes: Index[], conditions: TypedCondition[], isTotal: boolean): Promise<Match> {
    const [fixed, ranged]: [TypedCondition[], TypedCondition[]] = [[], []]
    for (const condition of conditions) {
      const [text] = condition.equals
      const isPeriod = text !== undefined && (await understand(text, await this.#sampled(condition.column!))).end
      ;(text === undefined || isPeriod ? ranged : fixed).push(condition)
    }
    const [last, extra] = ranged
    if (extra) {
      refuse(
        `both ${quote(last!.column!)} and ${quote(extra.column!)} have a range, and an index answers only one; ` +
          'give all columns but one a single value with --equals, or ask about each on its own',
      )
    }
    const fixedAt = (field: Field): TypedCondition | undefined => fixed.find(({ column }) => isNamedSo(field, column!))
    const fits = ({ on }: IndexDefinition): boolean => {
      const lead = new Set(on.slice(0, fixed.length).flatMap((field) => fixedAt(field) ?? []))
      if (lead.size < fixed.length || !last) return lead.size === fixed.length
      return last.column === undefined ? on.length === 0 || !hasBounds(last) : isNamedSo(on[fixed.length], last.column)
    }
    const named = indexes
      .filter((index) => typeof index === 'object')
      .filter((index) => this.#hasSum(index) && fits(index))
    // A count alone should not give a sum away.
    const index = named.find(({ sum }) => sum === undefined) ?? named[0]
    if (index) {
      const equals = index.on.slice(0, fixed.length).map((field) => fixedAt(field)!.equals[0]!)
      return this.#named(index, [...equals, ...(last?.equals.slice(0, 1) ?? [])], last?.bounds ?? {})
    }

    const on = [...fixed, ...ranged].flatMap(({ column }) => column ?? [])
    const { sum } = this.options
    const lack =
      on.length === 1 && !isTotal
        ? `${quote(on[0]!)}; ${choices(indexes.map(nameOf))}`
        : `${isTotal ? (sum === undefined ? 'that counts rows ' : `that adds up ${quote(sum)} `) : ''}by ${on.map((name) => quote(name)).join(' and ') || 'key'}`
    const command = indexCommand(this.session, this.store, on, { sum, count: isTotal })
    const isPast = this.session.location.options.at !== undefined
    const advice = isPast ? 'A past state has only the indexes of its time.' : `This adds one:\n  ${command}`
    throw new GroveError('INDEX_NOT_FOUND', `the store ${quote(this.store)} has no index ${lack}. ${advice}`)
  }

  #facts(name: string, holds: ColumnFacts['holds']): ColumnFacts {
    const { dates, numbers, zone } = this.remembered
    const dateOrder = dates.get(findName([...dates.keys()], name) ?? name) ?? undefined
    const mark = numbers.get(findName([...numbers.keys()], name) ?? name) ?? undefined
    return { name, holds, dateOrder, mark, zone: this.options.zone ?? zone }
  }

  /** By the first rows of the store, for where no index has any to show. */
  async #sampled(field: Field): Promise<ColumnFacts> {
    const { session, store } = this
    this.sample ??= session.state
      .read({ kind: 'values', store, limit: SAMPLED_ROWS })
      .then(({ rows }) => rows.map(({ value }) => value))
    const member = (value: unknown, name: string): unknown =>
      isRecord(value) ? value[findName(Object.keys(value), name) ?? name] : undefined
    const cells = (await this.sample).map((row) => pathOfField(field).reduce(member, row))
    const types = new Set(
      cells.flatMap((cell) => (cell !== undefined && cell !== '' && isScalar(cell) ? typeOf(cell) : [])),
    )
    return this.#facts(fieldName(field), (type) => Promise.resolve(types.has(type)))
  }

  /** `before` is undefined for a plain index. */
  async #indexed(index: string, field: Field, before: Scalar[] | undefined): Promise<ColumnFacts> {
    const read = { kind: 'index', store: this.store, index, equals: before, limit: 1 } as const
    const finds = async (range?: Bounds<Scalar>): Promise<boolean> =>
      (await this.session.state.read({ ...read, range })).rows.length > 0
    if (!(await finds())) return this.#sampled(field)
    return this.#facts(fieldName(field), (type) => finds(rangeOf(type, before !== undefined)))
  }

  async #plain(index: string, { equals: [text], bounds }: TypedCondition): Promise<Match> {
    const column = await this.#indexed(index, index, undefined)
    if (text !== undefined) {
      const { value, end } = await understand(text, column)
      return end ? { index, range: { gte: value, lt: end } } : { index, equals: value }
    }
    const range = await withinType(await rangeFrom(bounds, column), column)
    return { index, range: Object.keys(range).length > 0 ? range : undefined }
  }

  async #named(definition: IndexDefinition, texts: string[], bounds: Bounds<string>): Promise<Match> {
    const { name: index, on } = definition
    const isBounded = Object.keys(bounds).length > 0
    if (texts.length > on.length) refuse(`the index ${quote(index)} has fewer columns than there are --equals`)
    const equals: Scalar[] = []
    for (const [i, text] of texts.entries()) {
      const { value, end } = await understand(text, await this.#indexed(index, on[i]!, equals))
      if (end && (isBounded || i < texts.length - 1))
        refuse(`${quote(text)} is a range of times, so no condition on a later column of ${quote(index)} can follow it`)
      if (end) return { index, definition, equals, range: { gte: value, lt: end } }
      equals.push(value)
    }
    if (!isBounded) return { index, definition, equals }
    const next = on[equals.length]
    const range = next === undefined ? bounds : await rangeFrom(bounds, await this.#indexed(index, next, equals))
    return { index, definition, equals, range }
  }
}
