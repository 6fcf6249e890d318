import assert from 'node:assert/strict'
import { test } from 'node:test'
import { allPages, assertSound, copyOf, failure, merge, provedRead } from '../../support/databases.js'
import { declare, edit, keysOf, totalOf, withTable } from './setup.js'

const MOST = 2n ** 63n - 1n
const summing = (decimals) => [{ name: 'i', on: [], sum: 'n', decimals }]
const read = { kind: 'index', store: 't', index: 'i' }

test('a sum is exact in decimal, and says which rows it leaves out', async () => {
  const added = { a: 0.1, b: 0.2, c: 1.15, d: -4.35, e: 7n, f: null, g: undefined, h: -0, i: 1e15 }
  const skipped = { p: 1.005, q: '1', r: true, s: new Date(5), t: [1], u: { n: 1 }, v: 1e300, w: 5e-324 }
  const rows = Object.entries({ ...added, ...skipped }).map(([key, n]) => [key, { n }])
  const { db, grove } = await withTable(summing(2), { ...Object.fromEntries(rows), j: 'no object' })
  assert.deepEqual(await totalOf(db, { range: { lte: 'b' } }), { count: 2, sum: 30n, skipped: 0 })
  assert.deepEqual(await totalOf(db, { range: { gt: 'b', lt: 'i' } }), { count: 6, sum: 380n, skipped: 0 })
  assert.deepEqual(await totalOf(db), { count: 18, sum: 10n ** 17n + 410n, skipped: 8 })
  assert.deepEqual(await totalOf(db, { range: { gt: 'z' } }), { count: 0, sum: 0n, skipped: 0 })
  await edit(db, (table) => Promise.all([table.update('p', { n: 1.01 }), table.delete('q')]))
  assert.deepEqual(await totalOf(db, { range: { gte: 'p' } }), { count: 7, sum: 101n, skipped: 6 })
  await assertSound(grove)
})

test('amounts add up to 2^63 - 1 without their signs, and a row beyond is skipped until it is written again', async () => {
  const { db, grove } = await withTable(summing(0), { a: { n: MOST - 5n }, b: { n: -5 }, c: { n: 1 }, d: { n: 0 } })
  assert.deepEqual(await totalOf(db), { count: 4, sum: MOST - 10n, skipped: 1 })
  await edit(db, (table) => table.delete('b'))
  assert.deepEqual(await totalOf(db), { count: 3, sum: MOST - 5n, skipped: 1 })
  await edit(db, (table) => table.increment(['c', 'n'], 4))
  assert.deepEqual(await totalOf(db), { count: 3, sum: MOST, skipped: 0 })
  await edit(db, (table) => table.set('a', { n: -(2n ** 63n) }))
  assert.deepEqual(await totalOf(db), { count: 3, sum: 5n, skipped: 1 })
  await assertSound(grove)
})

test('concurrent rows that pass the bound together leave the same one skipped everywhere', async () => {
  const { db } = await withTable(summing(0), {})
  const other = await copyOf(db)
  await edit(db, (table) => table.set('a', { n: MOST }))
  await edit(other, (table) => table.set('b', { n: MOST }))
  await merge(db, other)
  for (const each of [db, other]) assert.deepEqual(await totalOf(each), { count: 2, sum: MOST, skipped: 1 })
})

test('a range keeps to its type, a missing field is null, and after all fields comes the key', async () => {
  const values = { a: undefined, b: null, c: 1, d: 2n, e: 2, f: 'x', g: new Date(-1), h: new Date(1), i: {} }
  const rows = Object.entries(values).map(([key, id]) => [key, { actor: { id } }])
  const { db } = await withTable([{ name: 'i', on: [['actor', 'id']] }], Object.fromEntries(rows))
  for (const [match, keys] of [
    [{}, 'abcdefghi'],
    [{ equals: [null] }, 'ab'],
    [{ equals: 2 }, 'de'],
    [{ range: { lte: 2 } }, 'cde'],
    [{ range: { gt: 1 } }, 'de'],
    [{ range: { gte: new Date(-1) } }, 'gh'],
    [{ range: { gt: 2, lt: 1 } }, ''],
    [{ equals: [2], range: { gt: 'd' } }, 'e'],
  ]) {
    assert.equal(keysOf(await allPages(db, { ...read, ...match, limit: 2 })).join(''), keys)
    assert.deepEqual(await totalOf(db, match), { count: keys.length })
    for (const offset of [1, 2, 9]) {
      const found = await allPages(db, { ...read, ...match, offset, reverse: true, limit: 4 })
      assert.deepEqual(keysOf(found), [...keys].reverse().slice(offset))
    }
  }
  for (const bad of [{ equals: [1, 'c'] }, { equals: [{}] }, { range: { gt: 1, lt: 'x' } }, { offset: -1 }])
    await assert.rejects(db.read({ ...read, ...bad }), failure('INVALID_READ'))
})

