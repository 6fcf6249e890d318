import assert from 'node:assert/strict'
import { test } from 'node:test'
import { inspect } from 'node:util'
import fc from 'fast-check'
import { Entry } from 'merkle-grove'
import { fromHex, hex } from '../support/bytes.js'
import { Raw, encode } from '../support/cbor.js'
import { copyOf, failure, newDatabase, provedRead, set } from '../support/databases.js'
import { keyNumber } from '../support/entries.js'
import { longRun } from '../support/effort.js'

const nested = (depth) => (depth === 0 ? 1 : [nested(depth - 1)])
const changesIn = (store, data) => Entry.rootBuilder().setSubtreeData(store, data).build().changes(store)

const VECTORS = [
  [null, 'f6'],
  [true, 'f5'],
  [false, 'f4'],
  [0, '00'],
  [-0, 'f7'],
  [5, '05'],
  [5n, '1b0000000000000005'],
  [-1, '20'],
  [-1n, '3b0000000000000000'],
  [24, '1818'],
  [2 ** 31, '1a80000000'],
  [2 ** 32 - 1, '1affffffff'],
  [2 ** 32, 'fb41f0000000000000'],
  [-(2 ** 31) - 1, '3a80000000'],
  [-(2 ** 32), '3affffffff'],
  [-(2 ** 32) - 1, 'fbc1f0000000100000'],
  [1.5, 'fb3ff8000000000000'],
  [2n ** 64n - 1n, '1bffffffffffffffff'],
  [-(2n ** 63n), '3b7fffffffffffffff'],
  ['\ufeff\u{1F600}', '67efbbbff09f9880'],
  ['é'.repeat(200), `790190${'c3a9'.repeat(200)}`],
  [Uint8Array.of(1, 2), '420102'],
  [[[], {}], '8280a0'],
  [{ b: 1, a: 2 }, 'a2616201616102'],
  [JSON.parse('{"__proto__": 1}'), 'a1695f5f70726f746f5f5f01'],
]

test('the bytes of each kind of value are pinned', async () => {
  const { db } = await newDatabase()
  for (const [value, expected] of VECTORS) {
    const entry = await db.entry(await set(db, 's', 'k', value))
    assert.equal(hex(entry.subtreeData('s')), `81836373657481616b${expected}`, inspect(value))
    assert.deepEqual(entry.changes('s'), [{ type: 'set', path: ['k'], value }])
    assert.deepEqual(await db.doc('s').get('k'), value)
  }
})

test('the bytes of each kind of change are pinned', async () => {
  const [key, { publicKey }] = [await keyNumber(0), await keyNumber(1)]
  const { db } = await newDatabase({ key })
  const id = await db.transaction(async (tx) => {
    await tx.table('t', { indexes: ['f'], heightStrategy: 'timestamp' }).delete('k')
    await tx.settings.revoke('*')
    await tx.settings.grant('*', 'read')
    await tx.settings.grant(publicKey, 'admin', { priority: 2 ** 32 })
  })
  const entry = await db.entry(id)
  assert.equal(hex(entry.subtreeData('t')), '828265696e6465786166826664656c65746581616b')
  const settings = [
    ['revoke', '*'],
    ['grant', '*', 'read'],
    ['grant', publicKey, 'admin', 2n ** 32n],
  ]
  assert.deepEqual(entry.subtreeData('_settings'), encode(settings))
  assert.deepEqual(await db.doc('_index').all(), {
    t: { type: 'table:v0', config: {}, settings: { height_strategy: 'timestamp' } },
  })
})

test('any value comes back exactly: in the transaction, on a replica and from a proof', longRun, async () => {
  const text = fc.oneof(fc.string({ unit: 'binary' }), fc.string({ unit: 'binary', minLength: 60, maxLength: 300 }))
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(...VECTORS.map(([each]) => each)),
      fc.double({ noNaN: true, noDefaultInfinity: true }),
      fc.integer({ min: -(2 ** 33), max: 2 ** 33 }),
      fc.bigInt(-(2n ** 63n), 2n ** 64n - 1n),
      fc.uint8Array(),
      text,
      fc.array(tie('value')),
      fc
        .array(fc.tuple(fc.oneof(text, fc.constantFrom('__proto__', 'constructor', 'toJSON', '2', '1')), tie('value')))
        .map(Object.fromEntries),
    ),
  }))
  const values = [
    ...fc.sample(value, { seed: 1, numRuns: 300 }),
    nested(128),
    new Uint8Array(70_000),
    Array(70_000).fill(0),
  ]
  const { db } = await newDatabase()
  const id = await db.transaction(async (tx) => {
    for (const [i, each] of values.entries()) await tx.doc('s').set(`${1000 + i}`, each)
    assert.deepEqual(Object.values(await tx.doc('s').all()), values)
  })
  assert.deepEqual(
    (await db.entry(id)).subtreeData('s'),
    encode(values.map((each, i) => ['set', [`${1000 + i}`], each])),
  )
  const { rows } = await provedRead(await copyOf(db), { kind: 'values', store: 's' })
  assert.deepEqual(encode(rows.map((row) => row.value)), encode(values))
})

