import assert from 'node:assert/strict'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { LightClient, sync } from 'merkle-grove'
import { emptyReplica, keyedDatabase, put, served, until } from '../support/network.js'
import { watching } from '../support/watching.js'
import { longRun } from '../support/effort.js'

const NOTES = { kind: 'values', store: 'notes' }

async function setUp(t, options) {
  const { db, owner } = await keyedDatabase({ '*': 'read' })
  const clientOf = (url) => new LightClient(url, { databaseId: db.id, trust: [owner.publicKey], ...options })
  const { url } = await served(t, db)
  return { db, url, clientOf, client: clientOf(url) }
}

test('watchers share one long poll, which ends with the last of them', async (t) => {
  let [waits, most] = [0, 0]
  const counting = (url, init) => {
    if (!url.endsWith('/wait')) return fetch(url, init)
    most = Math.max(most, ++waits)
    return fetch(url, init).finally(() => waits--)
  }
  const { db, client } = await setUp(t, { fetch: counting })
  const watchers = [...'abcdefgh'].map((key) => watching(t, client, { ...NOTES, keys: [key] }))
  await until(() => waits === 1 && watchers.every(({ values }) => values.length === 1))
  await put(db, 'h', 1)
  await watchers[7].answered(2)
  assert.deepEqual([watchers[0].values, watchers[7].values, most], [[[]], [[], [1]], 1])
  for (const { stop } of watchers) stop()
  await until(() => waits === 0)
})

test('a failure and a forged answer are reported, and watching goes on', longRun, async (t) => {
  let fault = 'down'
  const faulty = async (url, init) => {
    if (fault === 'down') throw new Error(fault)
    const body = Buffer.from(await (await fetch(url, init)).arrayBuffer())
    if (fault === 'lying' && body.includes('true!')) body.write('false', body.indexOf('true!'))
    return new Response(body)
  }
  const { db, client } = await setUp(t, { fetch: faulty })
  await put(db, 'a', 'true!')
  const { errors, values, answered } = watching(t, client, NOTES)
  await until(() => errors.length === 1)
  fault = 'lying'
  await until(() => errors.length === 2)
  fault = undefined
  await answered(1)
  assert.deepEqual([errors[0], values], ['NETWORK_FAILED', [['true!']]])
})

test("a mirror's checkpoint that comes after its entries is noticed", async (t) => {
  const { db, clientOf } = await setUp(t)
  const mirror = await emptyReplica(db)
  const { url } = await served(t, mirror)
  await sync(db, url)
  const { values, answered } = watching(t, clientOf(url), NOTES)
  await answered(1)
  await put(db, 'a', 1)
  await mirror.ingest(db.history())
  await sleep(200)
  await sync(db, url)
  await answered(2)
  assert.deepEqual(values, [[], [1]])
})

test('with a fixed root it answers once, and asks no more', async (t) => {
  const { db, url } = await setUp(t)
  const counted = t.mock.fn(fetch)
  const client = new LightClient(url, { rootHash: await db.rootHash(), fetch: counted })
  const { values, answered } = watching(t, client, NOTES)
  await answered(1)
  await put(db, 'a', 1).then(() => sleep(100))
  assert.deepEqual([values, counted.mock.callCount()], [[[]], 2])
})
