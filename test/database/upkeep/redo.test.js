import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Database, Grove, serve, sync } from 'merkle-grove'
import { assertSound, copyOf, failure, historyOf, merge, newDatabase, set } from '../../support/databases.js'
import { idOf, keyNumber, writeEntry } from '../../support/entries.js'
import { longRun } from '../../support/effort.js'

const [owner, other] = await Promise.all([0, 1].map(keyNumber))
const [START, YEAR] = [1.7e12, 365 * 24 * 3_600_000]

async function twoReplicas(heightStrategy = 'timestamp') {
  const time = { now: START, error: 0 }
  const clock = () => time.now + time.error
  const { db, grove } = await newDatabase({ key: owner, heightStrategy, clock })
  await db.transaction((tx) => tx.settings.grant(other.publicKey, 'write'))
  const server = await copyOf(db, { key: other, clock: () => time.now })
  const wrongly = async (work) => {
    time.error = YEAR
    return work().finally(() => (time.error = 0))
  }
  return { db, grove, server, time, clock, wrongly }
}

for (const [where, strategy, options] of [
  ['the database', 'timestamp', {}],
  ['one store', 'incremental', { heightStrategy: 'timestamp' }],
]) {
  test(`redo loses no write where a wrong clock is in the heights of ${where}, and the originals never come due`, async () => {
    const { db, grove, server, time, wrongly } = await twoReplicas(strategy)
    const ids = [
      await wrongly(() => db.transaction((tx) => tx.table('t', { ...options, indexes: ['n'] }).set('a', { n: 1 }))),
    ]
    ids.push(await db.transaction((tx) => tx.table('t').set('b', { n: 2 })), await set(db, 'd', 'k', 3))
    assert.equal((await server.ingest(db.history())).waiting.length, 3)
    const { reason, until } = (await server.waiting()).find(({ id }) => id === ids[0])
    assert.deepEqual([reason, until], ['time', START + YEAR - 24 * 3_600_000])
    await db.ingest([await server.entry(await set(server, 'd', 'theirs', 4))])
    await set(db, 'd', 'k', 5).then((id) => ids.push(id))
    const orphan = writeEntry({ root: db.id, parents: [idOf('unknown')], height: 9 }, owner)
    await db.ingest([orphan])

    const events = []
    db.subscribe((event) => events.push(event))
    const { redone, dropped } = await db.redo()
    assert.deepEqual([redone.map(({ from }) => from), dropped, events.length], [ids, [], 1])
    assert.deepEqual(
      (await db.waiting()).map(({ id }) => id),
      [idOf(orphan)],
    )
    await merge(db, server)
    assert.deepEqual([await server.waiting(), await server.doc('d').all()], [[], { k: 5, theirs: 4 }])
    assert.deepEqual(
      (await server.table('t').lookup('n', {})).map(({ key }) => key),
      ['a', 'b'],
    )

    await server.transaction((tx) => tx.table('t').set('a', { n: 'later' }))
    time.now += 2 * YEAR
    await server.ingest([])
    assert.deepEqual(await server.table('t').get('a'), { n: 'later' })
    assert.deepEqual(await db.redo(), { redone: [], dropped: [] })
    await assertSound(grove)
  })
}

test("redo refuses to lose another key's stranded entries, unless it has that key or is told to", async () => {
  for (const [options, expected] of [
    [{ keys: [other] }, { mine: 1, theirs: 2 }],
    [{ dropOthers: true }, { mine: 1 }],
  ]) {
    const { db, grove, clock, wrongly } = await twoReplicas()
    await wrongly(() => set(db, 'd', 'mine', 1))
    await set(await Database.open(grove, ['db'], { key: other, clock }), 'd', 'theirs', 2)
    const before = await db.rootHash()
    await assert.rejects(db.redo(), failure('KEY_REQUIRED', other.publicKey))
    assert.deepEqual(await db.rootHash(), before)
    await db.redo(options)
    assert.deepEqual(await db.doc('d').all(), expected)
    assert.ok((await historyOf(db)).every(({ height }) => height < START + 100))
  }
})

test('only its signer can withdraw an entry that waits', async () => {
  const { db, server, wrongly } = await twoReplicas()
  const [tips, id] = [await db.tips(), await wrongly(() => set(db, 'd', 'k', 1))]
  await server.ingest(db.history())
  const withdrawal = { root: db.id, parents: tips, height: START + 5, metadata: Buffer.from(`withdraws ${id}`) }
  for (const [key, left] of [
    [other, 1],
    [owner, 0],
  ]) {
    assert.equal((await server.ingest([writeEntry(withdrawal, key)])).accepted.length, 1)
    assert.equal((await server.waiting()).length, left)
  }
})

test('a database whose root entry is ahead cannot be redone, and says what to do', async () => {
  const { grove } = await newDatabase({ heightStrategy: 'timestamp', clock: () => Date.now() + YEAR })
  await assert.rejects((await Database.open(grove, ['db'])).redo(), failure('INVALID_HEIGHT', 'new database'))
})

test('a replica that is restored from before its redo does not redo the same writes again', async () => {
  const { db, grove, server, time, clock, wrongly } = await twoReplicas()
  const original = await wrongly(() => set(db, 'd', 'x', 1))
  assert.deepEqual(
    (await db.waiting()).map(({ id, reason }) => [id, reason]),
    [[original, 'ahead']],
  )
  const restored = await Database.open(await Grove.restore(grove.backup()), ['db'], { key: owner, clock })
  await db.redo()
  await set(db, 'd', 'x', 2)
  await server.ingest(db.history())
  await restored.ingest(server.history())
  assert.deepEqual([(await server.ingest(restored.history())).waiting, await server.waiting()], [[original], []])
  await set(restored, 'd', 'y', 3)
  assert.deepEqual((await restored.redo()).dropped, [original])
  await merge(server, restored)
  time.now += 2 * YEAR
  await server.ingest([])
  assert.deepEqual(await server.doc('d').all(), { x: 2, y: 3 })
})

test('a redo at any moment of a sync does not fail that', longRun, async (t) => {
  for (let request = 0; request < 5; request++) {
    const { db, server, wrongly } = await twoReplicas()
    const { url, close } = await serve([server])
    t.after(close)
    await wrongly(() => set(db, 'd', 'x', 1))
    let requests = 0
    await sync(db, url, { fetch: async (...given) => (requests++ === request && (await db.redo()), fetch(...given)) })
    await db.redo()
    await sync(db, url)
    assert.deepEqual([await server.doc('d').get('x'), await server.waiting()], [1, []])
  }
})

test('what a stranded revocation has voided is void after the redo too', async () => {
  const { db, server, wrongly } = await twoReplicas()
  await wrongly(() => db.transaction((tx) => tx.settings.revoke(other.publicKey)))
  const meanwhile = await set(server, 'd', 'k', 1)
  await db.ingest(server.history())
  await db.redo()
  await merge(db, server)
  for (const each of [db, server]) assert.deepEqual([await each.voided(), await each.doc('d').all()], [[meanwhile], {}])
})
