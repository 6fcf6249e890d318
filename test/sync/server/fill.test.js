import assert from 'node:assert/strict'
import { test } from 'node:test'
import { generateKey, sync } from 'merkle-grove'
import { longRun } from '../../support/effort.js'
import { arrives, assertSameRoot, copyOf, create, emptyReplica, entriesOf, goLive } from '../../support/network.js'
import { grant, keyedDatabase, proxy, put, refusal, revoke, served, until } from '../../support/network.js'
import { PlainClient, raw } from './plain-client.js'

/** A private database, and a backup from before `late` got its grant. */
async function withBackup(permission) {
  const { db, host, ...keys } = await keyedDatabase({ host: 'read', early: 'write' })
  const [backup, late] = [await copyOf(db, { key: host }), await generateKey()]
  await put(db, 'before', 1)
  await grant(db, late, permission)
  return { db, backup, host, late, ...keys }
}

test('a writer whose grant lies beyond the first chunk seeds an empty server', longRun, async (t) => {
  const { db, host } = await keyedDatabase({ host: 'read' })
  for (const key of 'abc') await put(db, key, new Uint8Array(300_000))
  const writer = await generateKey()
  await grant(db, writer, 'write')
  await put(db, 'after', 1)
  const mirror = await emptyReplica(db, { key: host })
  const { url } = await served(t, mirror)
  assert.deepEqual(await sync(await copyOf(db, { key: writer }), url), { sent: 7, received: 0 })
  await assertSameRoot(db, mirror)
})

test('a restored server is filled by a writer that it does not know, and its readers wait for that', async (t) => {
  const { db, backup, late } = await withBackup('read')
  const writer = await generateKey()
  await grant(db, writer, 'write')
  const [reading, writing] = [await copyOf(db, { key: late }), await copyOf(db, { key: writer })]
  const wire = await proxy(t, (await served(t, db)).url)
  const live = goLive(t, reading, wire.url)
  await until(() => wire.verbs().includes('wait'))
  wire.target = (await served(t, backup)).url
  await db.transaction((tx) => tx.doc('lost').set('ends the wait', 1))
  await until(() => live.retries.some(({ code }) => code === 'PERMISSION_DENIED'))

  const id = await put(writing, 'after', 1)
  await sync(writing, wire.url)
  await arrives(reading, id)
  await assertSameRoot(writing, backup, reading)
  await live.stop()
})

test('void entries that fill whole chunks are taken with the grant that descends from them', longRun, async (t) => {
  const { db, host, gone } = await keyedDatabase({ host: 'read', gone: 'write' })
  const [stray, late] = [await copyOf(db, { key: gone }), await generateKey()]
  for (const key of 'abc') await put(stray, key, new Uint8Array(300_000))
  await revoke(db, gone)
  const backup = await copyOf(db, { key: host })
  await db.ingest(stray.history())
  await grant(db, late, 'write')
  await sync(await copyOf(db, { key: late }), (await served(t, backup)).url)
  await assertSameRoot(db, backup)
})

test('nothing is filled into a server whose key may not read, nor by a sync that only pulls', async (t) => {
  const { db, backup, late } = await withBackup('write')
  const [device, stranger] = [await copyOf(db, { key: late }), await copyOf(backup)]
  const wire = await proxy(t, (await served(t, stranger)).url)
  await assert.rejects(sync(device, wire.url), refusal('PERMISSION_DENIED'))
  wire.target = (await served(t, backup)).url
  await assert.rejects(sync(device, wire.url, { direction: 'pull' }), refusal('PERMISSION_DENIED'))
  const secret = Buffer.from('before')
  assert.ok(!wire.calls.some(({ body }) => body.includes(secret)))
})

test('a revoked key gets nothing in by fill, and learns only which of its IDs are known', async (t) => {
  const { db, admin } = await keyedDatabase({ admin: 'admin' })
  const device = await copyOf(db, { key: admin })
  await revoke(db, admin)
  const ids = [await put(device, 'a', 1), await grant(device, await generateKey(), 'write')]
  const [root, { url }] = [await db.rootHash(), await served(t, db)]
  await assert.rejects(sync(device, url), refusal('PERMISSION_DENIED'))
  const entries = [...(await entriesOf(device)).map(({ bytes }) => bytes), raw('00')]
  const answer = await new PlainClient(url, db.id, admin).call('fill', { ids: [db.id, ...ids].map(raw), entries })
  assert.deepEqual(answer, { known: [true, false, false], accepted: 0 })
  assert.deepEqual(await db.rootHash(), root)
})

test('fill needs a signature, and is no way into a database without keys', async (t) => {
  const [{ db }, keyless, key] = [await keyedDatabase({ '*': 'read' }), await create(), await generateKey()]
  const entries = (await entriesOf(keyless)).map(({ bytes }) => bytes)
  for (const [replica, caller] of [
    [db, undefined],
    [keyless, key],
    [await emptyReplica(keyless), key],
  ]) {
    const client = new PlainClient((await served(t, replica)).url, replica.id, caller)
    await assert.rejects(client.call('fill', { ids: [], entries }), { code: 'PERMISSION_DENIED' })
  }
})
