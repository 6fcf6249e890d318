import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { RingCache } from '../../../dist/src/grove/cache/ring-cache.js'
import { scaled } from '../../support/effort.js'

const key = fc.oneof(fc.constantFrom('', 'a', 'a\0', 'a\0\0\0\0', '\xff'.repeat(300)), fc.nat(40).map(String))
const step = fc.record({ key, value: fc.option(fc.uint8Array({ maxLength: 120, size: 'max' }), { nil: undefined }) })

test('a ring cache answers with the last value of a key or with nothing, however often it goes round', () => {
  const property = fc.property(fc.nat(30_000), fc.array(step, { maxLength: 600, size: 'max' }), (bytes, steps) => {
    const [cache, model] = [new RingCache(bytes, 100), new Map()]
    for (const { key, value } of steps) {
      cache.set(key, value)
      model.set(key, value)
      if (value?.length <= 100 && bytes > 1000) assert.ok(cache.get(key), 'the newest entry is there')
      for (const [each, last] of model) {
        const found = cache.get(each)
        if (found) assert.deepEqual(new Uint8Array(found), last)
      }
    }
  })
  fc.assert(property, { seed: 1, numRuns: scaled(10, 40) })
})

test('a ring cache keeps nearly all that fits, through its growth', () => {
  const cache = new RingCache(2 ** 21, 100)
  const keys = Array.from({ length: 10_000 }, (_, i) => `row ${i}`)
  for (const key of keys) cache.set(key, new Uint8Array(100))
  assert.ok(keys.filter((key) => cache.get(key)).length > 0.9 * keys.length)
})

test('a ring cache gives no old value when its count of laps starts again', () => {
  const cache = new RingCache(4000, 100)
  cache.lap = 2 ** 21 - 4
  for (let n = 0; n < 2000; n++) {
    cache.set(`${n % 50}`, Uint8Array.of(n >> 8, n))
    for (let earlier = Math.max(0, n - 49); earlier <= n; earlier++) {
      const found = cache.get(`${earlier % 50}`)
      if (found || earlier === n) assert.deepEqual(found, Uint8Array.of(earlier >> 8, earlier))
    }
  }
  assert.ok(cache.lap < 100)
})
