import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Entry, sync } from 'merkle-grove'
import { workspace } from '../../cli/run.js'
import { longRun } from '../../support/effort.js'
import { arrives, childOf, copyOf, create, goLive, grant, keyedDatabase, proxy, put } from '../../support/network.js'
import { refusal, revoke, served, until } from '../../support/network.js'
import { decode, encode } from '../server/plain-client.js'

const YEAR = 365 * 86_400_000
const OPEN = { allowKeylessWrites: true }

const copiesIn = (bodies, { bytes }) => bodies.filter((body) => body?.includes(Buffer.from(bytes))).length
const timesPushed = ({ calls }, entry) =>
  copiesIn(
    calls.map(({ body }) => body),
    entry,
  )
const timesPulled = ({ calls }, entry) =>
  copiesIn(
    calls.map(({ answer }) => answer?.body),
    entry,
  )

/** Makes a live sync run some rounds. */
async function rounds(db, device) {
  for (let i = 0; i < 3; i++) await arrives(device, await put(db, 'round', i, { parents: [db.id] }))
}

test('a key that is demoted to read goes on pulling, and pushes once it may write again', longRun, async (t) => {
  const { db, bob } = await keyedDatabase({ bob: 'write' })
  const device = await copyOf(db, { key: bob })
  const draft = await device.entry(await put(device, 'draft', 1))
  await revoke(db, bob)
  await grant(db, bob, 'read')
  const wire = await proxy(t, (await served(t, db)).url)
  assert.deepEqual(await sync(device, wire.url), { sent: 0, received: 2, withheld: 1 })
  assert.deepEqual(await sync(device, wire.url, { direction: 'pull' }), { sent: 0, received: 0 })

  wire.calls.length = 0
  let progress
  const live = goLive(t, device, wire.url, { onProgress: (totals) => (progress = totals) })
  await rounds(db, device)
  assert.deepEqual([progress.withheld, timesPushed(wire, draft), live.retries], [1, 1, []])
  await grant(db, bob, 'write')
  await until(() => progress.withheld === undefined)
  assert.deepEqual(await live.stop(), { sent: 1, received: 4 })
})

test('a live sync goes on pulling from a server that takes no pushes', longRun, async (t) => {
  const db = await create()
  const device = await copyOf(db)
  await put(device, 'ours', 1)
  const live = goLive(t, device, (await served(t, db)).url)
  await rounds(db, device)
  assert.equal((await live.stop()).withheld, 1)
  assert.equal(live.retries[0].code, 'PERMISSION_DENIED')
})

test('entries that wait at the server are counted, and a live sync sends them once', async (t) => {
  let skew = 0
  const db = await copyOf(await create(), { clock: () => Date.now() + skew })
  const device = await copyOf(db, { clock: () => Date.now() + YEAR })
  await put(device, 'in time', 1)
  const early = childOf([await device.entry((await device.tips())[0])], { height: Date.now() + YEAR })
  await device.ingest([early, childOf([early])])
  const wire = await proxy(t, (await served(t, db, OPEN)).url)
  assert.deepEqual(await sync(device, wire.url), { sent: 3, received: 0, waiting: 2 })
  assert.deepEqual(await sync(device, wire.url), { sent: 2, received: 0, waiting: 2 })

  wire.calls.length = 0
  let progress
  const live = goLive(t, device, wire.url, { onProgress: (totals) => (progress = totals) })
  await rounds(db, device)
  await put(device, 'later', 1)
  await until(() => progress.waiting === 3)
  assert.equal(timesPushed(wire, early), 1)
  skew = YEAR
  await db.ingest([])
  await until(() => progress.waiting === undefined)
  await live.stop()
})

test('a live sync pulls an entry that has to wait here once', longRun, async (t) => {
  const db = await copyOf(await create(), { clock: () => Date.now() + YEAR })
  const device = await copyOf(db)
  const early = childOf([await db.entry(db.id)], { height: Date.now() + YEAR })
  await db.ingest([early])
  const wire = await proxy(t, (await served(t, db)).url)
  const live = goLive(t, device, wire.url)
  await rounds(db, device)
  await live.stop()
  assert.equal(timesPulled(wire, early), 1)
})

