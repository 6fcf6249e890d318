import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { createHandler, sync } from 'merkle-grove'
import { hex } from '../../support/bytes.js'
import { longRun, scaled } from '../../support/effort.js'
import { assertSameRoot, childOf, copyOf, create, emptyReplica, grow, keyedDatabase } from '../../support/network.js'
import { proxy, put, served } from '../../support/network.js'
import { decode, sha256 } from '../server/plain-client.js'

const OPEN = { allowKeylessWrites: true }

/** The IDs of the entries that crossed the wire. */
function travelled({ calls }) {
  const ids = (verb, bodyOf) =>
    calls
      .filter((call) => call.verb === verb)
      .flatMap((call) => decode(bodyOf(call)).entries.map((entry) => hex(sha256(entry))))
      .sort()
  return { pushed: ids('push', ({ body }) => body), pulled: ids('pull', ({ answer }) => answer.body) }
}

test('with thousands of shared entries and a new one on each side, one travels each way', longRun, async (t) => {
  const { db, owner, writer } = await keyedDatabase({ writer: 'write' })
  await grow(db, 3000, owner)
  const device = await copyOf(db, { key: writer })
  const [theirs, ours] = [await put(db, 'a', 1), await put(device, 'b', 2)]
  const wire = await proxy(t, (await served(t, db)).url)
  assert.deepEqual(await sync(device, wire.url), { sent: 1, received: 1 })
  assert.deepEqual(travelled(wire), { pushed: [ours], pulled: [theirs] })
  assert.deepEqual(wire.verbs(), ['hello', 'probe', 'pull', 'push'])
  const sizeOf = ({ headers, body }) => JSON.stringify(headers).length + body.length
  const bytes = wire.calls.reduce((sum, call) => sum + call.path.length + sizeOf(call) + sizeOf(call.answer), 0)
  t.diagnostic(`${bytes} bytes`)
  assert.ok(bytes <= 10_000, `${bytes} bytes`)
  await assertSameRoot(db, device)
  assert.deepEqual(await sync(device, wire.url), { sent: 0, received: 0 })
})

test('a fork far back is found in a few probes', longRun, async (t) => {
  const db = await create()
  await grow(db, 1234)
  const device = await copyOf(db)
  await Promise.all([grow(db, 700), grow(device, 900)])
  const wire = await proxy(t, (await served(t, db, OPEN)).url)
  assert.deepEqual(await sync(device, wire.url), { sent: 900, received: 700 })
  assert.ok(wire.verbs().filter((verb) => verb === 'probe').length <= 3, wire.verbs().join())
  await assertSameRoot(db, device)
})

test('exactly the difference travels between random forked histories', longRun, async (t) => {
  let handler
  const wire = await proxy(t, undefined, async ({ path, method, headers, body }) => {
    const response = await handler(new Request(wire.url + path, { method, headers, body }))
    return { status: response.status, body: Buffer.from(await response.arrayBuffer()) }
  })
  const branch = fc.record({
    side: fc.constantFrom('both', 'server', 'client'),
    parents: fc.array(fc.nat(), { minLength: 1, maxLength: 3 }),
    length: fc.oneof(fc.integer({ min: 1, max: 3 }), fc.integer({ min: 1, max: 90 })),
  })
  const property = fc.asyncProperty(fc.array(branch, { maxLength: 25, size: 'max' }), async (branches) => {
    const server = await create()
    const root = await server.entry(server.id)
    const of = { both: [root], server: [], client: [] }
    for (const { side, parents, length } of branches) {
      const seen = side === 'both' ? of.both : [...of.both, ...of[side]]
      of[side].push(childOf(parents.map((n) => seen[n % seen.length])))
      for (let i = 1; i < length; i++) of[side].push(childOf([of[side].at(-1)]))
    }
    const client = await emptyReplica(server)
    await server.ingest([...of.both, ...of.server])
    await client.ingest([...of.client, ...of.both])
    handler = createHandler([server], OPEN)
    wire.calls.length = 0
    assert.deepEqual(await sync(client, wire.url), { sent: of.client.length, received: of.server.length })
    const ids = (entries) => entries.map(({ id }) => id).sort()
    assert.deepEqual(travelled(wire), { pushed: ids(of.client), pulled: ids(of.server) })
    await assertSameRoot(server, client)
  })
  await fc.assert(property, { seed: 1, numRuns: scaled(3, 15) })
})

test('more tips than an entry can have parents travel once', longRun, async (t) => {
  const db = await create()
  const root = await db.entry(db.id)
  const fan = (length) => Array.from({ length }, () => childOf([root]))
  await db.ingest(fan(1100))
  const device = await copyOf(db)
  await Promise.all([db.ingest(fan(30)), device.ingest(fan(40))])
  assert.deepEqual(await sync(device, (await served(t, db, OPEN)).url), { sent: 40, received: 30 })
  await assertSameRoot(db, device)
})

test('an entry that has to wait here does not make the shared history travel back', async (t) => {
  const db = await create()
  await grow(db, 20)
  const device = await copyOf(db, { clock: () => 0 })
  await grow(db, 5)
  await db.ingest([childOf([await db.entry((await db.tips())[0])], { height: Date.now() })])
  const { url } = await served(t, db)
  assert.deepEqual(await sync(device, url), { sent: 0, received: 6 })
  assert.deepEqual(await sync(device, url), { sent: 0, received: 1 })
})
