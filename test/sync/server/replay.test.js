import assert from 'node:assert/strict'
import { test } from 'node:test'
import { sync } from 'merkle-grove'
import {
  copyOf,
  create,
  emptyReplica,
  keyedDatabase,
  proxy,
  put,
  refusal,
  resend,
  served,
} from '../../support/network.js'
import { PlainClient, encode, raw } from './plain-client.js'

const outcome = async (url, call) => {
  const { status, body } = await resend(url, call)
  return status === 200 ? 'answered' : `${status} ${JSON.parse(body).code}`
}

/** A signed pull that has not been sent. */
async function signedPull(url, db, key, terms) {
  const body = encode({ have: [] })
  const headers = await new PlainClient(url, db.id, key).headers('pull', body, terms)
  return { method: 'POST', path: `/v1/${db.id}/pull`, headers, body }
}

test('a signed request is taken once', async (t) => {
  const { db, owner } = await keyedDatabase()
  const { url } = await served(t, db)
  const call = await signedPull(url, db, owner)
  const outcomes = await Promise.all([1, 2, 3].map(() => outcome(url, call)))
  assert.deepEqual(outcomes.sort(), ['401 EXPIRED_REQUEST', '401 EXPIRED_REQUEST', 'answered'])
})

test('a pull from an empty mirror cannot be repeated once the mirror is filled', async (t) => {
  const { db, host } = await keyedDatabase({ host: 'read' })
  const { url } = await served(t, await emptyReplica(db, { key: host }))
  const wire = await proxy(t, url)
  await sync(db, wire.url)
  const pull = wire.calls.find(({ verb }) => verb === 'pull')
  assert.equal(await outcome(url, pull), '401 EXPIRED_REQUEST')
})

test('a request is good for a minute around its time, and is never taken again later', async (t) => {
  const { db, owner } = await keyedDatabase()
  const { url } = await served(t, db)
  let now = Date.now()
  t.mock.method(Date, 'now', () => now)
  const at = (offset) => signedPull(url, db, owner, { time: now + offset })
  for (const offset of [-60_001, 60_001]) assert.equal(await outcome(url, await at(offset)), '401 EXPIRED_REQUEST')
  assert.equal(await outcome(url, await at(-60_000)), 'answered')
  const call = await at(60_000)
  assert.equal(await outcome(url, call), 'answered')
  for (let step = 0; step < 20; step++, now += 10_000) assert.equal(await outcome(url, call), '401 EXPIRED_REQUEST')
})

test('a request is not taken by another server, database or route, or with another body', async (t) => {
  const { db, owner } = await keyedDatabase()
  const second = await create({ key: owner })
  const [{ url }, other] = [await served(t, [db, second]), await served(t, db)]
  const call = await signedPull(url, db, owner)
  assert.equal(await outcome(other.url, call), '401 EXPIRED_REQUEST')
  for (const changes of [
    { path: `/v1/${second.id}/pull` },
    { path: `/v1/${db.id}/probe` },
    { headers: { ...call.headers, 'grove-signature': call.headers['grove-signature'].replace('http:', 'https:') } },
    { body: encode({ have: [raw(db.id)] }) },
  ]) {
    assert.equal(await outcome(url, { ...call, ...changes }), '401 BAD_SIGNATURE')
  }
})

test('a relay is stopped by `origins`, and only by that', async (t) => {
  const { db, owner } = await keyedDatabase()
  const [front, relay] = [await proxy(t), await proxy(t, (await served(t, db)).url)]
  const device = await emptyReplica(db, { key: owner })
  assert.equal((await sync(device, relay.url)).received, 1)

  front.target = relay.target = (await served(t, db, { origins: [`${front.url}/`] })).url
  await put(device, 'a', 1)
  await assert.rejects(sync(device, relay.url), refusal('BAD_SIGNATURE', /another origin/))
  const forRelay = await signedPull(front.url, db, owner, { origin: relay.url })
  assert.equal(await outcome(front.url, forRelay), '401 BAD_SIGNATURE')
  assert.equal((await sync(device, front.url)).sent, 1)
})

test("with `origins`, processes share one another's clients, but take nothing from before their start", async (t) => {
  const { db, owner } = await keyedDatabase()
  const front = await proxy(t)
  const start = async () => (await served(t, db, { origins: [front.url] })).url
  const urls = [await start(), await start()]
  front.intercept = (call) => resend(urls[+(call.verb === 'hello')], call)
  const device = await copyOf(db, { key: owner })
  await put(device, 'a', 1)
  assert.equal((await sync(device, front.url)).sent, 1)
  const pull = front.calls.find(({ verb }) => verb === 'pull')
  assert.equal(await outcome(await start(), pull), '401 EXPIRED_REQUEST')
})