test('the command sends headers, goes one way, and says what waits', longRun, async (t) => {
  const grove = workspace()
  const db = await create({ clock: () => 0 })
  await db.transaction((tx) => tx.doc('notes', { heightStrategy: 'timestamp' }).set('a', 1))
  const wire = await proxy(t, (await served(t, db, OPEN)).url, ({ headers }, forward) =>
    headers['grove-token'] === 'a: b' ? forward() : { status: 401, body: '' },
  )
  const header = ['--header', 'Grove-Token: a: b']
  await grove.fails(3, /401/, 'clone', wire.url, 'copy')
  await grove.fails(2, /Name: value/, 'clone', wire.url, 'copy --header secret')
  await grove.ok('clone', wire.url, 'copy', header)
  await grove.ok('set copy -s notes a 2')
  assert.equal((await grove.json('sync copy', wire.url, '--direction pull', header)).sent, 0)
  assert.match(await grove.ok('sync copy', wire.url, header), /Waiting at the server.*1 entry.*clock.*grove redo copy/s)
  assert.equal((await grove.json('sync copy', wire.url, header)).waiting, 1)
})

test('an entry that the server is too old for holds up no other, and is pushed once', async (t) => {
  const db = await create()
  const device = await copyOf(db)
  const novel = childOf([await db.entry(db.id)])
  await device.ingest([novel])
  const usual = await put(device, 'usual', 1, { parents: [db.id] })
  const wire = await proxy(t, (await served(t, db, OPEN)).url, async ({ verb, body }, forward) => {
    if (verb !== 'push' || !body.includes(Buffer.from(novel.bytes))) return forward()
    const entries = decode(body).entries.filter((bytes) => !bytes.equals(novel.bytes))
    const answer = decode((await forward({ body: encode({ entries, checkpoints: [] }) })).body)
    return { body: encode({ ...answer, rejected: [{ code: 'UPGRADE_NEEDED', message: 'a new change' }] }) }
  })
  await assert.rejects(sync(device, wire.url), refusal('UPGRADE_NEEDED'))
  assert.ok(await db.entry(usual))

  wire.calls.length = 0
  const live = goLive(t, device, wire.url)
  await rounds(db, device)
  await arrives(db, await put(device, 'usual', 2, { parents: [usual] }))
  assert.equal((await live.stop()).waiting, undefined)
  assert.deepEqual([timesPushed(wire, novel), live.retries.map(({ code }) => code)], [1, ['UPGRADE_NEEDED']])
})

test('an entry that this release is too old for holds up no other, and is pulled once', async (t) => {
  const db = await create()
  const device = await copyOf(db)
  const novel = Entry.builder(db.id)
    .setParents([db.id])
    .setHeight(1)
    .setSubtreeData('future', encode([['frobnicate']]))
    .build()
  // It stands in for a newer server, which has the entry.
  const wire = await proxy(t, (await served(t, db, OPEN)).url, async ({ verb, body }, forward) => {
    const answer = await forward()
    if (verb !== 'pull' || decode(body).have.some((id) => id.toString('hex') === novel.id)) return answer
    const message = decode(answer.body)
    return { body: encode({ ...message, entries: [Buffer.from(novel.bytes), ...message.entries] }) }
  })
  const [theirs, ours] = [await put(db, 'theirs', 1), await put(device, 'ours', 1)]
  await assert.rejects(sync(device, wire.url), refusal('UPGRADE_NEEDED'))
  assert.ok((await device.entry(theirs)) && (await db.entry(ours)))

  wire.calls.length = 0
  const live = goLive(t, device, wire.url)
  await rounds(db, device)
  await live.stop()
  assert.deepEqual([timesPulled(wire, novel), live.retries.map(({ code }) => code)], [1, ['UPGRADE_NEEDED']])
})
