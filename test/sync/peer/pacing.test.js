import assert from 'node:assert/strict'
import { test } from 'node:test'
import { sync } from 'merkle-grove'
import { longRun, scaled } from '../../support/effort.js'
import { arrives, assertSameRoot, childOf, copyOf, create, emptyReplica, errorPage } from '../../support/network.js'
import { goLive, keyedDatabase, proxy, put, refusal, served, until } from '../../support/network.js'
import { decode } from '../server/plain-client.js'

const KiB = 2 ** 10
const limitedTo = (limit, answer) => (call, forward) => (call.body.length > limit ? answer : forward())
const sizesOf = ({ calls }, verb) => calls.filter((call) => call.verb === verb).map(({ body }) => body.length)

async function behindGateway(t, count, size) {
  const { db, writer } = await keyedDatabase({ writer: 'write' })
  const device = await copyOf(db, { key: writer })
  for (let i = 0; i < count; i++) await put(device, `k${i}`, new Uint8Array(size))
  return { db, device, wire: await proxy(t, (await served(t, db)).url) }
}

test('pushes start within 512 KiB, and grow to 2 MiB', longRun, async (t) => {
  const { device, wire } = await behindGateway(t, 60, 100 * KiB)
  await sync(device, wire.url)
  const sizes = sizesOf(wire, 'push')
  assert.ok(sizes[0] <= 512 * KiB && Math.max(...sizes) > 1024 * KiB && Math.max(...sizes) <= 2048 * KiB, sizes.join())
})

for (const status of scaled([413, undefined], [413, 408, 502, 504, undefined])) {
  test(`pushes shrink where a large body gets ${status ?? 'its connection cut'}`, async (t) => {
    const { db, device, wire } = await behindGateway(t, 12, 10 * KiB)
    wire.intercept = limitedTo(40 * KiB, status && errorPage(status))
    assert.deepEqual(await sync(device, wire.url), { sent: 12, received: 0 })
    await assertSameRoot(db, device)
    const failed = wire.calls.flatMap(({ body }, i) => (body.length > 40 * KiB ? [i] : []))
    assert.ok(failed.length <= 2)
    for (const i of failed) assert.equal(wire.calls[i + 1].verb, 'hello')
  })
}

test('a smaller push does not go to a server that has taken the place of a permitted one', async (t) => {
  const { db, device, wire } = await behindGateway(t, 4, 10 * KiB)
  const stranger = await served(t, await copyOf(db))
  wire.intercept = ({ verb }, forward) => (verb === 'push' ? ((wire.target = stranger.url), errorPage(502)) : forward())
  await assert.rejects(sync(device, wire.url), refusal('SERVER_NOT_PERMITTED'))
  assert.equal(sizesOf(wire, 'push').length, 1)
})

test('a lone entry that times out goes again', longRun, async (t) => {
  const { db, device, wire } = await behindGateway(t, 1, 600 * KiB)
  wire.intercept = ({ verb }, forward) =>
    verb === 'push' && sizesOf(wire, 'push').length === 1 ? new Promise(() => {}) : forward()
  await sync(device, wire.url, { timeout: 2000 })
  await assertSameRoot(db, device)
})

test('an entry that alone is over the limit is named, and pulling goes on', async (t) => {
  const { db, device, wire } = await behindGateway(t, 1, 100_000)
  wire.intercept = limitedTo(50 * KiB, errorPage(413))
  const first = await put(db, 'theirs', 1)
  await assert.rejects(sync(device, wire.url), refusal('LIMIT_EXCEEDED', /has 100\d{3} bytes.*client_max_body_size/))
  assert.ok(await device.entry(first))

  const live = goLive(t, device, wire.url)
  await until(() => live.retries.length > 0)
  await arrives(device, await put(db, 'theirs', 2))
  wire.intercept = (_, forward) => forward()
  await until(() => db.doc('notes').get('k0'))
  await live.stop()
})

for (const [name, fail] of [
  ['gets 504', () => errorPage(504)],
  ['breaks off', (answer) => ({ ...answer, cutAt: 100 })],
]) {
  test(`pulls shrink where a large answer ${name}`, async (t) => {
    const db = await create()
    for (let i = 0; i < 12; i++) await put(db, `k${i}`, new Uint8Array(10 * KiB))
    const wire = await proxy(t, (await served(t, db)).url, async (_, forward) => {
      const answer = await forward()
      return answer.body.length > 40 * KiB ? fail(answer) : answer
    })
    const device = await emptyReplica(db)
    assert.deepEqual(await sync(device, wire.url), { sent: 0, received: 13 })
    await assertSameRoot(db, device)
  })
}

test('a gateway that fails every push is given up', longRun, async (t) => {
  for (const status of [413, 502]) {
    const { device, wire } = await behindGateway(t, 30, KiB)
    wire.intercept = ({ verb }, forward) => (verb === 'push' ? errorPage(status) : forward())
    await assert.rejects(sync(device, wire.url), { name: 'GroveError', message: new RegExp(status) })
  }
})

test('tips that do not fit in one request are synced all the same', longRun, async (t) => {
  const { db, owner } = await keyedDatabase({ '*': 'read' })
  const [root, [tip]] = [await db.entry(db.id), await db.tips()]
  const fan = (length) => Array.from({ length }, () => childOf([root], { key: owner }))
  await db.ingest(fan(1500))
  const device = await copyOf(db, { key: owner })
  await Promise.all([db.ingest(fan(300)), device.ingest(fan(200))])
  await put(db, 'last', 1, { parents: [tip] })
  const wire = await proxy(t, (await served(t, db)).url, async (call, forward) => {
    if (call.body.length > 20 * KiB) return errorPage(413)
    const answer = await forward()
    return call.verb === 'pull' && decode(answer.body).entries.length > 200 ? errorPage(504) : answer
  })
  assert.equal((await sync(device, wire.url)).sent, 200)
  await assertSameRoot(db, device)
})
