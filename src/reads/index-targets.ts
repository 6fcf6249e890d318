import { type Key, equalBytes, isArray, quote, toKey } from '../../proofs/bytes.js'
import type { Pager } from '../../proofs/pager.js'
import { EVERY_KEY, type Span, contains, keyAfter, mergeSpans, singleSpan } from '../../proofs/spans.js'
import type { Cbor } from '../entry/cbor-reader.js'
import {
  type IndexDefinition,
  checkDefinition,
  decodeDefinition,
  encodeDefinition,
  pathOfField,
} from '../entry/index-definition.js'
import { checkName } from '../entry/names.js'
import { isScalar, valueToCbor } from '../entry/values.js'
import { GroveError } from '../errors.js'
import { LONG_VALUES, compareBytes, sortable, sortableField, valuePrefix } from './index-keys.js'
import { INDEX, NAMED, SKIPPED } from './layout.js'
import { CUT_KEYS, UNCUT_BYTES, fieldKey, wholeKey } from './named-keys.js'
import type { Read, TotalRow } from './read.js'
import { notADatabase, toIndexRows } from './rows.js'
import { type Target, endsOf, invalid } from './target.js'

// A read does not say whether its index is plain or named. A name is only ever one of them, so the named index answers
// if its tree exists. If not, `index/` answers: it has the plain index, or shows that there is none of either kind,
// since a named index keeps an item there, which no proof of a plain one gets past.

type IndexRead = Read & { kind: 'index' | 'total' }

export function indexTarget(read: IndexRead, store: Key[]): Target {
  const name = toKey(checkName(read.index, 'the name of an index'))
  const { definition, equals } = read
  const { offset } = read as { offset?: number }
  if (offset !== undefined && !(Number.isSafeInteger(offset) && offset >= 0))
    invalid('offset must be an integer, 0 or more')
  if (definition !== undefined && definition !== read.index) checkDefinition(definition)
  const needsNamed = read.kind === 'total' || isArray(equals) || !!offset || typeof definition === 'object'
  const named = (): Target => (read.kind === 'total' ? totalTarget : namedTarget)(read, store, name)
  if (needsNamed) named()
  const problem = `${quote(read.index)} is a plain index; totals, offsets and several fields need a named one`
  const refusal: Omit<Target, 'path'> = {
    spans: [],
    decode(_, { treesFound, depth }) {
      if (treesFound < depth) return []
      if (typeof definition === 'object') throw new GroveError('INDEX_CHANGED', 'the index is a plain one now')
      return invalid(`${problem}, { name, on }`)
    },
  }
  return {
    path: [...store, INDEX, name],
    ...(needsNamed ? refusal : plainRange(read)),
    // A misspelt index must not look like a lookup that found nothing, nor a misspelt store like a total of 0.
    whenMissing: (missing) =>
      missing === 1 || read.kind === 'total' || definition !== undefined
        ? new GroveError('INDEX_NOT_FOUND', `the store ${quote(read.store)} has no index ${quote(read.index)}`)
        : undefined,
    instead: { path: [...store, NAMED, name], target: named },
  }
}

function boundOf(value: unknown, index: string): Cbor {
  if (value === undefined) invalid('equals has undefined; a missing field is searched for as null')
  return isScalar(value) ? valueToCbor(value, [index]) : invalid('an index is not searched by objects or arrays')
}

function plainRange({ index, equals, range, reverse }: Read & { kind: 'index' }): Omit<Target, 'path'> {
  if (equals !== undefined && range !== undefined) invalid('give equals or range, not both, unless equals is an array')
  const { low, lowOpen, high, highOpen } = endsOf<unknown, Uint8Array>(
    equals === undefined ? (range ?? {}) : { gte: equals, lte: equals },
    (value) => sortable(boundOf(value, index))!,
  )
  // Long values that begin alike lie in no order, so a range that ends among them takes them all, to be sorted out below.
  const edge = (value: Uint8Array, beyond: boolean, upper: boolean): Key => {
    const { exact, ordered } = valuePrefix(value)
    if (equals === undefined && exact !== ordered) return upper ? keyAfter(ordered) : ordered
    return beyond ? keyAfter(exact) : exact
  }
  const span = {
    ...EVERY_KEY,
    low: low && edge(low, lowOpen, false),
    high: high && edge(high, !highOpen, true),
    highOpen: true,
  }
  const within = (value: Uint8Array): boolean =>
    (!low || Math.sign(compareBytes(value, low)) >= +lowOpen) &&
    (!high || Math.sign(compareBytes(high, value)) >= +highOpen)
  const order = { of: (row: Cbor) => sortableField(row, index) ?? notADatabase(), within, compare: compareBytes }
  return {
    spans: [span],
    decode: (items) => toIndexRows(items, order, reverse === true),
    groups: equals === undefined ? LONG_VALUES : undefined,
  }
}

