import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Entry, LightClient, generateKey, sync } from 'merkle-grove'
import { encodePayload } from '../../../dist/src/entry/payload.js'
import { assertSameRoot, childOf, copyOf, create, emptyReplica, entriesOf, grant } from '../../support/network.js'
import { keyedDatabase, proxy, put, refusal, revoke, served } from '../../support/network.js'
import { PlainClient, decode, encode, raw } from './plain-client.js'
import { longRun } from '../../support/effort.js'

const holders = async (db) => (await db.grants()).map(({ publicKey }) => publicKey)
const push = (client, ...entries) =>
  client.call('push', { entries: entries.map(({ bytes }) => bytes), checkpoints: [] })
const codesOf = ({ rejected }) => rejected.map(({ code }) => code).sort()

test('a revocation and a concurrent grant both hold', longRun, async (t) => {
  const { db, first, second, k } = await keyedDatabase({ first: 'admin', second: 'admin', k: 'write' })
  const [one, two, l] = [await copyOf(db, { key: first }), await copyOf(db, { key: second }), await generateKey()]
  await revoke(one, k)
  await grant(two, l, 'write')
  const { url } = await served(t, db)
  for (const device of [one, two, one]) await sync(device, url)
  await assertSameRoot(db, one, two)
  const keys = await holders(one)
  assert.deepEqual([keys.includes(k.publicKey), keys.includes(l.publicKey)], [false, true])
})

test('replicas agree on a commit whose key was revoked while it was open', async (t) => {
  const { db, k, other } = await keyedDatabase({ k: 'write', other: 'write', '*': 'read' })
  const [device, witness] = [await copyOf(db, { key: k }), await copyOf(db, { key: other })]
  const id = await device.transaction(async (tx) => {
    await tx.doc('notes').set('late', true)
    await revoke(db, k)
  })
  const [main, side] = [await served(t, db), await served(t, witness)]
  await sync(device, side.url)
  assert.equal(await witness.doc('notes').get('late'), true)
  await assert.rejects(sync(device, main.url), refusal('PERMISSION_DENIED', /write/))
  await sync(witness, main.url)
  await assertSameRoot(db, device, witness)
  for (const replica of [db, device, witness]) {
    assert.deepEqual([await replica.voided(), await replica.doc('notes').get('late')], [[id], undefined])
  }
})

test('an entry with a bad signature and its good child are rejected, pushed or pulled', async (t) => {
  const { db, owner } = await keyedDatabase()
  const { bytes } = childOf([await db.entry(db.id)], { key: owner })
  bytes[bytes.length - 40] ^= 1
  const id = Buffer.from(await crypto.subtle.digest('SHA-256', bytes)).toString('hex')
  const child = childOf([{ id, databaseId: db.id, height: 1 }], { key: owner })
  const { url } = await served(t, db)
  const answer = await push(new PlainClient(url, db.id, owner), { bytes }, child)
  assert.deepEqual(codesOf(answer), ['BAD_SIGNATURE', 'PARENT_REJECTED'])
  assert.deepEqual(await db.tips(), [db.id])

  const liar = await proxy(t, url, async ({ verb }, forward) => {
    const answer = await forward()
    if (verb !== 'pull') return answer
    const message = decode(answer.body)
    return { body: encode({ ...message, entries: [...message.entries, bytes, child.bytes] }) }
  })
  const device = await emptyReplica(db, { key: owner })
  await assert.rejects(sync(device, liar.url), refusal('BAD_SIGNATURE'))
  assert.deepEqual(await device.tips(), [db.id])
  assert.ok(!liar.calls.some(({ verb, body }) => verb === 'push' && decode(body).entries.length > 0))
})

test('a writer cannot make itself an admin, nor a weaker admin revoke a stronger', async (t) => {
  const { db, owner, admin, writer } = await keyedDatabase({ admin: 'admin', writer: 'write' })
  const [tips, { url }] = [await db.tips(), await served(t, db)]
  for (const [key, change] of [
    [writer, { type: 'grant', publicKey: writer.publicKey, permission: 'admin', priority: 5 }],
    [admin, { type: 'revoke', publicKey: owner.publicKey }],
  ]) {
    const entry = Entry.builder(db.id)
      .setParents(tips)
      .setHeight(3)
      .setSubtreeParents('_settings', tips)
      .setSubtreeData('_settings', encodePayload([change]))
      .build({ key })
    assert.deepEqual(codesOf(await push(new PlainClient(url, db.id, key), entry)), ['PERMISSION_DENIED'])
  }
  assert.deepEqual(await db.tips(), tips)
})

test('what a revoked admin grants at older parents is void, and so is what that grant permits', async (t) => {
  const { db, b, other } = await keyedDatabase({ b: 'admin', other: 'write' })
  const [ofB, witness, k] = [await copyOf(db, { key: b }), await copyOf(db, { key: other }), await generateKey()]
  await revoke(db, b)
  const side = await served(t, witness)
  const granted = await grant(ofB, k, 'write')
  await sync(ofB, side.url)
  const ofK = await emptyReplica(db, { key: k })
  await sync(ofK, side.url)
  const written = await put(ofK, 'a', 1)
  await sync(ofK, side.url)
  await sync(db, side.url)
  await assertSameRoot(db, witness)
  assert.deepEqual((await db.voided()).sort(), [granted, written].sort())
  assert.equal(await witness.doc('notes').get('a'), undefined)
  await assert.rejects(sync(ofK, side.url), refusal('PERMISSION_DENIED'))
})

