import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Database, Grove, LightClient, sync } from 'merkle-grove'
import { copyOf, emptyReplica, keyedDatabase, put, refusal, revoke, served } from '../support/network.js'
import { tempDir } from '../support/storages.js'
import { longRun } from '../support/effort.js'

const READ = { kind: 'values', store: 'notes' }
const clientOf = (url, db, ...keys) =>
  new LightClient(url, { databaseId: db.id, trust: keys.map((key) => key.publicKey) })

test("a mirror without a key answers once it has the owner's checkpoint", async (t) => {
  const { db, owner } = await keyedDatabase({ '*': 'read' })
  await put(db, 'a', 1)
  for (const mirror of [await emptyReplica(db), await copyOf(db)]) {
    const { url } = await served(t, mirror)
    const client = clientOf(url, db, owner)
    await assert.rejects(client.read(READ), { ...refusal('NO_CHECKPOINT'), retryable: true })
    await sync(db, url)
    assert.deepEqual(await client.read(READ), await db.read(READ))
  }
})

test('a checkpoint is pulled, passed on from mirror to mirror, and kept on disk', async (t) => {
  const { db, owner } = await keyedDatabase({ '*': 'read' })
  await put(db, 'a', 1)
  const [first, directory] = [await emptyReplica(db), tempDir()]
  await sync(first, (await served(t, db)).url)
  let grove = await Grove.open(directory)
  await sync(await Database.join(grove, ['elsewhere'], db.id), (await served(t, first)).url)
  await grove.close()
  grove = await Grove.open(directory)
  const { url } = await served(t, await Database.open(grove, ['elsewhere']))
  assert.deepEqual(await clientOf(url, db, owner).read(READ), await db.read(READ))
  await grove.close()
})

test('a mirror that holds later entries answers from the state that the owner signed', longRun, async (t) => {
  const { db, owner, admin, writer } = await keyedDatabase({ '*': 'read', admin: 'admin', writer: 'write' })
  const [ofAdmin, ofWriter] = [await copyOf(db, { key: admin }), await copyOf(db, { key: writer })]
  const { url } = await served(t, await emptyReplica(db))
  await put(ofWriter, 'voided later', 1)
  await sync(ofWriter, url)
  for (const key of 'abc') await put(db, key, 1)
  await sync(db, url)
  const client = clientOf(url, db, owner)
  const pinned = new LightClient(url, { rootHash: await db.rootHash() })
  const reads = [READ, { kind: 'history' }, { kind: 'tips' }, { kind: 'values', store: 'rows' }]
  const check = async (reader) => {
    for (const read of reads) assert.deepEqual(await reader.read(read), await db.read(read))
  }
  await check(client)

  // Entries that sort before and after the signed ones, a new store, and a revocation that voids a signed entry.
  await put(ofAdmin, 'a', 'early')
  await revoke(ofAdmin, writer)
  await sync(ofAdmin, url)
  await ofAdmin.transaction((tx) => tx.table('rows', { indexes: ['n'] }).insert({ n: 1 }))
  await sync(ofAdmin, url)
  assert.equal((await ofAdmin.voided()).length, 1)
  await check(client)
  await check(pinned)
  assert.deepEqual(await clientOf(url, db, owner, admin).read(READ), await ofAdmin.read(READ))

  await sync(db, url)
  await check(client)
})

test("a private mirror serves under the owner's checkpoint, and keeps the newest", async (t) => {
  const { db, owner, host, reader } = await keyedDatabase({ host: 'read', reader: 'read' })
  const { url } = await served(t, await emptyReplica(db, { key: host }))
  await sync(db, url)
  const behind = await emptyReplica(db, { key: reader })
  await sync(behind, url)
  await put(db, 'a', 1)
  await sync(db, url)
  await sync(behind, url)
  const client = new LightClient(url, { databaseId: db.id, trust: [owner.publicKey], key: reader })
  const { rows, checkpoint } = await client.prove(READ)
  assert.deepEqual([rows, checkpoint.signatures[0].publicKey], [(await db.read(READ)).rows, owner.publicKey])
})
