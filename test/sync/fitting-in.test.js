import assert from 'node:assert/strict'
import { test } from 'node:test'
import { LightClient, createHandler, createNodeHandler, serve, sync } from 'merkle-grove'
import { longRun } from '../support/effort.js'
import { arrives, assertSameRoot, copyOf, create, emptyReplica, errorPage, goLive } from '../support/network.js'
import { keyedDatabase, listening, proxy, put, refusal, served } from '../support/network.js'

const TIPS = { kind: 'tips' }

test('headers and a query string go with every request, and a function is asked for each', async (t) => {
  const { db, writer } = await keyedDatabase({ writer: 'write' })
  const [handler, seen] = [createNodeHandler([db]), []]
  const origin = await listening(t, (request, response) => {
    seen.push(`${request.headers.authorization} ${new URL(request.url, origin).search}`)
    return handler(request, response)
  })
  const url = `${origin}/grove?token=t`
  let count = 0
  const headers = async () => ({ Authorization: String(count++), 'Content-Type': 'text/plain' })
  await sync(await emptyReplica(db, { key: writer }), url, { headers })
  await new LightClient(url, { rootHash: await db.rootHash(), key: writer, headers }).read(TIPS)
  await sync(db, url, { headers: { authorization: String(count) }, direction: 'pull' })
  assert.ok(count >= 5)
  assert.deepEqual(
    seen,
    seen.map((_, i) => `${Math.min(i, count)} ?token=t`),
  )
})

test('no message shows a token', async (t) => {
  const [db, { url }] = [await create(), await proxy(t, undefined, () => errorPage(404))]
  for (const options of [{}, { headers: { a: 'secret\nb' } }, { headers: () => ({ a: 'secret\nb' }) }])
    await assert.rejects(sync(db, `${url}?token=secret`, options), ({ message }) => !message.includes('secret'))
})

test('fetch takes the place of the network, and a relative URL is that of the page', async (t) => {
  const db = await create()
  const [handler, asked] = [createHandler([db]), new Set()]
  const fetch = (url, init) => (asked.add(url.split('/v1')[0]), handler(new Request(url, init)))
  await assert.rejects(sync(db, '/grove', { fetch }), refusal('INVALID_ARGUMENT'))
  globalThis.location = new URL('http://127.0.0.1/app/page')
  t.after(() => delete globalThis.location)
  assert.deepEqual(await sync(await emptyReplica(db), '/grove', { fetch }), { sent: 0, received: 1 })
  await new LightClient('grove', { rootHash: await db.rootHash(), fetch }).read(TIPS)
  assert.deepEqual([...asked], ['http://127.0.0.1/grove', 'http://127.0.0.1/app/grove'])
})

test('headers or a fetch that never answer time out, and wrong ones are refused', async (t) => {
  const db = await create()
  const { url } = await served(t, db)
  for (const option of ['headers', 'fetch'])
    await assert.rejects(sync(db, url, { [option]: () => new Promise(() => {}), timeout: 10 }), refusal('TIMEOUT'))
  for (const options of [{ headers: 'a' }, { headers: null }, { headers: { a: undefined } }, { fetch: 1 }]) {
    await assert.rejects(sync(db, url, options), refusal('INVALID_ARGUMENT'))
    assert.throws(() => new LightClient(url, { rootHash: db.id, ...options }), refusal('INVALID_ARGUMENT'))
  }
  await assert.rejects(sync(db, url, { direction: 'up' }), refusal('INVALID_ARGUMENT'))
})

for (const [direction, result, unused] of [
  ['pull', { sent: 0, received: 2 }, 'push'],
  ['push', { sent: 2, received: 0 }, 'pull'],
]) {
  test(`a sync can ${direction} only, once or live`, async (t) => {
    const { db, writer } = await keyedDatabase({ writer: 'write' })
    const [device, wire] = [await copyOf(db, { key: writer }), await proxy(t, (await served(t, db)).url)]
    const [from, to] = direction === 'pull' ? [db, device] : [device, db]
    for (const replica of [db, device]) for (const value of [1, 2]) await put(replica, 'a', value)
    assert.deepEqual(await sync(device, wire.url, { direction }), result)
    const live = goLive(t, device, wire.url, { direction })
    for (const value of [3, 4]) await arrives(to, await put(from, 'a', value))
    await live.stop()
    assert.ok(!wire.verbs().includes(unused))
  })
}

test('a lookup is asked only for real IDs, lists none, and cannot serve one database as another', async (t) => {
  const [db, asked] = [await create(), []]
  const server = await serve(async (id) => (asked.push(id), db))
  t.after(() => server.close())
  assert.deepEqual(await (await fetch(`${server.url}/v1`)).json(), { protocol: 1, databases: [] })
  assert.equal((await fetch(`${server.url}/v1/..%2Fsecret/pull`, { method: 'POST' })).status, 404)
  assert.deepEqual(asked, [])
  assert.equal((await sync(await emptyReplica(db), server.url)).received, 1)
  await assert.rejects(sync(await create(), server.url), refusal('DATABASE_NOT_FOUND'))
})

test('a body that a framework has read is used if its bytes are there, and reported if not', longRun, async (t) => {
  const { default: express } = await import('express')
  const { db, writer } = await keyedDatabase({ writer: 'write' })
  const [device, failures] = [await copyOf(db, { key: writer }), []]
  const handler = createNodeHandler([db], { onError: ({ message }) => failures.push(message) })
  const app = express()
  app.use('/raw', express.raw({ type: '*/*' }), handler).use('/text', express.text({ type: '*/*' }), handler)
  const url = await listening(t, app)
  await put(device, 'a', 1)
  await sync(device, `${url}/raw`)
  await assertSameRoot(db, device)
  await assert.rejects(sync(device, `${url}/text`), refusal('SERVER_FAILED'))
  assert.match(failures.join(), /has read the body/)
  assert.throws(() => createNodeHandler(db), refusal('INVALID_ARGUMENT'))
})
