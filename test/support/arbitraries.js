// Random writes and queries over few keys, so that they meet often.
import fc from 'fast-check'
import * as grove from 'merkle-grove'
import { fromHex, utf8 } from './bytes.js'

const { item, itemWithSumItem, reference, sumItem } = grove
export const PROVABLE_KINDS = [
  'provableCountTree',
  'provableCountSumTree',
  'provableSumTree',
  'provableCountProvableSumTree',
]
const TREE_KINDS = ['tree', 'sumTree', 'bigSumTree', 'countTree', 'countSumTree', ...PROVABLE_KINDS]

/** The first write of each history. No other names its key, so references to it stay fresh. */
export const putTarget = { type: 'put', path: [], key: utf8('target'), element: itemWithSumItem('aimed at', 9) }

const key = fc.constantFrom(...['', '00', '61', '6100', '6162', '62', '80', 'ff', 'f'.repeat(510)].map(fromHex))
const few = (member, maxLength) => fc.array(member, { maxLength, size: 'max' })
const some = (fields) => fc.record(fields, { requiredKeys: [], noNullPrototype: true })
const weighted = (...choices) => fc.oneof(...choices.map(([weight, arbitrary]) => ({ weight, arbitrary })))

const value = fc.uint8Array({ maxLength: 6 })
const sum = fc.bigInt(-(2n ** 54n), 2n ** 54n)
const flags = some({ flags: value })
const element = weighted(
  [5, fc.tuple(fc.constantFrom(...TREE_KINDS), flags).map(([kind, options]) => grove[kind](options))],
  [1, fc.tuple(value, flags).map((given) => item(...given))],
  [1, fc.tuple(sum, flags).map((given) => sumItem(...given))],
  [1, fc.tuple(value, sum).map((given) => itemWithSumItem(...given))],
  [1, fc.constant(reference([putTarget.key]))],
)

/** Picks one of the trees that exist, often a shallow one; `beyond` leads on to one that may not. */
const place = fc.record({
  pick: fc.oneof(fc.nat(2), fc.nat(1000)),
  beyond: weighted([12, fc.constant([])], [1, few(key, 2)]),
})

export const pathOf = (paths, { pick, beyond }) => [...paths[pick % paths.length], ...beyond]

const operation = weighted(
  [4, fc.record({ place, type: fc.constant('put'), key, element })],
  [1, fc.record({ place, type: fc.constant('delete'), key, recursive: fc.boolean() })],
)

/** Enough keys in one tree to fill several pages, or to empty them. */
const run = fc
  .tuple(place, fc.constantFrom('put', 'put', 'delete'), fc.nat(100), fc.nat(120))
  .map(([place, type, from, length]) =>
    Array.from({ length }, (_, i) => ({ place, type, key: Uint8Array.of(0x61, from + i), element: sumItem(i) })),
  )

/** `{ single }` or `{ batch }`, whose operations have a `place` for `pathOf`. */
export const write = weighted(
  [12, fc.record({ single: operation })],
  [4, fc.record({ batch: few(operation, 6) })],
  [1, fc.record({ batch: run })],
)

const bound = (...names) => fc.oneof(fc.constant({}), ...names.map((name) => key.map((at) => ({ [name]: at }))))
const range = fc.tuple(bound('gt', 'gte'), bound('lt', 'lte')).map(([low, high]) => ({ ...low, ...high }))
const selector = fc.oneof(key, range)

function branch(depth) {
  const subpath = weighted([3, fc.constant([])], [1, few(key, 2)])
  return depth === 0 ? { subpath } : { subpath, subquery: query(depth - 1) }
}

function query(depth) {
  const when = few(fc.record({ key: selector, ...branch(depth) }, { requiredKeys: ['key'] }), 2)
  const keys = weighted([2, fc.constant(undefined)], [3, few(selector, 4)])
  return fc.record({ keys, reverse: fc.boolean(), when, ...branch(depth) }, { requiredKeys: [] })
}

export const read = fc.record({ place, query: query(3), limit: fc.integer({ min: 1, max: 12 }), offset: fc.nat(5) })
