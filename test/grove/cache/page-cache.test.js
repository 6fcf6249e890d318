import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { PageCache } from '../../../dist/src/grove/cache/page-cache.js'
import { scaled } from '../../support/effort.js'

const bytesOf = (extent) => extent && Buffer.from(extent.bytes.subarray(extent.start, extent.end))
const page = fc.tuple(fc.oneof(fc.integer({ min: 8, max: 90 }), fc.integer({ min: 8, max: 5000 })), fc.nat(8))
const step = fc.oneof(
  { weight: 30, arbitrary: fc.record({ back: fc.nat(60), page: fc.option(page, { nil: undefined }) }) },
  { weight: 1, arbitrary: fc.constant('save') },
)

test('a page cache has the last version of each pinned page, and of any other unless it announced its drop', () => {
  const steps = fc.array(step, { maxLength: 400, size: 'max' })
  const property = fc.property(fc.constantFrom(0, 5000, 20_000, 60_000, 1e6), steps, (budget, steps) => {
    const model = new Map()
    const cache = new PageCache(budget, (id) => {
      assert.deepEqual(bytesOf(cache.get(id, true)), model.get(id), 'a page can still be read before its drop')
      if (id < firstPinned) model.delete(id)
    })
    let [firstPinned, next] = [0, 0]
    cache.pinFrom(0)
    for (const [n, step] of steps.entries()) {
      if (step === 'save') cache.pinFrom((firstPinned = next))
      else {
        const id = step.back < 20 || step.back - 20 >= next ? next++ : next + 19 - step.back
        const bytes = step.page && Buffer.alloc(step.page[0], `${n}`).fill(step.page[1], 4, 5)
        cache.set(id, bytes)
        if (bytes && (id >= firstPinned || cache.get(id, true))) model.set(id, bytes)
        else model.delete(id)
      }
      if (n % 8 > 0 && step !== 'save') continue
      for (let id = 0; id < next; id++) assert.deepEqual(bytesOf(cache.get(id, id % 2 === 0)), model.get(id))
      const sizeOf = (pinned) =>
        [...model].reduce((sum, [id, bytes]) => sum + (id >= firstPinned === pinned ? bytes.length : 0), 0)
      assert.ok(cache.pinnedBytes >= sizeOf(true) && cache.pinnedBytes <= sizeOf(true) + 42 * model.size)
      if (step === 'save') assert.ok(sizeOf(false) <= budget, 'once nothing is pinned, it keeps to its budget')
    }
  })
  fc.assert(property, { seed: 1, numRuns: scaled(15, 60) })
})

test('a page cache holds most of its budget, and a stream of leaves does not push out the pages above them', () => {
  const cache = new PageCache(2 ** 20, () => {})
  const pageOfHeight = (height) => Buffer.alloc(1000).fill(height, 4, 5)
  const upper = Array.from({ length: 100 }, (_, id) => id)
  for (const id of upper) cache.set(id, pageOfHeight(8))
  for (let id = 100; id < 10_000; id++) {
    cache.set(id, pageOfHeight(4))
    if (id % 5 === 0) assert.ok(cache.get(upper[(id / 5) % 100], true), `after ${id} pages`)
  }
  const held = Array.from({ length: 10_000 }, (_, id) => id).filter((id) => cache.get(id, true)).length
  assert.ok(held > 700 && held < 1049, `${held} pages`)
})
