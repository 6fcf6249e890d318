import assert from 'node:assert/strict'
import { test } from 'node:test'
import { LightClient } from 'merkle-grove'
import { longRun } from '../support/effort.js'
import { copyOf, grow, keyedDatabase, proxy, refusal, served } from '../support/network.js'
import { decode, encode } from '../sync/server/plain-client.js'

const READ = { kind: 'index', store: 'p', index: 'n', limit: 1 }
const keysOf = ({ rows }) => rows.map(({ key }) => key).join('')

async function setUp(t, options) {
  const { db, owner } = await keyedDatabase({ '*': 'read' })
  const set = (key, n) => db.transaction((tx) => tx.table('p', { indexes: ['n'] }).set(key, { n }))
  for (const [n, key] of [...'abc'].entries()) await set(key, n + 1)
  const wire = await proxy(t, (await served(t, db)).url)
  const client = new LightClient(wire.url, { databaseId: db.id, trust: [owner.publicKey], ...options })
  return { db, owner, set, wire, client }
}

for (const [name, pass] of [
  ['as it is', (next) => next],
  ['through JSON', (next) => JSON.parse(JSON.stringify(next))],
  ['with another limit', (next) => ({ ...next, limit: 2 })],
]) {
  test(`pages belong to one root when next is passed ${name}`, async (t) => {
    const { set, client } = await setUp(t)
    const first = await client.prove(READ)
    let keys = keysOf(first)
    for (let page = first, n = 0; page.next; keys += keysOf(page)) {
      await set('c', n--)
      page = await client.prove(pass(page.next))
      assert.deepEqual([page.rootHash, page.checkpoint], [first.rootHash, first.checkpoint])
    }
    assert.equal(keys, 'abc')
  })
}

test('a later page does not move the memory back, and an equal read afterwards is about the present', async (t) => {
  const { set, client } = await setUp(t)
  const { next } = await client.read(READ)
  await set('b', 0)
  await client.read({ kind: 'tips' })
  const saved = client.save()
  assert.equal(keysOf(await client.read(next)), 'b')
  assert.equal(client.save(), saved)
  assert.equal(keysOf(await client.read({ ...next })), 'c')
  assert.equal(keysOf(await client.read(next)), 'b')
})

test('a later page from another state is refused, and no past state is signed anew', async (t) => {
  const { db, set, wire, client } = await setUp(t)
  const { next } = await client.read(READ)
  await set('b', 0)
  await client.read(next)
  const { statement } = decode(decode(wire.calls.at(-1).answer.body).checkpoint)
  assert.deepEqual(statement[1], Buffer.from(await db.rootHash()))
  wire.intercept = ({ body }, forward) => {
    const { read, trust } = decode(body)
    return forward({ body: encode({ read, trust, tips: [] }) })
  }
  await assert.rejects(client.read(next), refusal('HASH_MISMATCH'))
})

test('a server that lacks the state of the first page makes the client start again', async (t) => {
  const { db, owner, set, wire, client } = await setUp(t)
  const behind = await copyOf(db, { key: owner })
  await set('d', 4)
  const { next } = await client.read(READ)
  wire.target = (await served(t, behind)).url
  for (let i = 0; i < 2; i++) await assert.rejects(client.read({ ...next }), refusal('NO_CHECKPOINT', /first page/))
})

test('maxAge holds for later pages, which go on while the root stays the same', async (t) => {
  let skew = 0
  const { db, owner, set, wire, client } = await setUp(t, { maxAge: 3_600_000, clock: () => Date.now() + skew })
  const { next } = await client.read(READ)
  skew = 7_200_000
  const later = await copyOf(db, { key: owner, clock: () => Date.now() + skew })
  wire.target = (await served(t, later)).url
  assert.equal(keysOf(await client.read(next)), 'b')
  await later.ingest([await db.entry(await set('b', 0))])
  await assert.rejects(client.read(next), refusal('STALE_CHECKPOINT', /first page/))
})

test('a server undoes 2,000 entries for a later page, and no more', longRun, async (t) => {
  const { db, owner, client } = await setUp(t)
  const { next } = await client.read(READ)
  // A state that the server has just made is remembered, so each side of the limit has a state of its own.
  await grow(db, 1, owner)
  const { next: later } = await client.read(READ)
  await grow(db, 2000, owner)
  await assert.rejects(client.read(next), refusal('NO_CHECKPOINT', /first page/))
  assert.equal(keysOf(await client.read(later)), 'b')
})
