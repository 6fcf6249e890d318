import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Database, Grove } from 'merkle-grove'
import { bindYDoc } from 'merkle-grove/yjs'
import * as Y from 'yjs'
import { failure, historyOf } from '../support/databases.js'
import { scaled } from '../support/effort.js'
import * as network from '../support/network.js'
import { STORE, editor, load, putRow, team, typedBy } from './editors.js'

const { assertSameRoot, copyOf, create, goLive, grant, keyedDatabase, served, until } = network
const entryCount = async (db) => (await historyOf(db, STORE)).length

test('keystrokes are gathered into one entry', async (t) => {
  const db = await create()
  const { text } = await editor(t, db, { delay: 1 })
  for (let i = 0; i < 600; i++) text.insert(i, String(i % 10))
  await until(() => entryCount(db))
  assert.equal(await entryCount(db), 1)
  assert.equal(await load(db), '0123456789'.repeat(60))
})

test('flush commits what is local, applies what has arrived, and writes nothing else', async (t) => {
  const { owner, ann } = await team(t)
  ann.text.insert(5, '!')
  assert.equal(await load(ann.db), 'hello')
  await ann.binding.flush()
  const origins = []
  owner.doc.on('update', (_, origin) => origins.push(origin))
  await owner.pull(ann)
  assert.equal(owner.shown(), 'hello!')
  assert.deepEqual(origins, [owner.binding])
  await assertSameRoot(owner.db, ann.db)
})

test('destroying the binding or the document commits, and lets go', async (t) => {
  const db = await create()
  const [first, second] = [await editor(t, db), await editor(t, db)]
  first.text.insert(0, 'kept')
  await first.binding.destroy()
  await first.type(0, 'not ')
  await second.binding.flush()
  second.text.insert(4, ' too')
  second.doc.destroy()
  await until(async () => (await load(db)) === 'kept too')
  assert.equal(first.shown(), 'not kept')
})

test('two replicas type at once, and meet over HTTP', async (t) => {
  const { owner, ann } = await team(t)
  await Promise.all([owner.type(0, 'oh, '), ann.type(5, ' world')])
  const live = goLive(t, ann.db, (await served(t, owner.db)).url)
  await until(() => [owner, ann].every(({ shown }) => shown() === 'oh, hello world'))
  await live.stop()
  await assertSameRoot(owner.db, ann.db)
})

test('content from before the binding is merged with the store, and committed once', async (t) => {
  const db = await create()
  await putRow(db, typedBy(1, 'stored '))
  const doc = new Y.Doc()
  Y.applyUpdate(doc, typedBy(2, 'brought'))
  for (let round = 0; round < 2; round++) {
    await (await editor(t, db, { doc })).binding.destroy()
    assert.deepEqual([await load(db), await entryCount(db)], ['stored brought', 2])
  }
  doc.getText().delete(0, 7)
  await (await editor(t, db, { doc })).binding.flush()
  assert.equal(await load(db), 'brought')
})

test('edits that cannot be committed are kept and tried again, while others still arrive', async (t) => {
  for (const delay of scaled([undefined], [undefined, 0])) {
    const { db, reader } = await keyedDatabase({ reader: 'read' })
    const errors = []
    const options = { onError: (error) => errors.push(error), ...(delay === 0 && { delay }) }
    const guest = await editor(t, await copyOf(db, { key: reader }), options)
    guest.text.insert(0, 'b')
    await putRow(db, typedBy(0, 'a'))
    if (delay === 0) await until(() => errors.length > 0)
    await assert.rejects(guest.pull(db), failure('PERMISSION_DENIED'))
    assert.equal(guest.shown(), 'ab')
    await grant(db, reader, 'write')
    await guest.db.ingest(db.history())
    await until(async () => (await load(guest.db)) === 'ab')
    assert.ok(errors.every(failure('PERMISSION_DENIED')))
  }
})

test('edits that a closed grove cannot take are reported', async (t) => {
  const grove = await Grove.open()
  const errors = []
  const db = await Database.create(grove, ['db'])
  const { text, binding } = await editor(t, db, { delay: 0, onError: (error) => errors.push(error.code) })
  await grove.close()
  text.insert(0, 'late')
  await until(() => errors.length > 0)
  assert.deepEqual(errors, ['CLOSED'])
  await assert.rejects(binding.destroy(), failure('CLOSED'))
})

test('bad arguments are refused, and so is a flush that would wait for its own transaction', async (t) => {
  const db = await create()
  const doc = new Y.Doc()
  const options = [{ delay: -1 }, { delay: NaN }, { onStale: 1 }, { dealy: 1 }]
  for (const args of [['_settings', doc], [STORE, {}], ...options.map((each) => [STORE, doc, each])])
    await assert.rejects(bindYDoc(db, ...args), failure('INVALID_ARGUMENT'))
  await network.put(db, 'key', 1)
  await assert.rejects(bindYDoc(db, 'notes', doc), { name: 'GroveError' })
  const { binding } = await editor(t, db)
  await assert.rejects(
    db.transaction(() => binding.flush()),
    { message: /inside a transaction/ },
  )
})

/** One client's structs from clock 0, and no deletions. Info 4 is a string, and 0x80 adds a left neighbour. */
const structsOf = (client, ...structs) => Uint8Array.of(1, structs.length, client, 0, ...structs.flat(), 0)
const X = 120
const JUNK = {
  'no bytes': { some: 'object' },
  'empty bytes': new Uint8Array(),
  'half an update': typedBy(7, 'junk').slice(0, -3),
  'an empty string': structsOf(7, [4, 1, 0, 0]),
  'an empty gap': structsOf(7, [0, 0]),
  'an insertion beside itself': structsOf(7, [4, 1, 0, 1, X], [0x84, 7, 1, 1, X]),
  'an empty deletion': Uint8Array.of(0, 1, 7, 1, 0, 0),
}

test('junk rows are left out, and editing goes on', async (t) => {
  for (const [name, junk] of Object.entries(JUNK)) {
    const db = await create()
    const open = await editor(t, db)
    await open.type(0, 'a')
    await putRow(db, junk)
    await open.type(1, 'b')
    await open.type(2, 'c')
    const doc = new Y.Doc()
    doc.getMap('map').set('before', true)
    assert.deepEqual([open.shown(), await load(db)], ['abc', 'abc'], name)
    assert.equal((await editor(t, db, { doc })).shown(), 'abc', name)
  }
})

test('deleting or overwriting a row leaves the document as it is', async () => {
  const db = await create()
  await db.transaction((tx) => tx.table(STORE).set('row', typedBy(1, 'stays')))
  await db.transaction((tx) => tx.table(STORE).set('row', 0))
  await db.transaction((tx) => tx.table(STORE).delete('row'))
  assert.equal(await load(db), 'stays')
})
