import assert from 'node:assert/strict'
import { once } from 'node:events'
import { request } from 'node:http'
import { json } from 'node:stream/consumers'
import { test } from 'node:test'
import { LightClient, generateKey, sync } from 'merkle-grove'
import { longRun } from '../../support/effort.js'
import { assertSameRoot, childOf, copyOf, create, emptyReplica, keyedDatabase } from '../../support/network.js'
import { listening, put, refusal, revoke, proxy, served } from '../../support/network.js'
import { PlainClient, checkpointBy, raw } from './plain-client.js'

const MiB = 2 ** 20
const OPEN = { allowKeylessWrites: true }
const TOO_LARGE = { status: 413, code: 'LIMIT_EXCEEDED' }

/** The answer to a request whose body is never finished. */
async function answerToUnfinished(url, headers, start) {
  const call = request(url, { method: 'POST', headers: { 'content-type': 'application/cbor', ...headers } })
  call.on('error', () => {}).write(start)
  const [response] = await once(call, 'response')
  const { code } = await json(response)
  call.destroy()
  return code
}

for (const [verb, limit] of [
  ['pull', 4 * MiB],
  ['push', 32 * MiB],
]) {
  test(`a ${verb} of over ${limit} bytes is refused before its end, and the sender sees why`, async (t) => {
    const db = await create()
    const { url } = await served(t, db, OPEN)
    const route = `${url}/v1/${db.id}/${verb}`
    assert.equal(await answerToUnfinished(route, { 'content-length': limit + 1 }, 'a'), 'LIMIT_EXCEEDED')
    assert.equal(await answerToUnfinished(route, {}, Buffer.alloc(limit + 1)), 'LIMIT_EXCEEDED')
    const client = new PlainClient(url, db.id)
    await assert.rejects(client.call(verb, Buffer.alloc(limit)), { code: 'MALFORMED_MESSAGE' })
    for (const size of [limit + 1, limit + 1, 3 * limit])
      await assert.rejects(client.call(verb, Buffer.alloc(size)), TOO_LARGE)
    assert.equal((await client.pullAll()).total, 1)
  })
}

test("a stranger's body is not waited for, and a large one still gets its refusal", async (t) => {
  const { db } = await keyedDatabase()
  const { url } = await served(t, db)
  assert.equal(await answerToUnfinished(`${url}/v1/${db.id}/push`, {}, 'a'), 'PERMISSION_DENIED')
  const stranger = new PlainClient(url, db.id, await generateKey())
  for (let i = 0; i < 3; i++)
    await assert.rejects(stranger.call('push', Buffer.alloc(30 * MiB)), { code: 'PERMISSION_DENIED' })
})

test('a key that is revoked just before its large push hears that', longRun, async (t) => {
  const { db, writer } = await keyedDatabase({ writer: 'write' })
  const device = await copyOf(db, { key: writer })
  await put(device, 'large', new Uint8Array(12 * MiB))
  const wire = await proxy(t, (await served(t, db)).url, async ({ verb }, forward) => {
    if (verb === 'push') await revoke(db, writer)
    return forward()
  })
  await assert.rejects(sync(device, wire.url), refusal('PERMISSION_DENIED'))
})

test('an entry of nearly 16 MiB travels both ways, and a larger one is rejected', longRun, async (t) => {
  const db = await create()
  const [device, other, { url }] = [await copyOf(db), await emptyReplica(db), await served(t, db, OPEN)]
  await put(device, 'large', new Uint8Array(16 * MiB - 1000))
  await sync(device, url)
  await sync(other, url)
  await assertSameRoot(device, db, other)
  const push = { entries: [Buffer.alloc(16 * MiB + 1)], checkpoints: [] }
  assert.equal((await new PlainClient(url, db.id).call('push', push)).rejected[0].code, 'LIMIT_EXCEEDED')
})

test('lists have limits', longRun, async (t) => {
  const db = await create()
  const client = new PlainClient((await served(t, db, OPEN)).url, db.id)
  const ids = (length) => Array(length).fill(raw(db.id))
  assert.equal((await client.call('probe', { ids: ids(100_000) })).known.length, 100_000)
  for (const [verb, message] of [
    ['probe', { ids: ids(100_001) }],
    ['push', { entries: [], checkpoints: ids(66) }],
    ['read', { read: { kind: 'tips' }, trust: Array(1001).fill(''), tips: [] }],
  ]) {
    await assert.rejects(client.call(verb, message), TOO_LARGE)
  }
})

