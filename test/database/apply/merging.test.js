import assert from 'node:assert/strict'
import { test } from 'node:test'
import { hex } from '../../support/bytes.js'
import { copyOf, failure, historyOf, merge, newDatabase, newReplica, provedRead, set } from '../../support/databases.js'
import { idOf, keyNumber, writeChain, writeRoot } from '../../support/entries.js'
import { remoteMemoryStorage, tempDir } from '../../support/storages.js'
import { Model, idsOf } from '../simulation/model.js'
import { plainRoot } from '../simulation/plain-replay.js'
import { longRun } from '../../support/effort.js'

test('the root of a whole database is pinned', async () => {
  const [key, writer] = [await keyNumber(0), await keyNumber(1)]
  const clock = () => 1_700_000_000_000
  const root = writeRoot({ key })
  const { db } = await newReplica(idOf(root), { key, clock })
  await db.ingest([root])
  await db.transaction(async (tx) => {
    await tx.settings.grant(writer.publicKey, 'write')
    for (const total of [3, 1, 2]) await tx.table('orders').set(`order ${total}`, { total })
  })
  const other = await copyOf(db, { key: writer, clock })
  await set(other, 'notes', 'void', true)
  await db.transaction(async (tx) => {
    await tx.settings.revoke(writer.publicKey)
    await tx.table('orders', { indexes: ['total'] }).delete('order 1')
    await tx.doc('notes', { heightStrategy: 'timestamp' }).set(['a', 'b'], 5n)
  })
  await merge(db, other)

  const model = new Model(root, clock())
  for (const { bytes } of await historyOf(db)) model.add(bytes)
  assert.deepEqual(await db.rootHash(), await plainRoot(model.at()))
  assert.equal(hex(await db.rootHash()), '67011f890c9debe7edd9c50862a7073f03fe685bc26bcd61d7577fa1f5109756')
})

test('a store that two replicas each created is one store, without a merge base', async () => {
  const { db } = await newDatabase()
  const other = await copyOf(db)
  const ids = [await set(db, 's', 'a', 1), await set(other, 's', 'b', 2)]
  await merge(db, other)
  assert.deepEqual(await db.at(ids).doc('s').all(), { a: 1, b: 2 })
  assert.deepEqual(await db.at([ids[0]]).doc('s').all(), { a: 1 })
  assert.deepEqual(await db.tips('s'), ids.toSorted())
  assert.equal(await db.mergeBase('s', ids), undefined)
})

test('an entry that is reached in two ways is applied once', async () => {
  const { db } = await newDatabase()
  const [a, b] = [await set(db, 's', 'k', { a: 1 }), await set(db, 's', 'b', 2, [db.id])]
  const [c, d] = [await set(db, 's', ['k', 'c'], 3, [a, b]), await set(db, 's', ['k', 'd'], 4, [a])]
  assert.deepEqual(await db.at([c, d]).doc('s').all(), { b: 2, k: { a: 1, c: 3, d: 4 } })
  assert.deepEqual(idsOf(await historyOf(db, 's')), [...[a, b].sort(), ...[c, d].sort()])
})

test('the merge base lies on every path, which a common ancestor need not', async () => {
  const { db } = await newDatabase()
  const after = (name, ...parents) => set(db, 's', name, 1, parents)
  const r = await after('r', db.id)
  const [a, x] = [await after('a', r), await after('x', r)]
  const e = await after('e', await after('d', await after('b', a)))
  const f = await after('f', await after('c', a, x))
  assert.equal(await db.mergeBase('s', [e, f]), r)
  assert.equal(await db.mergeBase('s', [e, a]), a)
  assert.equal(await db.mergeBase('s', [e, e]), e)
  assert.equal(await db.mergeBase('s', []), undefined)
  await assert.rejects(db.mergeBase('s', [e, db.id]), failure('SUBTREE_NOT_FOUND', db.id, '"s"'))
})