test('a total or an offset needs a named index, and a missing one is never a total of 0', async () => {
  const { db } = await withTable(['n'], { a: { n: 1 } })
  for (const [asked, code] of [
    [{ kind: 'total', store: 't', index: 'n' }, 'INVALID_READ'],
    [{ kind: 'index', store: 't', index: 'n', offset: 1 }, 'INVALID_READ'],
    [{ kind: 'total', store: 't', index: 'other' }, 'INDEX_NOT_FOUND'],
    [{ kind: 'total', store: 'other', index: 'n' }, 'INDEX_NOT_FOUND'],
  ])
    await assert.rejects(db.read(asked), failure(code))
})

test('rows under cut keys are paged in order, and totals and offsets that fall among them are refused', async () => {
  const long = (end) => 'x'.repeat(300) + end
  const rows = [...'abcdef'].map((key) => [key, { s: long(key), n: 1 }])
  const ends = { 0: { s: 'a', n: 1 }, 1: { s: 'b', n: 1 }, z: { s: 'y', n: 1 } }
  const { db } = await withTable([{ name: 'i', on: ['s'], sum: 'n' }], { ...Object.fromEntries(rows), ...ends })
  for (const limit of [1, 3, 8]) {
    assert.equal(keysOf(await allPages(db, { ...read, limit })).join(''), '01abcdefz')
    const among = { ...read, limit, reverse: true, range: { gt: long('b'), lte: long('e') } }
    assert.equal(keysOf(await allPages(db, among)).join(''), 'edc')
  }
  assert.deepEqual(keysOf((await provedRead(db, { ...read, equals: [long('c')] })).rows), ['c'])
  assert.deepEqual(await totalOf(db, { range: { gt: 'x', lt: 'y' } }), { count: 6, sum: 6n, skipped: 0 })
  assert.equal(keysOf((await provedRead(db, { ...read, offset: 2, limit: 6 })).rows).join(''), 'abcdef')
  for (const refused of [
    { ...read, kind: 'total', range: { gt: long('b') } },
    { ...read, kind: 'total', equals: [long('b')] },
    { ...read, offset: 1, range: { lt: long('b') } },
    { ...read, offset: 4 },
    { ...read, offset: 1, limit: 3 },
  ]) {
    await assert.rejects(db.read(refused), failure('LIMIT_EXCEEDED'))
  }
})

test('a transaction reads the named index that it has declared, with its own rows', async () => {
  const { db } = await withTable([], { a: { x: 1, y: 2 } })
  await db.transaction(async (tx) => {
    const table = tx.table('t', { indexes: [{ name: 'i', on: ['x', 'y'] }] })
    await table.set('b', { x: 1, y: 1 })
    assert.deepEqual(keysOf(await table.lookup('i', [1])), ['b', 'a'])
    assert.deepEqual([await table.dropIndex('i'), await table.dropIndex('i')], [true, false])
    await assert.rejects(table.lookup('i', [1]), failure('INDEX_NOT_FOUND'))
  })
})

test('a bad definition is refused, and changes nothing', async () => {
  const { db } = await withTable([], { a: 1 })
  const root = await db.rootHash()
  for (const bad of [{}, { on: 'x' }, { on: [], decimals: 2 }, { on: [], sum: 'n', decimals: 19 }, { on: [], by: 1 }])
    await assert.rejects(declare(db, [{ name: 'i', ...bad }]), failure('INVALID_ARGUMENT'))
  await assert.rejects(declare(db, [{ name: 'i', on: Array(17).fill('x') }]), failure('INVALID_ARGUMENT'))
  await assert.rejects(declare(db, [{ name: 'i', on: Array(9).fill('x'.repeat(255)) }]), failure('LIMIT_EXCEEDED'))
  await assert.rejects(declare(db, ['i', { name: 'i', on: [] }]), failure('INVALID_ARGUMENT'))
  assert.deepEqual(await db.rootHash(), root)
})
