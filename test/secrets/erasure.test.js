import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { test } from 'node:test'
import { Database, ERASED, Grove, UNAVAILABLE, erasable, salvage, sync, verifyRead } from 'merkle-grove'
import { z } from 'zod'
import { encode } from '../support/cbor.js'
import { assertSound, failure, historyOf, merge, newDatabase, newReplica } from '../support/databases.js'
import { copyOfFiles } from '../support/directories.js'
import { longRun } from '../support/effort.js'
import { goLive, served, until } from '../support/network.js'
import {
  ann,
  as,
  backupOf,
  bo,
  byHand,
  commitment,
  filesShowing,
  marker,
  owner,
  relay,
  revoke,
  shows,
} from '../support/secrets.js'
import { tempDir } from '../support/storages.js'
import { watching } from '../support/watching.js'

const LOG = { kind: 'values', store: 'log' }
const log = (db, key, email, { subject = 'p', ...options } = {}) =>
  db.transaction(
    (tx) => tx.table('log', { history: true, indexes: ['email'] }).set(key, { n: 1, email: erasable(email, subject) }),
    options,
  )
const erase = (db, subject = 'p') => db.transaction((tx) => tx.erase(subject))
const emailIn = async (db, key = 'k') => (await db.table('log').get(key)).email

async function office(location, options) {
  const made = await newDatabase({ key: owner, ...options }, location)
  await made.db.transaction(async ({ settings }) => {
    await settings.grant(ann.publicKey, 'admin')
    await settings.grant(bo.publicKey, 'write')
    await settings.grant(relay.publicKey, 'read')
  })
  return made
}

async function assertGone(grove, directory, secret) {
  await grove.compact()
  assert.deepEqual(filesShowing(directory, secret), [])
  assert.ok(!shows(await backupOf(grove), secret))
}

test('erasing keeps every root and proof, and spares other subjects', async (t) => {
  const { db } = await office()
  await log(db, 'k', 'a@example.com')
  await log(db, 'other', 'b@example.com', { subject: 'q' })
  const [{ proof }, rootHash, watcher] = [await db.prove(LOG), await db.rootHash(), watching(t, db, LOG)]
  await watcher.answered(1)
  await assert.rejects(erase(await as(bo, db)), failure('PERMISSION_DENIED'))
  await erase(db)
  await watcher.answered(2)
  assert.equal(watcher.values[1][0].email, ERASED)
  assert.equal(await emailIn(db, 'other'), 'b@example.com')
  assert.equal(verifyRead(proof, LOG, rootHash).rows[0].value.email, 'a@example.com')
  assert.equal(verifyRead((await db.at({ rootHash }).prove(LOG)).proof, LOG, rootHash).rows[0].value.email, UNAVAILABLE)
  assert.equal((await historyOf(db)).flatMap(({ contents }) => contents).length, 1)
  await db.transaction((tx) => tx.table('log').update('k', { n: 2 }))
  await assert.rejects(
    db.transaction(async (tx) => tx.table('log').set('k', await tx.table('log').get('k'))),
    failure('INVALID_VALUE', 'erased'),
  )
  await assert.rejects(
    db.transaction(() => {}, { metadata: [erasable(1, 'p')] }),
    failure('INVALID_VALUE', 'erasable'),
  )
})

for (const [where, settle] of [
  ['the log', () => {}],
  ['tables', (grove) => grove.compact()],
]) {
  test(`erase and compact take a value out of ${where}, with its revisions, index and kept states`, async (t) => {
    const [directory, secret, spared] = [tempDir(), marker(), marker()]
    const { db, grove } = await office(directory)
    t.after(() => grove.close())
    await log(db, 'k', secret)
    await log(db, 'other', spared, { subject: 'q' })
    await grove.keep('then')
    await log(db, 'k', secret)
    await db.transaction((tx) => tx.doc('d').set('k', [erasable({ secret }, 'p')]))
    await settle(grove)
    assert.ok(filesShowing(directory, secret).length > 0 && shows(await backupOf(grove), secret))
    await erase(db)
    await assertGone(grove, directory, secret)
    assert.ok(filesShowing(directory, spared).length > 0)
    const kept = grove.snapshot({ kept: 'then' })
    assert.ok(!shows(await backupOf(kept), secret))
  })
}

