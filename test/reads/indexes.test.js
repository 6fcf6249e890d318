import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { verifyRead } from 'merkle-grove'
import { compareScalars, compareText, isWithin } from '../database/simulation/values.js'
import { hex } from '../support/bytes.js'
import { allPages, assertSound, copyOf, failure, merge, newDatabase, provedRead } from '../support/databases.js'
import { longRun, scaled } from '../support/effort.js'
import { idOf } from '../support/entries.js'

const keysOf = (rows) => rows.map(({ key }) => key)
const READ = { kind: 'index', store: 't', index: 'f' }

async function tableOf(rows) {
  const { db, grove } = await newDatabase()
  await db.transaction(async (tx) => {
    for (const [key, row] of rows) await tx.table('t', { indexes: ['f'] }).set(key, row)
  })
  return { db, grove }
}

test('the keys of an index are pinned', async () => {
  const long = 'a'.repeat(127)
  const vectors = [
    [null, '01'],
    [false, '0200'],
    [true, '0201'],
    [-1, '03400fffffffffffff8000'],
    [-0, '0380000000000000008000'],
    [1n, '03bff00000000000008000'],
    [2n ** 53n + 1n, '03c3400000000000008001'],
    [2n ** 64n - 1n, '03c3f00000000000007fff'],
    ['', '0400'],
    ['a\0\x01\x02', '0461010101020200'],
    [long.slice(1), `04${'61'.repeat(126)}00`],
    [long, `04${'61'.repeat(126)}01${idOf(`\x04${long}`)}`],
    [Uint8Array.of(255), '05ff00'],
  ]
  const longKey = 'k'.repeat(255)
  const { grove } = await tableOf([
    ...vectors.map(([f], i) => [`${i}`, { f }]),
    [longKey, { f: Uint8Array.of(255, 255) }],
  ])
  const { rows } = await grove.query({ path: ['db', 'stores', 't', 'index', 'f'] })
  assert.deepEqual(keysOf(rows).map(hex), [
    ...vectors.map(([, prefix], i) => prefix + hex(`${i}`)),
    `05ffff00${'6b'.repeat(219)}${idOf(longKey)}`,
  ])
})

test('lookups among mixed and long values equal a filter, whole and in pages', longRun, async () => {
  const tail = fc.string({ unit: fc.constantFrom('\0', '\x01', 'a', 'é', '\uffff', '\u{1F600}'), maxLength: 3 })
  const text = fc
    .tuple(fc.constantFrom(0, 0, 123, 125, 126, 400), tail)
    .map(([length, end]) => 'x'.repeat(length) + end)
  const near = (n) => fc.bigInt(n - 3n, n + 3n).chain((each) => fc.constantFrom(each, Number(each)))
  const scalar = fc.oneof(
    fc.constantFrom(null, true, false, -0, Number.MIN_VALUE, -Number.MAX_VALUE),
    fc.oneof(...[0n, 2n ** 53n, -(2n ** 62n), 2n ** 64n - 4n].map(near)),
    text,
    text,
    fc
      .tuple(fc.constantFrom(0, 255), fc.constantFrom(0, 1, 62, 63, 64, 126, 127))
      .map(([byte, n]) => new Uint8Array(n).fill(byte)),
  )
  const values = fc.sample(scalar, { seed: 1, numRuns: 120 })
  const rows = values.map((f, i) => ({ key: `${'k'.repeat([0, 90, 250][i % 3])}${i}`, f }))
  rows.sort((a, b) => compareScalars(a.f, b.f) || compareText(a.key, b.key))
  const leftOut = [{}, { f: {} }, { f: [1] }, 5, ['f']].map((row, i) => [`out${i}`, row])
  const { db } = await tableOf([...rows.map(({ key, f }) => [key, { f }]), ...leftOut])

  const bound = fc.oneof(scalar, fc.constantFrom(...values))
  const side = (...names) => fc.oneof(fc.constant({}), ...names.map((name) => bound.map((at) => ({ [name]: at }))))
  const range = fc.tuple(side('gt', 'gte'), side('lt', 'lte')).map(([low, high]) => ({ range: { ...low, ...high } }))
  const match = fc.oneof(
    range,
    range,
    bound.map((equals) => ({ equals })),
  )
  await fc.assert(
    fc.asyncProperty(match, fc.boolean(), fc.integer({ min: 3, max: 40 }), async (match, reverse, limit) => {
      const bounds = match.range ?? { gte: match.equals, lte: match.equals }
      const expected = keysOf(rows.filter(({ f }) => isWithin(f, bounds, compareScalars)))
      assert.deepEqual(keysOf(await db.table('t').lookup('f', match.range ?? match.equals)), expected)
      const paged = await allPages(db, { ...READ, ...match, reverse, limit })
      const order = (a, b) => compareScalars(a.value.f, b.value.f) * (reverse ? -1 : 1)
      assert.deepEqual(keysOf(paged.toSorted(order)), keysOf(paged))
      assert.deepEqual(keysOf(paged).sort(), expected.sort())
    }),
    { seed: 1, numRuns: scaled(25, 100) },
  )
})

