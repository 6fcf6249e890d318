import assert from 'node:assert/strict'
import { Server } from 'node:net'
import { test } from 'node:test'
import { getRequestListener } from '@hono/node-server'
import { Database, Grove, LightClient, createHandler, serve, sync } from 'merkle-grove'
import { assertSameRoot, copyOf, create, emptyReplica, keyedDatabase, listening } from '../../support/network.js'
import { put, refusal, resend, served } from '../../support/network.js'
import { tempDir } from '../../support/storages.js'
import { encode } from './plain-client.js'

test('a server listens on loopback unless told otherwise', async (t) => {
  const db = await create()
  // The URL shows 127.0.0.1 for every interface too, so the listening socket itself is asked.
  const listen = t.mock.method(Server.prototype, 'listen')
  const { url } = await served(t, db)
  const { address, port } = listen.mock.calls[0].this.address()
  assert.deepEqual([address, url], ['127.0.0.1', `http://127.0.0.1:${port}`])
  await assert.rejects(serve([db], { port }), refusal('NETWORK_FAILED', /EADDRINUSE/))
})

test('a server keeps an idle connection long enough for a client to store a chunk', async (t) => {
  const response = await fetch(`${(await served(t, await create())).url}/v1`)
  assert.equal(response.headers.get('keep-alive'), 'timeout=120')
})

test('a server refuses wrong arguments', async () => {
  const db = await create()
  const options = [null, { host: '' }, { host: null }, { port: -1 }, { origins: 'a' }, { origins: ['a'] }]
  for (const given of [[db], [[{}]], [[db, db]], ...options.map((each) => [[db], each])]) {
    await assert.rejects(serve(...given), refusal('INVALID_ARGUMENT'))
  }
})

for (const path of ['/grove', '/a/b/c/', '/api/v1', '/api/v2/grove', '/v1/a/b']) {
  test(`a handler works when mounted under ${path}`, async (t) => {
    const { db, writer } = await keyedDatabase({ writer: 'write' })
    const listener = getRequestListener(createHandler([db]), { overrideGlobalObjects: false })
    const origin = await listening(t, (request, response) =>
      request.url.startsWith(path) ? listener(request, response) : response.writeHead(404).end(),
    )
    const device = await copyOf(db, { key: writer })
    const id = await put(device, 'a', 1)
    assert.deepEqual(await sync(device, origin + path), { sent: 1, received: 0 })
    const client = new LightClient(origin + path, { rootHash: await db.rootHash(), key: writer })
    assert.equal((await client.read({ kind: 'tips' })).rows[0].id, id)
    await assert.rejects(sync(device, origin), refusal('UNSUPPORTED_PROTOCOL'))
  })
}

test('one server keeps several databases apart', async (t) => {
  const databases = [await create(), await create()]
  const { url } = await served(t, databases)
  for (const db of databases) {
    const device = await emptyReplica(db)
    await sync(device, url)
    await assertSameRoot(db, device)
  }
  await assert.rejects(sync(await create(), url), refusal('DATABASE_NOT_FOUND'))
})

test('a read-only grove is pulled from, and refuses a push', async (t) => {
  const [{ db, owner }, directory] = [await keyedDatabase({ '*': 'read' }), tempDir()]
  const writable = await Grove.open(directory)
  await (await Database.join(writable, ['db'], db.id)).ingest(db.history())
  await writable.close()
  const grove = await Grove.open(directory, { readOnly: true })
  const { url } = await served(t, await Database.open(grove, ['db']))
  const device = await emptyReplica(db, { key: owner })
  assert.deepEqual(await sync(device, url), { sent: 0, received: 2 })
  await put(device, 'a', 1)
  await assert.rejects(sync(device, url), refusal('READ_ONLY'))
  await grove.close()
})

test("a server's own failure goes to onError, and the client learns nothing of it", async (t) => {
  const grove = await Grove.open()
  const db = await Database.create(grove, ['db'])
  const failures = []
  const { url } = await served(t, db, { onError: ({ code }) => failures.push(code) })
  await grove.close()
  await assert.rejects(sync(await emptyReplica(db), url), refusal('SERVER_FAILED', /could not answer"$/))
  assert.deepEqual(failures, ['CLOSED'])
})

test('pages of other origins may greet and read, see refusals, and do nothing else', async (t) => {
  const db = await create()
  const { url } = await served(t, db, { allowKeylessWrites: true })
  const origin = 'https://page.example'
  const send = (method, verb, headers) =>
    resend(url, { method, path: `/v1/${db.id}/${verb}`, headers: { origin, ...headers }, body: encode({ have: [] }) })
  for (const verb of ['hello', 'read', 'probe', 'pull', 'push', 'wait']) {
    const allowed = ['hello', 'read'].includes(verb) ? '*' : undefined
    const { headers } = await send('OPTIONS', verb, { 'access-control-request-method': 'POST' })
    assert.equal(headers['access-control-allow-origin'], allowed)
    assert.equal(headers['access-control-allow-headers'], allowed && 'content-type,grove-signature')
    // What a page can send without asking first.
    const form = await send('POST', verb, { 'content-type': 'text/plain' })
    assert.deepEqual([form.status, form.headers['access-control-allow-origin']], [400, allowed])
  }
  const list = await resend(url, { method: 'GET', path: '/v1', headers: { origin } })
  assert.equal(list.headers['access-control-allow-origin'], undefined)
})
