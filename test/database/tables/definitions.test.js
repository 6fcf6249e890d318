// Any writer can change what an index is, and a server chooses which of its trees to prove.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { GroveError, verifyRead } from 'merkle-grove'
import { LightClient } from 'merkle-grove/client'
import { copyOf, failure, merge, newDatabase, provedRead } from '../../support/databases.js'
import { longRun } from '../../support/effort.js'
import { keyNumber } from '../../support/entries.js'
import { grant, served } from '../../support/network.js'
import { watching } from '../../support/watching.js'
import { declare, edit, keysOf, totalOf, withTable } from './setup.js'

const ROWS = { a: { i: 2, n: 10 }, b: { i: 1, n: 20 } }
const byN = { name: 'i', on: ['n'], sum: 'n', decimals: 0 }
const read = { kind: 'index', store: 't', index: 'i' }
const total = { ...read, kind: 'total' }

test('a read that pins its definition fails once the index is another, locally and from a proof', async () => {
  const { db } = await withTable([byN], ROWS)
  async function assertFails(asked, code) {
    await assert.rejects(db.read(asked), failure(code))
    const { proof, rootHash } = await db.prove(asked)
    assert.throws(() => verifyRead(proof, asked, rootHash), failure(code))
  }
  const pinned = [read, total].map((each) => ({ ...each, definition: { name: 'i', on: [['n']], sum: ['n'] } }))
  for (const each of pinned) assert.deepEqual((await provedRead(db, each)).definition, byN)
  await assertFails({ ...read, definition: 'i' }, 'INDEX_CHANGED')
  const { next } = await db.read({ ...pinned[0], limit: 1 })
  await declare(db, [{ ...byN, decimals: 2 }])
  for (const each of [...pinned, next]) await assertFails(each, 'INDEX_CHANGED')
  await declare(db, ['i'])
  for (const each of pinned) await assertFails(each, 'INDEX_CHANGED')
  await assertFails({ ...read, equals: [1] }, 'INVALID_READ')
  assert.deepEqual(keysOf((await provedRead(db, { ...read, definition: 'i' })).rows), ['b', 'a'])
  await edit(db, (table) => table.dropIndex('i'))
  for (const each of pinned) await assertFails(each, 'INDEX_NOT_FOUND')
})

test('no true proof of some other tree passes for another answer about an index', longRun, async () => {
  const other = { name: 'other', on: [], sum: 'i' }
  const outcomeOf = async (work) => {
    try {
      return await work()
    } catch (error) {
      assert.ok(error instanceof GroveError, error)
      return error.code
    }
  }
  for (const indexes of [[byN], [byN, other], [{ name: 'i', on: [] }], ['i'], ['i', other], [other]]) {
    const { db, grove } = await withTable(indexes, ROWS)
    const [store, root] = [['db', 'stores', 't'], await grove.rootHash()]
    const directories = ['index', 'named', 'skipped']
    const queries = [
      { path: store },
      { path: store, keys: directories, subquery: {} },
      { path: store, keys: directories, subquery: { subquery: {} } },
      ...directories.flatMap((name) => [
        { path: [...store, name] },
        { path: [...store, name, 'i'] },
        { path: [...store, name, 'i'], limit: 1 },
        { path: [...store, name, 'other'] },
      ]),
    ]
    const reads = [read, total, { ...read, offset: 1 }, { ...read, equals: 10 }]
    const proofs = await Promise.all([
      ...queries.map((query) => grove.prove(query)),
      ...[...reads, { ...total, index: 'other' }].map((each) => db.prove(each, { fromGroveRoot: true })),
    ])
    for (const asked of reads) {
      const truth = await outcomeOf(() => db.read(asked))
      let agreeing = 0
      for (const { proof } of proofs) {
        const outcome = await outcomeOf(() => verifyRead(proof, asked, root, { path: ['db'] }))
        if (['INCOMPLETE_PROOF', 'MALFORMED_PROOF'].includes(outcome)) continue
        assert.deepEqual(outcome, truth, JSON.stringify([indexes, asked]))
        agreeing++
      }
      assert.ok(agreeing > 0)
    }
  }
})

test('of concurrent declarations of one name, the last holds on every replica', async () => {
  const { db } = await withTable([], ROWS)
  const replicas = [db, await copyOf(db), await copyOf(db)]
  const indexes = ['i', byN, { name: 'i', on: [] }]
  const ids = await Promise.all(replicas.map((each, n) => declare(each, [indexes[n]])))
  await merge(...replicas)
  const definition = indexes[ids.indexOf(ids.toSorted().at(-1))]
  for (const each of replicas) assert.equal((await provedRead(each, { ...read, definition })).rows.length, 2)
})