test('nor does it stay after a crash, or a restart between the two', longRun, async () => {
  const [directory, secret] = [tempDir(), marker()]
  const { db, grove } = await office(directory)
  await log(db, 'k', secret)
  await erase(db)
  const crashed = copyOfFiles(directory)
  await grove.close()
  for (const each of [directory, crashed]) {
    const opened = await Grove.open(each)
    await assertGone(opened, each, secret)
    await opened.close()
  }
})

test('an old backup, an unaware replica, and late or waiting entries do not bring it back', longRun, async (t) => {
  const [directory, secret] = [tempDir(), marker()]
  const { db, grove } = await office(directory)
  t.after(() => grove.close())
  await log(db, 'k', secret)
  const restored = await Database.open(await Grove.restore([await backupOf(grove)]), ['db'], { key: bo })
  const [unaware, before] = [await as(bo, db), await historyOf(db)]
  await log(unaware, 'late', secret)
  await log(unaware, 'waiting', secret)
  assert.equal((await db.ingest((await historyOf(unaware)).slice(-1))).waiting.length, 1)
  await erase(db)
  await assertGone(grove, directory, secret)

  const { url } = await served(t, db)
  await db.ingest(before)
  await db.ingest([], { contents: before.flatMap(({ contents }) => contents) })
  for (const other of [restored, unaware]) await sync(other, url, { direction: 'push' })
  await sync(db, (await served(t, await as(relay, unaware))).url, { direction: 'pull' })
  await log(db, 'later', secret)
  await assertGone(grove, directory, secret)
  for (const other of [restored, unaware]) {
    await sync(other, url)
    assert.deepEqual(
      (await other.read(LOG)).rows.map(({ value }) => value.email === ERASED),
      [true, true, true, true],
    )
    assert.deepEqual(
      (await historyOf(other)).flatMap(({ contents }) => contents),
      [],
    )
  }
})

test('a replay in steps takes contents, and leaves none behind', longRun, async (t) => {
  const [directory, secret] = [tempDir(), marker()]
  const { db, grove } = await office(directory)
  t.after(() => grove.close())
  const [writer, admin] = [await as(bo, db), await as(ann, db)]
  for (let i = 0; i < 700; i++) await log(db, `row ${i}`, secret)
  await log(writer, 'late', secret)
  await db.ingest(writer.history())
  assert.equal(await emailIn(db, 'late'), secret)
  await grove.keep('then')
  await log(admin, 'later', secret)
  await erase(admin)
  await db.ingest(admin.history())
  await assertGone(grove, directory, secret)
})

test('an erasure that is void on arrival destroys nothing', async () => {
  const { db } = await office()
  await log(db, 'k', 'kept')
  const admin = await as(ann, db)
  await erase(admin)
  await revoke(db, ann)
  await merge(db, admin)
  assert.deepEqual([await emailIn(db), await emailIn(admin)], ['kept', 'kept'])
})

test('where it becomes void later, the content returns from any copy, through a server', longRun, async (t) => {
  const { db } = await office()
  await log(db, 'k', 'kept')
  const [admin, survivor] = [await as(ann, db), await as(relay, db)]
  await erase(admin)
  const [server, other] = [await as(relay, admin), await as(bo, admin)]
  const revocation = await db.entry(await revoke(db, ann))
  for (const each of [server, survivor]) await each.ingest([revocation])
  assert.equal(await emailIn(server), UNAVAILABLE)
  const { url } = await served(t, server)
  for (const each of [survivor, other]) await sync(each, url)
  for (const each of [server, survivor, other]) assert.equal(await emailIn(each), 'kept')
})

test('rebuild, salvage and redo keep contents, and erasures', longRun, async () => {
  const [directory, copy, time] = [tempDir(), tempDir(), { now: 1.7e12 }]
  const options = { key: owner, clock: () => time.now }
  const { db, grove } = await office(directory, { ...options, heightStrategy: 'timestamp' })
  await log(db, 'k', 'kept')
  await log(db, 'gone', 'gone', { subject: 'q' })
  const before = await historyOf(db)
  time.now += 1e10
  await log(db, 'stranded', 'redone')
  await erase(db, 'q')
  time.now -= 1e10
  async function assertKept(each) {
    await each.ingest(before)
    assert.deepEqual(
      (await each.read(LOG)).rows.map(({ value }) => String(value.email)),
      ['[erased]', 'kept', 'redone'],
    )
    assert.equal((await historyOf(each)).flatMap(({ contents }) => contents).length, 2)
  }
  assert.equal((await db.redo()).redone.length, 2)
  await assertKept(db)
  await assertKept(await Database.rebuild(grove, ['db'], options))
  await assertSound(grove)
  await grove.close()
  assert.equal((await salvage(directory, copy)).complete, true)
  const salvaged = await Grove.open(copy)
  await assertKept(await Database.open(salvaged, ['db']))
  await salvaged.close()
})

