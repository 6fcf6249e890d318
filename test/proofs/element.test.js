import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import * as grove from 'merkle-grove'
import { fromHex, hex, utf8 } from '../support/bytes.js'

const { GroveError, decodeElement, encodeElement, item, itemWithSumItem, reference, sumItem, tree } = grove
const rootKey = utf8('k')

const pinned = {
  '020000': tree(),
  '0200010105': tree({ flags: fromHex('05') }),
  '02000100': tree({ flags: '' }),
  '0201046b65793200': { type: 'tree', rootKey: utf8('key2') },
  '0003abcdef00': item(fromHex('abcdef')),
  '0003abcdef010101': item(fromHex('abcdef'), { flags: fromHex('01') }),
  [`00fa${'61'.repeat(250)}00`]: item('a'.repeat(250)),
  [`00fb00fb${'61'.repeat(251)}00`]: item('a'.repeat(251)),
  '030a00': sumItem(5),
  '030100': sumItem(-1),
  '03fbffff00': sumItem(-32768),
  '03fc0001000000': sumItem(32768),
  '03fd000000010000000000': sumItem(2 ** 31),
  '03fdfffffffffffffffe00': sumItem(2n ** 63n - 1n),
  '03fdffffffffffffffff00': sumItem(-(2n ** 63n)),
  '04000000': grove.sumTree(),
  '05000000': grove.bigSumTree(),
  '06000000': grove.countTree(),
  '0700000000': grove.countSumTree(),
  '08000000': grove.provableCountTree(),
  '0901780300': itemWithSumItem('x', -2),
  '0a00000000': grove.provableCountSumTree(),
  13000000: grove.provableSumTree(),
  '1401016bfb012c0100': { type: 'provableCountProvableSumTree', rootKey, count: 300n, sum: -1n },
  [`0501016bfe${'ff'.repeat(16)}00`]: { type: 'bigSumTree', rootKey, sum: -(2n ** 127n) },
  '0601016bfdffffffffffffffff00': { type: 'countTree', rootKey, count: 2n ** 64n - 1n },
  '0701016b030400': { type: 'countSumTree', rootKey, count: 3n, sum: 2n },
  '0a01016bfb012c0100': { type: 'provableCountSumTree', rootKey, count: 300n, sum: -1n },
  '010003010002abcd01050000': reference(['00', 'abcd', '05'].map(fromHex)),
  '0101ff0101610000': reference({ type: 'upstreamRootHeight', height: 255, path: ['a'] }),
  '0102010101610000': reference({ type: 'upstreamRootHeightWithParentPathAddition', height: 1, path: ['a'] }),
  '0103020101610000': reference({ type: 'upstreamFromElementHeight', height: 2, path: ['a'] }),
  '010401610000': reference({ type: 'cousin', key: 'a' }),
  '010502016101620000': reference({ type: 'removedCousin', path: ['a', 'b'] }),
  '0106016101fb010166': reference({ type: 'sibling', key: 'a' }, { maxHops: 251, flags: 'f' }),
}

test("elements have GroveDB's bytes", () => {
  for (const [bytes, element] of Object.entries(pinned)) {
    assert.equal(hex(encodeElement(element)), bytes)
    assert.deepEqual(decodeElement(fromHex(bytes)), element)
  }
})

test('bytes that are not the one encoding of an element are refused', () => {
  const cutOrPadded = Object.keys(pinned).flatMap((bytes) => [bytes.slice(0, -2), `${bytes}00`])
  const longVarints = ['03fb00fa00', '03fc0000ffff00', '03fd00000000ffffffff00', `0500fe${'00'.repeat(15)}ff00`]
  const outOfRange = [`03fe${'01'.repeat(16)}00`, `0600fe${'01'.repeat(16)}00`, '03ff00']
  for (const bytes of [
    '',
    '0f00',
    'ff',
    '020200',
    '020002',
    '01070000',
    ...cutOrPadded,
    ...longVarints,
    ...outOfRange,
  ]) {
    assert.throws(() => decodeElement(fromHex(bytes)), { code: 'INVALID_ELEMENT' }, bytes)
  }
  assert.throws(() => decodeElement('020000'), { code: 'INVALID_ARGUMENT' })
})