test('pages of an index follow its order in both directions', async () => {
  const ordered = [null, false, true, -10, -2n, 2, 2n, 10, '10', '2', '\uffff', '\u{1F600}', Uint8Array.of(0)]
  const keys = ordered.map((_, i) => `${10 + i}`)
  const { db } = await tableOf(ordered.map((f, i) => [keys[i], { f }]))
  for (const limit of [1, 2, 13, 14]) {
    assert.deepEqual(keysOf(await allPages(db, { ...READ, limit })), keys)
    assert.deepEqual(keysOf(await allPages(db, { ...READ, limit, reverse: true })), keys.toReversed())
    assert.deepEqual(keysOf(await allPages(db, { ...READ, limit, equals: 2 })), ['15', '16'])
  }
})

test(
  'an index that is added late holds the rows that were there, and those written concurrently',
  longRun,
  async () => {
    const { db, grove } = await newDatabase()
    await db.transaction(async (tx) => {
      for (let n = 0; n < 2100; n++) await tx.table('t').set(`${n}`, { f: n % 700 })
    })
    const other = await copyOf(db)
    for (const key of ['new', 'newer']) await other.transaction((tx) => tx.table('t').set(key, { f: 5 }))
    await other.transaction((tx) => tx.table('t').delete('705'))
    await db.transaction(() => {})
    await db.transaction(async (tx) => {
      await tx.table('t', { indexes: ['f'] }).set('5', { f: 6 })
      assert.deepEqual(keysOf(await tx.table('t').lookup('f', 5)), ['1405', '705'])
    })
    await merge(db, other)
    assert.deepEqual(keysOf((await provedRead(other, { ...READ, equals: 5 })).rows), ['1405', 'new', 'newer'])
    assert.equal((await db.table('t').lookup('f', {})).length, 2101)
    await assertSound(grove)
  },
)

test('an index that was never declared is an error, provably, unless the store is absent too', async () => {
  const { db } = await tableOf([['a', { f: 1, g: 1 }]])
  const read = { ...READ, index: 'g', equals: 1 }
  const { proof, rootHash } = await db.prove(read)
  await assert.rejects(db.table('t').lookup('g', 1), failure('INDEX_NOT_FOUND', '"t"', '"g"'))
  assert.throws(() => verifyRead(proof, read, rootHash), failure('INDEX_NOT_FOUND'))
  assert.deepEqual(await provedRead(db, { ...read, store: 'absent' }), { rows: [] })
})

test('before its first entry a store is absent, for lookups too', async () => {
  const { db } = await tableOf([['a', { f: 1 }]])
  assert.deepEqual(await db.at([db.id]).table('t').lookup('f', 1), [])
  const writeAtRoot = async (tx) => {
    assert.deepEqual(await tx.table('t').lookup('f', 1), [])
    await tx.table('t', { indexes: ['f'] }).set('b', { f: 1 })
    assert.deepEqual(keysOf(await tx.table('t').lookup('f', 1)), ['b'])
  }
  await db.transaction(writeAtRoot, { parents: [db.id] })
  assert.deepEqual(keysOf(await db.table('t').lookup('f', 1)), ['a', 'b'])
})

test(
  'a page among long values says so if its last row has changed, or if there are too many to sort',
  longRun,
  async () => {
    const rowsOf = (length) => Array.from({ length }, (_, n) => [`${n}`, { f: 'x'.repeat(200) + n }])
    const { db } = await tableOf(rowsOf(9))
    const { rows, next } = await provedRead(db, { ...READ, limit: 3 })
    assert.deepEqual(keysOf(rows), ['0', '1', '2'])
    await db.transaction((tx) => tx.table('t').delete('0'))
    assert.deepEqual(keysOf((await provedRead(db, next)).rows), ['3', '4', '5'])
    await db.transaction((tx) => tx.table('t').delete('2'))
    await assert.rejects(db.read(next), failure('LIMIT_EXCEEDED', 'start again'))
    const { db: large } = await tableOf(rowsOf(10_001))
    await assert.rejects(large.read({ ...READ, limit: 3 }), failure('LIMIT_EXCEEDED', 'over 10000'))
  },
)

test('the bounds of a read may be inherited, or getters', async () => {
  const { db } = await tableOf(['a', 'b', 'c'].map((key) => [key, {}]))
  class FromB {
    get gte() {
      return 'b'
    }
  }
  for (const bounds of [Object.create({ gte: 'b' }), new FromB()])
    assert.deepEqual(
      keysOf(await allPages(db, { kind: 'values', store: 't', keys: [bounds], limit: 1, reverse: true })),
      ['c', 'b'],
    )
})