test('commitments that are made by hand can neither dodge an erasure nor multiply a value', async () => {
  const { db } = await office()
  const content = encode(['p', new Uint8Array(16), [new Uint8Array(1000)]])
  const hash = createHash('sha256').update(content).digest()
  await byHand(db, bo, [['set', ['k'], ['p', 'p', 'q', ''].map((subject) => commitment(subject, hash))]], 'log')
  await db.ingest([], { contents: [content, encode('junk'), new Uint8Array()] })
  const proved = async () => verifyRead((await db.prove(LOG)).proof, LOG, await db.rootHash())
  for (const { rows } of [await db.read(LOG), await proved()]) {
    const [first, second, ...others] = rows[0].value
    assert.ok(first[0].length === 1000 && first === second)
    assert.deepEqual(others, [UNAVAILABLE, UNAVAILABLE])
  }
  await erase(db)
  assert.deepEqual((await proved()).rows[0].value, [ERASED, ERASED, UNAVAILABLE, UNAVAILABLE])
})

test('contents that are too many or too large to go beside their entries arrive in one sync', longRun, async (t) => {
  const { db } = await office()
  const { url } = await served(t, await as(relay, db))
  await db.transaction(async (tx) => {
    for (let i = 0; i < 12_000; i++) await tx.doc('many').set(`k${i}`, erasable(i, `p${i % 7}`))
    for (let i = 0; i < 5; i++) await tx.doc('large').set(`k${i}`, erasable(new Uint8Array(8e6).fill(i), 'p'))
  })
  await sync(db, url)
  const { db: other } = await newReplica(db.id, { key: bo })
  await sync(other, url)
  assert.equal((await historyOf(other)).at(-1).contents.length, 12_005)
  await assert.rejects(log(db, 'k', new Uint8Array(2 ** 23)), failure('LIMIT_EXCEEDED'))
})

test('a live sync hears of a content that reaches the server after its entry', longRun, async (t) => {
  const { db } = await office()
  await log(db, 'k', 'late')
  const [{ db: server }, entries] = [await newReplica(db.id, { key: relay }), await historyOf(db)]
  await server.ingest(entries.map(({ bytes }) => bytes))
  const [{ url }, { db: other }] = [await served(t, server), await newReplica(db.id, { key: bo })]
  const waits = []
  const counting = (to, init) => (String(to).endsWith('/wait') && waits.push(init.body), fetch(to, init))
  goLive(t, other, url, { fetch: counting })
  await until(() => waits.length > 0)
  await sync(db, url)
  await until(async () => (await emailIn(other)) === 'late')
})

test('a schema checks what is erasable, cannot move it into the row, and lets the rest of an erased row change', async () => {
  const { db } = await office()
  const schema = z.object({ n: z.number(), email: z.string().trim().min(3) })
  const change = (work, given = schema) => db.transaction((tx) => work(tx.table('log', { schema: given })))
  const set = (email) => (table) => table.set('k', { n: 1, email: erasable(email, 'p') })
  await assert.rejects(change(set('x')), failure('INVALID_VALUE', 'email'))
  await assert.rejects(
    change(
      set('a@b.c'),
      schema.transform(({ email }) => ({ address: email })),
    ),
    failure('INVALID_VALUE', 'moved'),
  )
  await change(set(' a@b.c '))
  await change((table) => table.update('k', { n: 2 }))
  assert.deepEqual(await db.table('log').get('k'), { n: 2, email: 'a@b.c' })
  await erase(db)
  await change((table) => table.update('k', { n: 3 }))
  await assert.rejects(
    change((table) => table.update('k', { n: 'four' })),
    failure('INVALID_VALUE'),
  )
  assert.deepEqual(await db.table('log').get('k'), { n: 3, email: ERASED })
  assert.ok(!(await historyOf(db)).some(({ bytes }) => Buffer.from(bytes).includes('a@b.c')))
})
