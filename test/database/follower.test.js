import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { Database, Grove, generateKey } from 'merkle-grove'
import { copyOf, newDatabase, set } from '../support/databases.js'
import { arrives, goLive, grant, revoke, served, until } from '../support/network.js'
import { needsPostgres, newPostgresStorage } from '../support/postgres.js'
import { keptOpen, remoteMemoryStorage } from '../support/storages.js'
import { longRun } from '../support/effort.js'

/** Two groves on one storage, as two tabs have. `intercept` surrounds the calls of the first. */
async function twoTabs(options = {}, intercept = (_, call) => call()) {
  const [storage, hearers] = [await remoteMemoryStorage(), new Set()]
  const onWrite = (listener) => (hearers.add(listener), () => hearers.delete(listener))
  const { db, grove } = await newDatabase(options, { ...keptOpen(storage, intercept), onWrite })
  const write = (...args) => storage.write(...args).then(() => hearers.forEach((hear) => hear()))
  const otherGrove = await Grove.open({ ...keptOpen(storage), write })
  const other = await Database.open(otherGrove, ['db'], { key: options.key, clock: options.clock })
  return { db, grove, other, otherGrove, hearers }
}

function listen(db) {
  const events = []
  const stop = db.subscribe((event) => events.push(event))
  const ids = (source) => events.flatMap((event) => (event.source === source ? event.entries.map(({ id }) => id) : []))
  return { events, stop, ids }
}

async function assertEachHeardOnce(db, other) {
  await set(other, 'old', 'k', 0)
  const { ids, stop } = listen(db)
  await db.tips()
  const count = async (writer) => {
    const made = []
    const add = async (tx) => tx.doc('s').set('n', ((await tx.doc('s').get('n')) ?? 0) + 1)
    for (let i = 0; i < 15; i++) made.push(await writer.transaction(add))
    return made
  }
  const [ours, theirs] = await Promise.all([count(db), count(other)])
  theirs.push(await set(other, 'last', 'k', 0))
  await until(() => ids('received').includes(theirs.at(-1)))
  assert.deepEqual([ids('local'), ids('received'), await db.doc('s').get('n')], [ours, theirs, 30])
  stop()
}

test('each entry is heard once, though own writes are stored long before they end', longRun, async () => {
  const slowly = async (name, call) => (name === 'write' ? call().then(() => sleep(5)) : call())
  const { db, other, hearers } = await twoTabs({}, slowly)
  await assertEachHeardOnce(db, other)
  assert.equal(hearers.size, 0)
})

test('each entry is heard once on PostgreSQL', { ...needsPostgres, ...longRun }, async (t) => {
  const { db, grove } = await newDatabase({}, await newPostgresStorage({ name: 'heard' }))
  const otherGrove = await Grove.open(await newPostgresStorage({ name: 'heard' }))
  t.after(() => Promise.all([grove.close(), otherGrove.close()]))
  await assertEachHeardOnce(db, await Database.open(otherGrove, ['db']))
})

test('a write that follows subscribe at once is heard, and so is one while the storage fails', async (t) => {
  t.mock.method(process, 'emitWarning', () => {})
  let isDown = false
  const { db, other } = await twoTabs({}, (_, call) => (isDown ? Promise.reject(new Error('down')) : call()))
  const { ids } = listen(db)
  const made = [await set(other, 's', 'k', 1)]
  await until(() => ids('received').length === 1)
  isDown = true
  made.push(await set(other, 's', 'k', 2))
  await sleep(20)
  isDown = false
  await until(() => ids('received').length === 2)
  assert.deepEqual(ids('received'), made)
})

test('what another process voids and restores is heard', async () => {
  const [owner, adminKey, writerKey] = await Promise.all([generateKey(), generateKey(), generateKey()])
  const { db, other } = await twoTabs({ key: owner })
  await grant(db, adminKey, 'admin')
  await grant(db, writerKey, 'write')
  const [admin, writer, boss] = await Promise.all([adminKey, writerKey, owner].map((key) => copyOf(db, { key })))
  const [writing, revoking] = [await set(writer, 's', 'k', 1), await revoke(admin, writerKey)]
  await revoke(boss, adminKey)
  await db.ingest(writer.history())
  const { events } = listen(db)
  for (const [i, from] of [admin, boss].entries()) {
    await other.ingest(from.history())
    await until(() => events.length > i)
  }
  assert.deepEqual(
    events.map(({ voided, restored, stores }) => [voided, restored, stores.includes('s')]),
    [
      [[writing], [], true],
      [[revoking], [writing], true],
    ],
  )
})

test('a rebuild and a redo by another process repeat nothing', async () => {
  let now = 1.7e12
  const { db, other, otherGrove } = await twoTabs({ heightStrategy: 'timestamp', clock: () => now })
  await set(other, 'old', 'k', 0)
  const { ids, events } = listen(db)
  await Database.rebuild(otherGrove, ['db'])
  now += 1e10
  const stranded = await set(other, 's', 'k', 1)
  now -= 1e10
  await until(() => events.length === 1)
  await other.redo()
  await until(() => events.length === 2)
  const { rows } = await db.read({ kind: 'history' })
  assert.deepEqual(ids('received'), [stranded, ...rows.slice(2).map(({ id }) => id)])
})

test('following ends with the grove, and keeps no process alive', async () => {
  const { db, grove, other, hearers } = await twoTabs()
  listen(db)
  await grove.close()
  await set(other, 's', 'k', 1)
  await until(() => hearers.size === 0)
  const program = `import { Database, Grove, memoryStorage } from 'merkle-grove'
    const storage = Object.create(await memoryStorage(), { shared: { value: true } })
    ;(await Database.create(await Grove.open(storage), ['db'])).subscribe(() => {})`
  execFileSync(process.execPath, ['--input-type=module', '-e', program], { timeout: 30_000 })
})

test("a live sync passes on another process's entries", async (t) => {
  const { db, other } = await twoTabs({ key: await generateKey() })
  await grant(db, '*', 'read')
  const [far, copy] = [await copyOf(db), await copyOf(db)]
  goLive(t, db, (await served(t, far)).url)
  goLive(t, copy, (await served(t, db)).url, { direction: 'pull' })
  for (const value of [1, 2]) {
    const id = await set(other, 's', 'k', value)
    await Promise.all([arrives(far, id), arrives(copy, id)])
  }
})