test('a revoked key, a stranger and a request without a key get nothing of a private database', async (t) => {
  const { db, owner, revoked } = await keyedDatabase({ revoked: 'write' })
  const before = (await db.tips()).map(raw)
  const { url } = await served(t, db)
  const read = { kind: 'tips' }
  const formerly = new LightClient(url, { databaseId: db.id, trust: [owner.publicKey], key: revoked })
  const { rootHash } = await formerly.prove(read)
  const device = await copyOf(db, { key: revoked })
  await revoke(db, revoked)
  await assert.rejects(formerly.read(read), refusal('PERMISSION_DENIED'))
  await assert.rejects(sync(device, url), refusal('PERMISSION_DENIED'))
  for (const key of [revoked, await generateKey(), undefined]) {
    for (const tips of [[], before, [raw(db.id)]]) {
      const everything = { ids: tips, have: tips, tips, read, trust: [], root: rootHash, total: 0, milliseconds: 0 }
      for (const verb of ['probe', 'pull', 'push', 'wait', 'read']) {
        const call = new PlainClient(url, db.id, key).call(verb, { ...everything, entries: [], checkpoints: [] })
        await assert.rejects(call, { status: 403, code: 'PERMISSION_DENIED' })
      }
    }
  }
})

test('a private database is not sent to a server that shows no key with read', async (t) => {
  const { db, host } = await keyedDatabase({ host: 'read' })
  const mirror = await emptyReplica(db, { key: host })
  const wire = await proxy(t, (await served(t, mirror)).url)
  assert.deepEqual(await sync(db, wire.url), { sent: 2, received: 0 })
  await revoke(db, host)
  await put(db, 'secret', 1)
  const others = [await emptyReplica(db), await emptyReplica(db, { key: await generateKey() })]
  for (const replica of [mirror, ...others]) {
    wire.target = (await served(t, replica)).url
    wire.calls.length = 0
    await assert.rejects(sync(db, wire.url), refusal('SERVER_NOT_PERMITTED'))
    assert.ok(!wire.verbs().includes('push'))
  }
  assert.equal((await entriesOf(mirror)).length, 2)
})

test('a server cannot claim a key with a recorded hello, or with text that is no key', async (t) => {
  const { db } = await keyedDatabase()
  const wire = await proxy(t, (await served(t, await copyOf(db, { key: (await keyedDatabase()).owner }))).url)
  const honest = await proxy(t, (await served(t, db)).url)
  await sync(db, honest.url)
  await put(db, 'secret', 1)
  const { key, signature } = decode(honest.calls[0].answer.body)
  for (const claimed of [key, 'no key']) {
    wire.intercept = async ({ verb }, forward) => {
      const answer = await forward()
      return verb === 'hello' ? { body: encode({ ...decode(answer.body), key: claimed, signature }) } : answer
    }
    await assert.rejects(sync(db, wire.url), refusal('SERVER_NOT_PERMITTED'))
  }
})

test('a reader pulls but cannot push', async (t) => {
  const { db, reader } = await keyedDatabase({ reader: 'read' })
  const { url } = await served(t, await copyOf(db, { key: reader }))
  const device = await emptyReplica(db, { key: reader })
  assert.deepEqual(await sync(device, url), { sent: 0, received: 2 })
  await device.ingest([await db.entry(await put(db, 'a', 1))])
  await assert.rejects(sync(device, url), refusal('PERMISSION_DENIED', /write/))
})

test('a database without keys takes writes only where the server is told to', async (t) => {
  const db = await create()
  const [device, empty] = [await copyOf(db), await emptyReplica(db)]
  await put(device, 'a', 1)
  for (const replica of [db, empty]) {
    const before = await replica.tips()
    await assert.rejects(sync(device, (await served(t, replica)).url), refusal('PERMISSION_DENIED', /without keys/))
    assert.deepEqual(await replica.tips(), before)
    await sync(device, (await served(t, replica, { allowKeylessWrites: true })).url)
    await assertSameRoot(device, replica)
  }
})

test('an empty mirror takes nothing before the true root', async (t) => {
  const { db, owner } = await keyedDatabase({ '*': 'read' })
  const mirror = await emptyReplica(db)
  const { url } = await served(t, mirror)
  for (const entry of [(await entriesOf(db))[1], Entry.rootBuilder().build({ key: owner })]) {
    await assert.rejects(push(new PlainClient(url, db.id, owner), entry), { code: 'PERMISSION_DENIED' })
  }
  for (const key of 'abc') await put(db, key, new Uint8Array(2 ** 20))
  assert.deepEqual(await sync(db, url), { sent: 5, received: 0 })
  await assertSameRoot(db, mirror)
})