test('a full waiting pool refuses more, and entries that need not wait still arrive', longRun, async (t) => {
  const db = await create()
  const { url } = await served(t, db, OPEN)
  const absent = childOf([await db.entry(db.id)])
  const entries = Array.from({ length: 10_001 }, () => childOf([absent]).bytes)
  const { accepted, rejected } = await new PlainClient(url, db.id).call('push', { entries, checkpoints: [] })
  assert.deepEqual([accepted, rejected.map(({ code }) => code)], [0, ['WAITING_POOL_FULL']])

  const device = await copyOf(db, { clock: () => 2 * Date.now() })
  const id = await put(device, 'a', 1)
  await device.ingest([childOf([await device.entry(id)], { height: 1.5e12 + Date.now() })])
  await assert.rejects(sync(device, url), { ...refusal('WAITING_POOL_FULL'), retryable: true })
  assert.deepEqual(await db.tips(), [id])
})

test('an answer of over 100,000 rows or 64 MiB is refused, and can be had in pages', longRun, async (t) => {
  const db = await create()
  await db.transaction(async (tx) => {
    for (let i = 0; i <= 100_000; i++) await tx.doc('many').set(String(i), 0)
  })
  for (const key of 'abcde') await put(db, key, new Uint8Array(13 * MiB))
  const client = new LightClient((await served(t, db)).url, { rootHash: await db.rootHash() })
  for (const [store, message] of [
    ['many', /100000 rows/],
    ['notes', /ask for less/],
  ]) {
    await assert.rejects(client.read({ kind: 'values', store }), refusal('LIMIT_EXCEEDED', message))
    assert.ok((await client.read({ kind: 'values', store, limit: 1 })).next)
  }
})

test('a client gives up on an answer of over 64 MiB, declared or endless', async (t) => {
  const chunk = Buffer.alloc(MiB)
  for (const listener of [
    (_, response) => response.writeHead(200, { 'content-length': 64 * MiB + 1 }).write('a'),
    (_, response) => response.on('drain', () => response.write(chunk)).write(chunk),
  ]) {
    await assert.rejects(sync(await create(), await listening(t, listener)), refusal('LIMIT_EXCEEDED'))
  }
})

test('a server keeps no checkpoint that is padded, forged, or signed by a stranger', async (t) => {
  const { db, reader } = await keyedDatabase({ reader: 'read' })
  const client = new PlainClient((await served(t, db)).url, db.id, reader)
  const [root, [tip]] = [await db.rootHash(), await db.tips()]
  const by = (key, tips) => checkpointBy(key, [raw(db.id), root, 2, tips.map(raw), 1])
  const keeps = async (checkpoint) => {
    await client.call('push', { entries: [], checkpoints: [checkpoint] })
    return (await client.pullAll()).checkpoints.some((kept) => kept.equals(checkpoint))
  }
  for (const tips of [Array(1000).fill(tip), [db.id, tip].sort(), [], ['0'.repeat(64)]]) {
    assert.equal(await keeps(by(reader, tips)), false, `${tips.length} tips`)
  }
  const good = by(reader, [tip])
  assert.equal(await keeps(Buffer.from(good.with(-40, good.at(-40) ^ 1))), false)
  assert.equal(await keeps(by(await generateKey(), [tip])), false)
  assert.equal(await keeps(good), true)
})

test("a server keeps 64 signers' checkpoints, and an admin's is not pushed out", longRun, async (t) => {
  const { db, owner, ...readers } = await keyedDatabase(
    Object.fromEntries([['*', 'read'], ...Array.from({ length: 70 }, (_, i) => [i, 'read'])]),
  )
  const client = new PlainClient((await served(t, await copyOf(db))).url, db.id)
  const statement = [raw(db.id), await db.rootHash(), 72, (await db.tips()).map(raw), 1]
  const offered = [owner, ...Object.values(readers)].map((key) => checkpointBy(key, statement))
  for (const checkpoint of offered) await client.call('push', { entries: [], checkpoints: [checkpoint] })
  assert.deepEqual((await client.pullAll()).checkpoints, [offered[0], ...offered.slice(-63)])
})
