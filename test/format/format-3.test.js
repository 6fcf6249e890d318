// What format 3 adds, as test/fixtures/format-3/database.backup holds it.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Database, ERASED, Grove, memoryStorage, verifyConsistency } from 'merkle-grove'
import { hex } from '../support/bytes.js'
import { assertSound, copyOf, failure, historyOf, newReplica, provedRead } from '../support/databases.js'
import { keyNumber } from '../support/entries.js'
import { allRows, inColumn } from '../support/storages.js'
import { fixtureFile } from './fixture.js'

const ROOTS = {
  shown: '2434deb92a62118677c45735a8c358355eddc50e7c062064a0e6fa30ed5b5eb7',
  kept: '9a8124f0d14b852d3983fa2b6fc2d6a13b148b0a3ac2edc2494e39eaf3ab5141',
  database: '62b60651a7f8773d3da245b5079a198d3c8bfd9138380b90435a075ddd31fde4',
  grove: 'e5502d07ddc0382c9021b7f9fcc1f38d690d337dbc18ef7b3034fd3cc7164845',
}
const TOTAL = { kind: 'total', store: 'payments', index: 'byDay' }
const [owner, member] = await Promise.all([0, 1].map(keyNumber))

async function restored(t) {
  const storage = await memoryStorage()
  const grove = await Grove.restore([fixtureFile('database.backup', 3)], storage)
  t.after(() => grove.close())
  return { storage, grove, db: await Database.open(grove, ['db'], { key: member }) }
}

test('it restores to its roots, totals, revisions and secrets', async (t) => {
  const { storage, grove, db } = await restored(t)
  assert.equal(inColumn(await allRows(storage), 'h')[0][1][0], 3)
  assert.deepEqual([hex(await grove.rootHash()), hex(await db.rootHash())], [ROOTS.grove, ROOTS.database])
  assert.equal(hex(await (await copyOf(db)).rootHash()), ROOTS.database)
  assert.deepEqual((await provedRead(db, TOTAL)).rows, [{ count: 13, sum: 6905n, skipped: 1 }])
  const { rows } = await provedRead(db, { kind: 'revisions', store: 'payments', key: 'p0' })
  assert.deepEqual(
    rows.map(({ value }) => value),
    [
      { at: new Date(0), amount: 0.1, payee: 'a' },
      { at: new Date(0), amount: 0.3, payee: 'c', tags: ['x'] },
    ],
  )
  assert.deepEqual((await db.entry(rows[0].entryId)).decodedMetadata, { message: 'first' })
  assert.equal(await db.table('notes').get('door'), '4711')
  assert.deepEqual(await db.doc('people').all(), { ann: 'ann@example.com', bob: ERASED })
})

test('its kept states and former roots are read and proved', async (t) => {
  const { grove, db } = await restored(t)
  assert.deepEqual(
    (await grove.kept()).map(({ name }) => name),
    ['Q1', 'Q2'],
  )
  assert.equal(hex(await db.at({ kept: 'Q1' }).rootHash()), ROOTS.kept)
  assert.equal((await provedRead(db.at({ kept: 'Q1' }), TOTAL)).rows[0].count, 7)
  assert.equal((await provedRead(db.at({ rootHash: ROOTS.shown }), TOTAL)).rows[0].count, 4)
  verifyConsistency((await db.proveConsistency(ROOTS.shown)).proof, ROOTS.shown, ROOTS.database)
  await grove.forget('Q1')
  await assert.rejects(db.at({ kept: 'Q1' }).rootHash(), failure('NOT_KEPT'))
  assert.equal((await provedRead(db.at({ rootHash: ROOTS.kept }), TOTAL)).rows[0].count, 7)
  await assertSound(grove)
})

test('it takes a very late entry, which needs its undo records', async (t) => {
  const { grove, db } = await restored(t)
  const { db: early } = await newReplica(db.id, { key: owner })
  await early.ingest((await historyOf(db)).slice(0, 2))
  await early.transaction((tx) => tx.table('payments').set('late', { amount: 1 }))
  await db.ingest(early.history())
  assert.deepEqual(await db.rootHash(), await (await copyOf(db)).rootHash())
  await assertSound(grove)
})
