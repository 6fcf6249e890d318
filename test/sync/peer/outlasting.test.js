import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Database, Grove, GroveError, memoryStorage, serve, sync } from 'merkle-grove'
import { scaled } from '../../support/effort.js'
import { arrives, assertSameRoot, copyOf, create, emptyReplica, errorPage, goLive } from '../../support/network.js'
import { keyedDatabase, proxy, put, refusal, served, until } from '../../support/network.js'
import { decode, encode } from '../server/plain-client.js'

for (const status of scaled([404], [200, 401, 403, 404, 413, 503])) {
  test(`a live sync that has worked outlasts a gateway's pages with status ${status}`, async (t) => {
    const { db, writer } = await keyedDatabase({ writer: 'write' })
    const [device, wire] = [await copyOf(db, { key: writer }), await proxy(t, (await served(t, db)).url)]
    const live = goLive(t, device, wire.url)
    await until(() => wire.verbs().includes('wait'))
    wire.intercept = () => errorPage(status)
    const ours = await put(device, 'ours', 1)
    await until(() => live.retries.length > 0)
    wire.intercept = (_, forward) => forward()
    await arrives(db, ours)
    await live.stop()
  })
}

test('a live sync that has never worked ends at a wrong URL', async (t) => {
  const wire = await proxy(t, undefined, () => errorPage(404))
  await assert.rejects(goLive(t, await create(), wire.url).done, refusal('UNSUPPORTED_PROTOCOL'))
})

test('a live sync outlasts a database that is briefly gone from the server, but not its own', async (t) => {
  const [db, grove] = [await create(), await Grove.open()]
  const device = await Database.join(grove, ['db'], db.id)
  const databases = new Map([[db.id, db]])
  const server = await serve((id) => databases.get(id))
  t.after(() => server.close())
  const wire = await proxy(t, server.url)
  const live = goLive(t, device, wire.url)
  await until(() => wire.verbs().includes('wait'))
  databases.clear()
  const id = await put(db, 'a', 1)
  await until(() => live.retries.some(({ code }) => code === 'DATABASE_NOT_FOUND'))
  databases.set(db.id, db)
  await arrives(device, id)
  await grove.delete([], 'db', { recursive: true })
  await put(db, 'a', 2)
  await assert.rejects(live.done, refusal('DATABASE_NOT_FOUND', /no longer/))
})

test('a live sync outlasts a failure of its own storage', async (t) => {
  const [db, storage] = [await create(), await memoryStorage()]
  const device = await Database.join(await Grove.open(storage), ['db'], db.id)
  const wire = await proxy(t, (await served(t, db)).url)
  const live = goLive(t, device, wire.url)
  await until(() => wire.verbs().includes('wait'))
  const write = t.mock.method(storage, 'write', () => Promise.reject(new GroveError('STORAGE_FAILED', 'disk full')))
  const id = await put(db, 'a', 1)
  await until(() => live.retries.length > 0)
  write.mock.restore()
  await arrives(device, id)
  assert.equal(live.retries[0].code, 'STORAGE_FAILED')
  await live.stop()
})

test('chunks that another sync has brought first are progress', async (t) => {
  const db = await create()
  for (let i = 0; i < 12; i++) await put(db, 'a', i)
  const device = await emptyReplica(db)
  const wire = await proxy(t, (await served(t, db)).url, async ({ verb, body }, forward) => {
    if (verb !== 'pull') return forward()
    await sync(device, wire.target)
    return forward({ body: encode({ ...decode(body), bytes: 1 }) })
  })
  assert.deepEqual(await sync(device, wire.url), { sent: 0, received: 13 })
  await assertSameRoot(db, device)
})

test('no callback causes an unhandled rejection, or ends a server', async (t) => {
  const warnings = t.mock.method(process, 'emitWarning', () => {})
  const [db, fail] = [await create(), () => Promise.reject(Object.create(null))]
  const throwing = () => assert.fail('thrown')
  const { url } = await served(t, db)
  await sync(await emptyReplica(db), url, { onProgress: fail })
  await assert.rejects(sync(await emptyReplica(db), url, { onProgress: throwing }), /thrown/)
  for (const callback of [fail, throwing, () => Promise.reject(undefined)]) {
    for (const option of ['headers', 'fetch'])
      await assert.rejects(sync(db, url, { [option]: callback }), refusal('NETWORK_FAILED'))
    const server = await serve(callback, { onError: callback })
    t.after(() => server.close())
    for (let i = 0; i < 2; i++) await assert.rejects(sync(db, server.url), refusal('SERVER_FAILED', /not answer/))
  }
  const live = goLive(t, db, (await proxy(t, undefined, () => errorPage(503))).url, { onRetry: fail })
  const told = () => new Set(warnings.mock.calls.map((call) => call.arguments[0].split(' ')[0]))
  await until(() => told().has('onRetry'))
  await live.stop()
  assert.deepEqual(told(), new Set(['onProgress', 'onError', 'onRetry']))
})
