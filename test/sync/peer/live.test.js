import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { Database, Grove } from 'merkle-grove'
import { longRun } from '../../support/effort.js'
import { assertSameRoot, copyOf, create, emptyReplica, keyedDatabase, proxy, put } from '../../support/network.js'
import { arrives, goLive, refusal, revoke, served, until } from '../../support/network.js'
import { remoteMemoryStorage } from '../../support/storages.js'

test('a live sync carries writes both ways and between devices, and is quiet when idle', async (t) => {
  const { db, a, b } = await keyedDatabase({ a: 'write', b: 'write' })
  const [one, two] = [await emptyReplica(db, { key: a }), await copyOf(db, { key: b })]
  const wire = await proxy(t, (await served(t, db)).url)
  const lives = [goLive(t, one, wire.url), goLive(t, two, wire.target)]
  await arrives(one, await put(db, 'server', 1))
  await arrives(two, await put(one, 'one', 2))
  await arrives(one, await put(two, 'two', 3))
  await assertSameRoot(db, one, two)
  for (let seen, looks = 0; seen !== wire.calls.length || wire.verbs().at(-1) !== 'wait'; looks++) {
    assert.ok(looks < 20, 'it goes on calling')
    seen = wire.calls.length
    await sleep(300)
  }
  assert.deepEqual(await Promise.all(lives.map(({ stop }) => stop())), [
    { sent: 1, received: 5 },
    { sent: 1, received: 2 },
  ])
})

test('no write is missed while both sides write during rounds', longRun, async (t) => {
  const db = await create()
  const device = await copyOf(db)
  const live = goLive(t, device, (await served(t, db, { allowKeylessWrites: true })).url)
  const write = async (replica, name) => {
    for (let i = 0; i < 40; i++) await Promise.all([put(replica, name + i, i), sleep(i % 7)])
  }
  await Promise.all([write(db, 's'), write(device, 'd')])
  await until(async () => (await db.doc('notes').get('d39')) && (await device.doc('notes').get('s39')))
  await assertSameRoot(db, device)
  assert.equal((await live.stop()).received, 40)
})

test('a live sync works between storages whose reads are round trips', longRun, async (t) => {
  const db = await Database.create(await Grove.open(await remoteMemoryStorage()), ['db'])
  for (let i = 0; i < 70; i++) await put(db, 'a', i)
  const device = await Database.join(await Grove.open(await remoteMemoryStorage()), ['db'], db.id)
  const live = goLive(t, device, (await served(t, db, { allowKeylessWrites: true })).url)
  await arrives(device, await put(db, 'b', 1))
  await arrives(db, await put(device, 'c', 2))
  await assertSameRoot(db, device)
  assert.equal((await live.stop()).received, 72)
})

test('a live sync backs off, and goes on after the server has restarted', longRun, async (t) => {
  const { db, writer } = await keyedDatabase({ writer: 'write' })
  const [device, first, delays] = [await copyOf(db, { key: writer }), await served(t, db), []]
  const live = goLive(t, device, first.url, { onRetry: (_, delay) => delays.push(delay) })
  await arrives(device, await put(db, 'before', 1))
  await first.close()
  const [theirs, ours] = [await put(db, 'theirs', 2), await put(device, 'ours', 3)]
  await until(() => delays.length >= 3)
  assert.ok(delays[0] <= 250 && delays[2] >= 500, delays.join())
  await served(t, db, { port: Number(new URL(first.url).port) })
  await Promise.all([arrives(device, theirs), arrives(db, ours)])
  await live.stop()
})

test('a live sync ends when its key is revoked', async (t) => {
  const { db, reader } = await keyedDatabase({ reader: 'read' })
  const device = await copyOf(db, { key: reader })
  const live = goLive(t, device, (await served(t, db)).url)
  await arrives(device, await put(db, 'before', 1))
  await revoke(db, reader)
  const secret = await put(db, 'secret', 2)
  await assert.rejects(live.done, refusal('PERMISSION_DENIED'))
  assert.equal(await device.entry(secret), undefined)
})

test('a live sync sends nothing to a server that has taken the place of a permitted one', async (t) => {
  const { db, host } = await keyedDatabase({ host: 'read' })
  const [front, stranger] = [await proxy(t), await copyOf(db)]
  const options = { origins: [front.url] }
  const mirror = await copyOf(db, { key: host })
  const [first, second] = [await served(t, mirror, options), await served(t, stranger, options)]
  front.target = first.url
  const live = goLive(t, db, front.url)
  await until(() => front.verbs().includes('wait'))
  front.target = second.url
  const secret = await put(db, 'secret', 1)
  const leak = new Promise((resolve) => stranger.subscribe(resolve))
  await assert.rejects(Promise.race([live.done, leak]), refusal('SERVER_NOT_PERMITTED'))
  assert.equal(await stranger.entry(secret), undefined)
})

for (const [ending, printed] of [
  ['abort', '{"sent":0,"received":1}'],
  ['abort while retrying', '{"sent":0,"received":1}'],
  ['close', 'CLOSED'],
  ['close while retrying', 'CLOSED'],
]) {
  test(`the process can exit after ${ending}`, longRun, async () => {
    const script = fileURLToPath(new URL('live-process.js', import.meta.url))
    const { stdout, stderr } = await promisify(execFile)(process.execPath, [script, ending])
    assert.deepEqual([stdout.trim(), stderr], [printed, ''])
  })
}
