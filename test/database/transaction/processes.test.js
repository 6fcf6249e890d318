import assert from 'node:assert/strict'
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { Database, Grove } from 'merkle-grove'
import { assertSound, copyOf, newDatabase, set } from '../../support/databases.js'
import { longRun } from '../../support/effort.js'
import { writeChain } from '../../support/entries.js'
import { needsPostgres, newPostgresStorage, sharedPostgres } from '../../support/postgres.js'
import { remoteMemoryStorage } from '../../support/storages.js'

test(
  'transactions of several processes on one PostgreSQL database lose no increment',
  { ...needsPostgres, ...longRun },
  async (t) => {
    const { db, grove } = await newDatabase({}, await newPostgresStorage({ name: 'counter' }))
    t.after(() => grove.close())
    await set(db, 's', 'n', 0)
    const children = Array.from({ length: 3 }, () => fork(new URL('counter-process.js', import.meta.url)))
    await Promise.all(children.map((child) => once(child, 'message')))
    const { url } = await sharedPostgres()
    for (const child of children) child.send({ url, name: 'counter', times: 15 })
    assert.deepEqual(await Promise.all(children.map(async (child) => (await once(child, 'exit'))[0])), [0, 0, 0])

    assert.deepEqual([await db.doc('s').get('n'), (await db.tips()).length], [45, 1])
    assert.deepEqual(await (await copyOf(db)).rootHash(), await db.rootHash())
    await assertSound(grove)
  },
)

test("another process's commit is not mistaken for an ingest that was still ending", async () => {
  const storage = await remoteMemoryStorage()
  let onEndingTurn = () => {}
  const { db } = await newDatabase({}, { ...storage, takeTurn: async () => async () => onEndingTurn() })
  const elsewhere = await Database.open(await Grove.open(storage), ['db'])
  await set(db, 'count', 'n', 0)

  // The ingest is in the storage by then, but has not been told so.
  const ending = new Promise((resolve) => (onEndingTurn = () => (resolve(), sleep(50))))
  const ingesting = db.ingest(writeChain(db.id, 1))
  await ending
  let interfering
  await db.transaction(async (tx) => {
    await ingesting
    await (interfering ??= set(elsewhere, 'count', 'n', 1))
    await tx.doc('count').set('n', (await tx.doc('count').get('n')) + 1)
  })
  assert.equal(await db.doc('count').get('n'), 2)
})