test('whatever decodes, encodes to the same bytes', () => {
  let decoded = 0
  const byte = fc.oneof(fc.nat(10), fc.integer({ min: 249, max: 255 }))
  const property = fc.property(fc.constantFrom(...Object.keys(pinned)), fc.nat(), byte, (start, at, value) => {
    const bytes = fromHex(start).with(at % (start.length / 2), value)
    let element
    try {
      element = decodeElement(bytes)
    } catch (error) {
      return assert.ok(error instanceof GroveError)
    }
    assert.deepEqual(encodeElement(element), bytes)
    decoded++
  })
  fc.assert(property, { seed: 4, numRuns: 3000 })
  assert.ok(decoded > 300)
})

test('tags 11 to 14 are named as not supported', () => {
  for (const [i, name] of ['CommitmentTree', 'MmrTree', 'BulkAppendTree', 'DenseAppendOnlyFixedSizeTree'].entries()) {
    const expected = { code: 'UNSUPPORTED_ELEMENT', message: new RegExp(`${name}.*not supported`) }
    assert.throws(() => decodeElement(Uint8Array.of(11 + i, 0, 0, 0)), expected)
  }
})

test('what is not an element is not encoded', () => {
  const bad = [
    ...[undefined, null, 'text', utf8('text'), {}, { type: 'Item' }, { type: 'item' }, { type: 'item', value: 1 }],
    { type: 'sumItem', sum: 1 },
    { type: 'countTree', count: -1n },
    { type: 'countTree', count: 2n ** 64n },
    { type: 'reference', target: { type: 'uncle' } },
    reference(['a'], { maxHops: 256 }),
    reference({ type: 'upstreamRootHeight', height: 1.5, path: [] }),
  ]
  for (const element of bad) assert.throws(() => encodeElement(element), { code: 'INVALID_ELEMENT' })
  for (const sum of [2n ** 63n, -(2n ** 63n) - 1n]) {
    assert.throws(() => encodeElement(sumItem(sum)), { code: 'SUM_OVERFLOW' })
  }
})

test('a reference has at most the keys of the deepest item', () => {
  const deepest = reference(Array(128).fill(''))
  assert.deepEqual(decodeElement(encodeElement(deepest)), deepest)
  assert.throws(() => encodeElement(reference(Array(129).fill(''))), { code: 'INVALID_ELEMENT' })
  assert.throws(() => decodeElement(fromHex(`010081${'00'.repeat(129)}0000`)), { code: 'INVALID_ELEMENT' })
})

test('constructors refuse what they would have to guess at', () => {
  const calls = [
    ...[undefined, 5, '\ud800'].map((value) => () => item(value)),
    ...[1.5, 2 ** 53, '1', NaN].map((sum) => () => sumItem(sum)),
    ...[undefined, 'a', {}, [1]].map((target) => () => reference(target)),
    () => tree('flags'),
  ]
  for (const call of calls) assert.throws(call, { code: 'INVALID_ARGUMENT' })
})

test('an item of any length has the same bytes with and without flags, up to the flags', () => {
  for (let length = 0; length < 300; length++) {
    const value = new Uint8Array(length).fill(length)
    const [plain, flagged] = [encodeElement(item(value)), encodeElement(item(value, { flags: '' }))]
    assert.equal(hex(plain), `${hex(flagged.subarray(0, -2))}00`)
    assert.deepEqual(decodeElement(plain), item(value))
    assert.throws(() => decodeElement(plain.with(-1, 1)), { code: 'INVALID_ELEMENT' })
  }
})