const equalsOf = ({ equals }: IndexRead): unknown[] =>
  equals === undefined ? [] : isArray(equals) ? [...equals] : [equals]

/** Among keys that are not cut. All in the span begin with `start`. */
function wholeSpan(read: IndexRead): [span: Span, start: Key] {
  const convert = (value: unknown): Key => fieldKey(boundOf(value, read.index))
  const prefix = equalsOf(read).map(convert).join('')
  const { low, lowOpen, high, highOpen } = endsOf(read.range ?? {}, convert)
  const type = (low ?? high ?? '').slice(0, 1)
  if (high?.startsWith(type) === false) invalid('both bounds of a range in a named index must be of one type')
  if (prefix + type === '') return [EVERY_KEY, '']
  const edge = (value: Key, isAfter: boolean): Key => (isAfter ? keyAfter(prefix + value) : prefix + value)
  const ends = { low: edge(low ?? type, lowOpen), high: edge(high ?? type, !highOpen), highOpen: true }
  return [{ ...EVERY_KEY, ...ends }, prefix + type]
}

/** The keys of the tree that may be in the span. That is more than those which are, if a bound is longer than they. */
function cutSpan(span: Span, mustBeExact: boolean): Span {
  const { low = '', high = '' } = span
  if (Math.max(low.length, high.length) <= UNCUT_BYTES) return span
  if (mustBeExact) {
    const problem = `index keys are cut after ${UNCUT_BYTES} bytes, and a bound of this total or offset is longer`
    throw new GroveError('LIMIT_EXCEEDED', `${problem}; read the rows, or index a shorter field`)
  }
  const cutHigh = high.length > UNCUT_BYTES ? keyAfter(high.slice(0, UNCUT_BYTES)) : high
  return { ...span, low: low.slice(0, UNCUT_BYTES), high: cutHigh }
}

function described({ on, sum, decimals }: IndexDefinition): string {
  const spell = (field: IndexDefinition['on'][number]): string =>
    pathOfField(field)
      .map((key) => quote(key))
      .join('.')
  const summed = sum === undefined ? '' : `, and sums ${spell(sum)} with ${decimals ?? 0} decimals`
  return `named, on [${on.map(spell).join(', ')}]${summed}`
}

/** The definition is the flags of the index's tree, so every proof that goes into that tree has it. */
function definitionIn(flags: Uint8Array | undefined, read: IndexRead): IndexDefinition {
  if (!flags) throw new GroveError('INCOMPLETE_PROOF', 'the proof does not show whether this index exists')
  const definition = decodeDefinition(flags)
  const pinned = read.definition
  if (
    pinned !== undefined &&
    (typeof pinned === 'string' || !equalBytes(flags, encodeDefinition(checkDefinition(pinned))))
  )
    throw new GroveError(
      'INDEX_CHANGED',
      `the index differs from the read's definition: it is ${described(definition)}`,
    )
  if (equalsOf(read).length > definition.on.length)
    invalid(`equals has more values than the index ${quote(read.index)} has fields`)
  return definition
}

function namedTarget(read: IndexRead, store: Key[], name: Key): Target {
  const { offset, reverse } = read as Read & { kind: 'index' }
  const [span, start] = wholeSpan(read)
  const definitionOf = ({ trees }: Pager): IndexDefinition => definitionIn(trees.at(-1)?.flags, read)
  return {
    path: [...store, NAMED, name],
    spans: [cutSpan(span, !!offset)],
    groups: CUT_KEYS,
    cursorStart: start.slice(0, UNCUT_BYTES),
    decode(items, pager) {
      const definition = definitionOf(pager)
      const order = {
        of: (row: Cbor, key: Uint8Array) => wholeKey(definition, row, key),
        within: (key: Key) => contains(span, key),
        compare: (a: Key, b: Key) => (a < b ? -1 : 1),
      }
      return toIndexRows(items, order, reverse === true)
    },
    describe: (pager) => ({ definition: definitionOf(pager) }),
  }
}

function totalTarget(read: IndexRead, store: Key[], name: Key): Target {
  const level = { reverse: false, below: undefined, when: [], onPath: false }
  const total = { ...level, spans: mergeSpans([cutSpan(wholeSpan(read)[0], true)]), total: true }
  const definitionOf = ({ totals }: Pager): IndexDefinition => definitionIn(totals[0]?.flags, read)
  return {
    path: store,
    spans: [singleSpan(NAMED), singleSpan(SKIPPED)],
    below: { ...level, spans: [singleSpan(name)], below: total },
    decode(_, pager): TotalRow[] {
      const [rows, skipped] = pager.totals
      if (definitionOf(pager).sum === undefined) return [{ count: Number(rows!.count) }]
      return [{ count: Number(rows!.count), sum: rows!.sum, skipped: Number(skipped?.count ?? notADatabase()) }]
    },
    describe: (pager) => ({ definition: definitionOf(pager) }),
  }
}