test('the deepest value can be set at the longest key path', async () => {
  const { db } = await newDatabase()
  const path = Array(64).fill('k')
  await set(db, 's', path, nested(128))
  assert.deepEqual(await (await copyOf(db)).doc('s').get(path), nested(128))
  await assert.rejects(set(db, 's', [...path, 'k'], 1), failure('LIMIT_EXCEEDED', '64'))
})

test('any other value is refused with its position, and nothing is written', async () => {
  const { db } = await newDatabase()
  const loop = {}
  loop.self = loop
  for (const [value, cause, code = 'INVALID_VALUE'] of [
    [undefined, 'undefined'],
    [NaN, 'NaN'],
    [-Infinity, '-Infinity'],
    [2n ** 64n, '64 bits'],
    [-(2n ** 63n) - 1n, '64 bits'],
    ['\ud800', 'surrogate'],
    [{ '\udc00': 1 }, 'surrogate'],
    [Array(1), '[0] is undefined'],
    [() => {}, 'function'],
    [Symbol(), 'symbol'],
    [{ [Symbol()]: 1 }, 'symbol'],
    [new Date(NaN), 'Invalid Date'],
    [/a/, 'RegExp'],
    [new Map(), 'Map'],
    [new Uint16Array(1), 'Uint16Array'],
    [new ArrayBuffer(1), 'ArrayBuffer'],
    [new (class Point {})(), 'Point'],
    [nested(127), '128', 'LIMIT_EXCEEDED'],
    [loop, 'holds itself', 'LIMIT_EXCEEDED'],
  ]) {
    await assert.rejects(set(db, 's', 'k', { a: [0, value] }), failure(code, '["s"]["k"]["a"][1]', cause))
  }
  assert.deepEqual(await db.tips(), [db.id])
})

test('a value is copied when it is set and when it is read', async () => {
  const { db } = await newDatabase()
  const value = { bytes: Buffer.from([1]), list: [1] }
  await db.transaction((tx) => {
    void tx.doc('s').set('k', value)
    value.bytes[0] = value.list[0] = 2
  })
  ;(await db.doc('s').get('k')).bytes.fill(3)
  assert.deepEqual(await db.doc('s').get('k'), { bytes: Uint8Array.of(1), list: [1] })
})

test('a kind of change, a tag or a simple value that this release does not know needs an upgrade', () => {
  const values = ['d81b82665265674578706161', 'c060', 'c24101', 'e0', 'f820']
  for (const change of [['add', ['k'], 1], ['constructor'], ...values.map((value) => ['set', ['k'], [new Raw(value)]])])
    assert.throws(() => changesIn('s', encode([change])), failure('UPGRADE_NEEDED', '"s"'))
})

test('a payload that does not parse is refused', () => {
  const badValues = {
    'a repeated key': 'a2616101616102',
    'a key that is a number': 'a10101',
    'a lone surrogate': '63eda080',
    'a small integer as a float': 'fb3ff0000000000000',
    'a 32-bit float': 'fa3fc00000',
    NaN: 'fb7ff8000000000000',
    'an integer below -2^63': '3b8000000000000000',
  }
  const badChanges = [
    ...Object.values(badValues).map((value) => ['set', ['k'], new Raw(value)]),
    ['set', ['k'], nested(129)],
    ['set', ['k']],
    ['set', 'k', 1],
    ['set', [], 1],
    ['set', ['k', 1], 1],
    ['set', ['k'.repeat(256)], 1],
    ['delete', ['k'], 1],
    ['index', 1],
    ['grant', '*', 'read'],
    ['revoke', '*'],
    [1, ['k'], 1],
    'set',
  ]
  for (const data of [...badChanges.map((change) => encode([change])), encode({}), fromHex('8000')]) {
    assert.throws(() => changesIn('s', data), failure('MALFORMED_PAYLOAD', '"s"'), hex(data))
  }
  for (const change of [
    ['index', 'f'],
    ['grant', '*', 'admin', 1],
    ['grant', '*', 'read', 1],
    ['revoke', 'bo'],
  ]) {
    assert.throws(() => changesIn('_settings', encode([change])), failure('MALFORMED_PAYLOAD', 'change 0'))
  }
  const huge = encode([['set', ['k'], new Raw(`9a001e8480${'00'.repeat(2_000_000)}`)]])
  assert.throws(() => changesIn('s', huge), failure('LIMIT_EXCEEDED', '2000000'))
})
