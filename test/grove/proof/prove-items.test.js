import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { Grove, countTree, item, itemWithSumItem, provableCountTree, reference, sumTree, tree } from 'merkle-grove'
import { parseQuery } from '../../../dist/proofs/query.js'
import { engineOf } from '../../../dist/src/grove/grove.js'
import { proveItems } from '../../../dist/src/grove/proof/prove-items.js'
import { proveAny } from '../../../dist/src/grove/proof/prove.js'
import { TreePath } from '../../../dist/src/grove/tree-path.js'

const kind = fc.constantFrom(tree, sumTree, countTree, provableCountTree)
const key = fc.string({ unit: 'binary', maxLength: 3 })
const keys = fc.uniqueArray(key, { maxLength: 150, size: 'max' })
/** A number stands for one of the keys that are there. */
const bound = (...names) => fc.tuple(fc.constantFrom(...names, undefined), fc.oneof(key, fc.nat()))
const limit = fc.oneof(fc.integer({ min: 1, max: 8 }), fc.constant(undefined))
const ranges = fc.array(fc.tuple(bound('gt', 'gte'), bound('lt', 'lte'), limit), { minLength: 60, maxLength: 60 })
const elements = [
  item('v'),
  itemWithSumItem('w', 300),
  item(new Uint8Array(2000)),
  item(new Uint8Array(65_532)),
  tree(),
  reference(['x']),
]

test('the fast proof of a key or a range has the bytes of the plain one', async () => {
  const counts = { key: 0, absent: 0, range: 0, declined: 0 }
  const property = fc.asyncProperty(kind, kind, keys, ranges, async (outer, inner, keys, ranges) => {
    const grove = await Grove.open()
    await grove.put([], 'x', item('target'))
    await grove.put([], 'a', outer({ flags: 'f' }))
    await grove.put(['a'], 'b', inner())
    await grove.batch(
      keys.map((key, i) => ({ type: 'put', path: ['a', 'b'], key, element: elements[i % 40] ?? item(key) })),
    )
    const field = ([name, at]) => name && { [name]: typeof at === 'number' ? (keys[at % keys.length] ?? '') : at }
    for (const [name, given] of [
      ...keys.map((key) => ['key', { keys: [key] }]),
      ...keys.map((key) => ['absent', { keys: [`${key}!`], limit: 1 }]),
      ...ranges.map(([low, high, limit]) => ['range', { keys: [{ ...field(low), ...field(high) }], limit }]),
      ['range', { subquery: {}, limit: 3 }],
      ...[['a', 'c'], ['x'], ['a']].map((path) => ['range', { path }]),
    ]) {
      const query = parseQuery({ path: ['a', 'b'], ...given })
      await engineOf(grove).read(async (view) => {
        const proof = proveItems(view, query, TreePath.top, view.top)
        if (proof) assert.deepEqual(proof, await proveAny(view, query, TreePath.top, view.top, Infinity))
        counts[proof ? name : 'declined']++
      })
    }
  })
  await fc.assert(property, { seed: 1, numRuns: 40 })
  assert.ok(Math.min(...Object.values(counts)) > 300, JSON.stringify(counts))
})