test('of siblings that set one key the greater ID wins, in any order and on any backend', async () => {
  const { db } = await newDatabase()
  const values = new Map()
  for (const value of [1, 2, 3]) values.set(await set(db, 's', 'k', value, [db.id]), value)
  const winner = [...values.keys()].sort().at(-1)
  for (const location of [undefined, tempDir(), await remoteMemoryStorage()]) {
    const { db: replica, grove } = await newReplica(db.id, {}, location)
    for (const id of [db.id, ...[...values.keys()].reverse()]) await replica.ingest([await db.entry(id)])
    const { rows } = await provedRead(replica, { kind: 'values', store: 's' })
    assert.deepEqual(rows, [{ key: 'k', value: values.get(winner), entryId: winner }])
    await grove.close()
  }
})

test('a received entry replaces the store tips that it builds on', async () => {
  const { db } = await newDatabase()
  await set(db, 's', 'k', 'a')
  const other = await copyOf(db)
  const b = await set(other, 's', 'k', 'b')
  await merge(db, other)
  assert.deepEqual((await db.entry(await set(db, 's', 'k', 'c'))).subtreeParents('s'), [b])
})

test('at old parents, a transaction has the values and the store tips of those parents', async () => {
  const { db } = await newDatabase()
  const first = await db.transaction((tx) => tx.settings.set('name', 'first'))
  const between = await set(db, 's', 'k', 1)
  await db.transaction((tx) => tx.settings.set('name', 'second'))
  const rename = async ({ settings }) => settings.set('name', `${await settings.get('name')} again`)
  const id = await db.transaction(rename, { parents: [between] })
  assert.deepEqual((await db.entry(id)).subtreeParents('_settings'), [first])
  assert.deepEqual(await db.tips('_settings', { upTo: [between] }), [first])
  assert.equal(await db.at([id]).doc('_settings').get('name'), 'first again')
})

test('an ID that is unknown, or of another database, is an error wherever one is taken', async () => {
  const [{ db }, { db: other }] = [await newDatabase(), await newDatabase()]
  const known = await set(db, 's', 'k', 1)
  for (const id of [idOf('unknown'), other.id]) {
    for (const call of [
      (ids) => set(db, 's', 'k', 2, ids),
      (ids) => db.at(ids).doc('s').get('k'),
      (ids) => db.tips('s', { upTo: ids }),
      (ids) => db.mergeBase('s', ids),
    ]) {
      await assert.rejects(call([known, id]), failure('ENTRY_NOT_FOUND', id))
    }
    assert.equal(await db.entry(id), undefined)
  }
  await assert.rejects(set(db, 's', 'k', 2, []), failure('MISSING_PARENTS'))
  assert.deepEqual(await db.tips(), [known])
})

test('30 stacked diamonds are walked without following every path', longRun, async () => {
  const { db } = await newDatabase()
  const first = await set(db, 's', 'k', 0)
  let top = first
  for (let n = 1; n <= 30; n++) {
    top = await set(db, 's', 'k', n, [await set(db, 's', 'left', n, [top]), await set(db, 's', 'right', n, [top])])
  }
  const side = await set(db, 's', 'side', 1, [first])
  assert.equal(await db.mergeBase('s', [top, side]), first)
  assert.deepEqual(await db.tips('s', { upTo: [top, first] }), [top])
  assert.deepEqual(await db.at([top]).doc('s').all(), { k: 30, left: 30, right: 30 })
  assert.deepEqual(await (await copyOf(db)).rootHash(), await db.rootHash())
})

test('a history is the one of the moment when it began', longRun, async () => {
  const { db } = await newDatabase()
  await db.ingest(writeChain(db.id, 300))
  let count = 0
  for await (const entry of db.history()) {
    assert.equal(entry.height, count++)
    if (count % 100 === 0) await set(db, 's', 'k', count)
  }
  assert.equal(count, 301)
})
