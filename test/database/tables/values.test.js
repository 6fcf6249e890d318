import assert from 'node:assert/strict'
import { test } from 'node:test'
import * as v from 'valibot'
import { z } from 'zod'
import { hex } from '../../support/bytes.js'
import { Raw } from '../../support/cbor.js'
import { copyOf, failure, newDatabase, provedRead, set } from '../../support/databases.js'
import { scaled } from '../../support/effort.js'
import { writeEntry } from '../../support/entries.js'
import { Chance } from '../simulation/chance.js'
import { withTable } from './setup.js'

const LAST = 8.64e15

test('every date comes back to the millisecond, and sorts by time', async () => {
  const chance = new Chance(1)
  const edges = [0, 1, 999, 1000, 2 ** 32 * 1000, 2 ** 32 * 1000 + 1, 2 ** 42 * 1000 + 1, LAST - 999, LAST - 1, LAST]
  const distant = Array.from(
    { length: scaled(40, 5000) },
    () => LAST - chance.below(2 ** 22) * 2 ** 30 - chance.below(1000),
  )
  const times = [...new Set([...edges, ...distant].flatMap((time) => [time, 0 - time]))].sort((a, b) => a - b)
  const rows = chance.shuffled(times).map((time, n) => [`k${n}`, { at: new Date(time) }])
  const { db } = await withTable(['at', { name: 'i', on: ['at'] }], Object.fromEntries(rows))
  const copy = await copyOf(db)
  for (const index of ['at', 'i']) {
    const found = await provedRead(copy, { kind: 'index', store: 't', index, range: { gte: new Date(-LAST) } })
    assert.deepEqual(
      found.rows.map(({ value }) => value.at.getTime()),
      times,
    )
  }
})

test('a date has one encoding, tag 1', async () => {
  const { db } = await newDatabase()
  // The examples of RFC 8949, appendix A.
  for (const [time, bytes] of [
    [1363896240000, 'c11a514b67b0'],
    [1363896240500, 'c1fb41d452d9ec200000'],
  ]) {
    const entry = await db.entry(await set(db, 's', 'k', new Date(time)))
    assert.equal(hex(entry.subtreeData('s')), `81836373657481616b${bytes}`)
  }
  await assert.rejects(set(db, 's', 'k', new Date(NaN)), failure('INVALID_VALUE'))
  // Text, a date, a bigint, -0, a whole float, half a millisecond, and a time past the last.
  for (const bad of [
    '6131',
    'c100',
    '1b0000000000000001',
    'f7',
    'fb3ff0000000000000',
    'fb3f40624dd2f1a9fc',
    'fb42b0000000000000',
  ]) {
    const stores = [{ name: 'new', changes: [['set', ['k'], new Raw(`c1${bad}`)]] }]
    const { rejected } = await db.ingest([writeEntry({ root: db.id, parents: [db.id], height: 1, stores })])
    assert.deepEqual(
      rejected.map(({ code }) => code),
      ['MALFORMED_PAYLOAD'],
      bad,
    )
  }
})

test('a field that is undefined is left out, and undefined is refused anywhere else', async () => {
  const { db } = await withTable([], { k: { a: undefined, b: [{ c: undefined }] } })
  assert.deepEqual(await db.table('t').get('k'), { b: [{}] })
  for (const bad of [undefined, [undefined]]) await assert.rejects(set(db, 's', 'k', bad), failure('INVALID_VALUE'))
})

const isFree = async (title) => title !== 'taken'

for (const [library, schema] of Object.entries({
  Zod: z.object({ title: z.string().trim(), n: z.number().max(2).default(0), at: z.date().optional() }),
  Valibot: v.object({
    title: v.pipe(v.string(), v.trim()),
    n: v.optional(v.pipe(v.number(), v.maxValue(2)), 0),
    at: v.optional(v.date()),
  }),
})) {
  test(`a schema of ${library} checks each kind of write, and what it makes is stored`, async () => {
    const { db } = await newDatabase()
    const write = (work) => db.transaction((tx) => work(tx.table('t', { schema })))
    await write((table) => table.set('k', { title: ' tea ', at: new Date(1), unknown: 1 }))
    assert.deepEqual(await db.table('t', { schema }).get('k'), { title: 'tea', n: 0, at: new Date(1) })
    await write((table) =>
      Promise.all([table.update('k', { title: ' pot ', unknown: 1 }), table.increment(['k', 'n'])]),
    )
    assert.deepEqual(await db.table('t').get('k'), { title: 'pot', n: 1, at: new Date(1) })
    const root = await db.rootHash()
    for (const [field, bad] of [
      ['title', (table) => table.insert({})],
      ['at', (table) => table.set('k', { title: '', at: 1 })],
      ['title', (table) => table.update('k', { title: 1 })],
      ['n', (table) => table.increment(['k', 'n'], 2)],
      ['title', (table) => table.delete(['k', 'title'])],
    ])
      await assert.rejects(write(bad), failure('INVALID_VALUE', `"${field}: `))
    assert.deepEqual(await db.rootHash(), root)
  })
}

test('no merge stores what its schema would have changed', async () => {
  const schema = z.object({
    n: z.number().max(5).catch(0),
    tags: z.array(z.string().toLowerCase()),
    inner: z.object({ name: z.string().trim() }),
  })
  const { db } = await withTable([], { k: { n: 5, tags: [], inner: { name: '' } } })
  const write = (work) => db.transaction((tx) => work(tx.table('t', { schema })))
  await write((table) => table.append(['k', 'tags'], 'ABC'))
  await write((table) => table.update(['k', 'inner'], { name: ' a ', unknown: 1 }))
  for (const bad of [
    (table) => table.increment(['k', 'n']),
    (table) => table.increment(['k', 'unknown']),
    (table) => table.append(['k', 'unknown'], 1),
    (table) => table.update(['k', 'unknown'], { a: 1 }),
  ])
    await assert.rejects(write(bad), failure('INVALID_VALUE', 'would drop or change'))
  assert.deepEqual(await db.table('t').get('k'), { n: 5, tags: ['abc'], inner: { name: 'a' } })
})

test('an asynchronous schema keeps writes in order, and fails the transaction even if nobody waits', async () => {
  const { db } = await newDatabase()
  for (const schema of [z.string().refine(isFree), v.pipeAsync(v.string(), v.checkAsync(isFree))]) {
    const write = (...titles) =>
      db.transaction((tx) => titles.forEach((title) => void tx.table('t', { schema }).set('k', title)))
    await write('first', 'second')
    await assert.rejects(write('third', 'taken'), failure('INVALID_VALUE'))
    assert.equal(await db.table('t').get('k'), 'second')
  }
  await assert.rejects(
    db.transaction((tx) => tx.table('t', { schema: {} })),
    failure('INVALID_ARGUMENT'),
  )
})