test('with skipEmpty, declaring what is declared makes no entry', async () => {
  const { db } = await newDatabase()
  const start = (indexes) => declare(db, indexes, { skipEmpty: true })
  assert.deepEqual([await start(['n', byN])], await db.tips())
  const root = await db.rootHash()
  assert.equal(await start([{ name: 'i', sum: ['n'], on: [['n']] }, 'n']), undefined)
  const missing = (table) => Promise.all([table.increment(['absent', 'n']), table.dropIndex('absent')])
  assert.equal(await edit(db, missing, { skipEmpty: true }), undefined)
  await assert.rejects(declare(db, [], { skipEmpty: 1 }), failure('INVALID_ARGUMENT'))
  assert.deepEqual(await db.rootHash(), root)
  assert.deepEqual([await start([{ ...byN, decimals: 1 }])], await db.tips())
  assert.deepEqual([await declare(db, ['n'])], await db.tips())
  assert.deepEqual(await totalOf(db), { count: 0, sum: 0n, skipped: 0 })
})

test('a plain index with a dot warns once, and only where rows nest that path', async (t) => {
  const { mock } = t.mock.method(process, 'emitWarning', () => {})
  await withTable(['actor.id', { name: 'by.id', on: [['by', 'id']] }], { a: { 'actor.id': 1, by: { id: 1 } }, b: {} })
  assert.equal(mock.callCount(), 0)
  const { db } = await withTable(['actor.id'], { a: { actor: { id: 1 } }, b: { actor: { id: 2 } } })
  assert.deepEqual(await db.table('t').lookup('actor.id', 1), [])
  assert.equal(mock.callCount(), 1)
  assert.match(mock.calls[0].arguments[0], /"actor\.id".*on: \[\["actor", "id"\]\]/)
})

test('a dotted field of a named index warns too', async (t) => {
  const { mock } = t.mock.method(process, 'emitWarning', () => {})
  await withTable([{ name: 'i', on: ['o.a'], sum: 'o.b' }], { k: { o: { a: 1, b: 2 } } })
  assert.deepEqual(
    mock.calls.map((call) => /give the path (.*)/.exec(call.arguments[0])[1]),
    ['["o", "a"]', '["o", "b"]'],
  )
})

test('a `next` whose dates have become strings is refused, and does not end the paging', async () => {
  const { db } = await withTable([{ name: 'i', on: ['at'] }], { a: { at: new Date(1) }, b: { at: new Date(2) } })
  const { next } = await db.read({ ...read, range: { gte: new Date(0) }, limit: 1 })
  await assert.rejects(db.read(JSON.parse(JSON.stringify(next))), failure('INVALID_READ', 'other bounds'))
  assert.equal((await db.read(next)).rows[0].key, 'b')
})

test('a light client and watchers take totals, offsets and dates', async (t) => {
  const key = await keyNumber(0)
  const definition = { name: 'i', on: ['at'], sum: 'n', decimals: 1 }
  const rows = { a: { at: new Date(1), n: 0.1 }, b: { at: new Date(2), n: 0.2 }, c: { at: new Date(3), n: 0.4 } }
  const { db } = await withTable([definition], rows, { key })
  await grant(db, '*', 'read')
  const client = new LightClient((await served(t, db)).url, { databaseId: db.id, trust: [key.publicKey] })
  const match = { range: { gte: new Date(2) }, definition }
  const answer = (count, sum) => ({ rows: [{ count, sum, skipped: 0 }], definition })
  assert.deepEqual(await client.read({ ...total, ...match }), answer(2, 6n))
  await assert.rejects(client.read({ ...total, definition: byN }), failure('INDEX_CHANGED'))
  await assert.rejects(client.read({ ...total, store: 'absent' }), failure('INDEX_NOT_FOUND'))
  const page = await client.read({ ...read, range: { gt: new Date(0) }, offset: 1, limit: 1 })
  assert.deepEqual([page.rows[0].value, (await client.read(page.next)).rows[0].value], [rows.b, rows.c])

  const totals = [db, client].map((source) => watching(t, source, { ...total, ...match }))
  const answered = (times) => Promise.all(totals.map((each) => each.answered(times)))
  await answered(1)
  await edit(db, (table) => table.update('a', { at: new Date(4) }))
  await answered(2)
  for (const { answers, stop } of totals) {
    assert.deepEqual(answers, [answer(2, 6n), answer(3, 7n)])
    stop()
  }
})
