import assert from 'node:assert/strict'
import { test } from 'node:test'
import { auditCheckpoints, loadCheckpoint, saveCheckpoint, sync, verifyCheckpoint } from 'merkle-grove'
import { longRun } from '../../support/effort.js'
import { copyOf, proxy, put, refusal, served, until } from '../../support/network.js'
import { READ, clientOf, startWitness, valueFor, witnessedDatabase } from './setup.js'

/** `write` commits a value, and gets it to the server. */
async function serving(t, db, isRelay) {
  const { url } = await served(t, isRelay ? await copyOf(db) : db)
  const write = async (value) => {
    await put(db, 'k', value)
    if (isRelay) await sync(db, url)
  }
  await write('first')
  return { url, write }
}

test('a client believes a root once enough of its keys have signed it, and can show that to others', async (t) => {
  const { db, owner, first, second } = await witnessedDatabase()
  const { url } = await serving(t, db, false)
  const client = clientOf(url, db, [owner, first, second], 2)
  await assert.rejects(client.read(READ), refusal('NO_CHECKPOINT'))
  await (await startWitness(t, db, first, url)).hasSigned(db)
  const checkpoints = (await client.prove(READ)).checkpoints.map((each) => loadCheckpoint(saveCheckpoint(each)))
  const options = { databaseId: db.id, trust: [owner, first, second].map(({ publicKey }) => publicKey), threshold: 2 }
  assert.deepEqual(verifyCheckpoint(checkpoints, options)[0].rootHash, await db.rootHash())
  assert.throws(() => verifyCheckpoint(checkpoints, { ...options, threshold: 3 }), refusal('UNTRUSTED_KEY'))
  const [signature] = checkpoints[0].signatures
  const twice = { ...checkpoints[0], signatures: [signature, signature] }
  assert.throws(() => verifyCheckpoint([twice, twice], options), refusal('UNTRUSTED_KEY'))
})

for (const isRelay of [false, true]) {
  const where = isRelay ? 'a relay without a key' : 'a server with a key'

  test(`on ${where}, answers move on with a witness that lags, and stay with one that stops`, longRun, async (t) => {
    const { db, owner, first, second } = await witnessedDatabase()
    const { url, write } = await serving(t, db, isRelay)
    const wire = await proxy(t, url)
    const [quick, slow] = [
      await startWitness(t, db, first, url),
      await startWitness(t, db, second, wire.url, { timeout: 600_000 }),
    ]
    for (const each of [quick, slow]) await each.hasSigned(db)
    const client = clientOf(url, db, [owner, first, second])
    assert.equal(await valueFor(client), 'first')

    const held = []
    wire.intercept = async ({ verb }, forward) => {
      if (verb === 'push') await new Promise((resolve) => held.push(resolve))
      return forward()
    }
    await write('second')
    await until(() => held.length > 0)
    for (let n = 0; n < 45; n++) {
      await quick.hasSigned(db)
      await write(n)
    }
    assert.equal(await valueFor(client), 'first')
    held.pop()()
    await until(() => held.length > 0)
    assert.equal(await valueFor(client), 'second')

    await slow.stop()
    await write('last')
    await quick.hasSigned(db)
    assert.equal(await valueFor(client), 'second')
    assert.equal(await valueFor(clientOf(url, db, [owner, first, second], 2)), 'last')
    assert.deepEqual([...quick.alarms, ...slow.alarms], [])
  })

  test(`on ${where}, several writers and restarts raise no alarm`, longRun, async (t) => {
    const { db, first, second, writer } = await witnessedDatabase()
    const hub = isRelay ? await copyOf(db) : db
    const [other, wire] = [await copyOf(db, { key: writer }), await proxy(t, (await served(t, hub)).url)]
    const [client, runs] = [clientOf(wire.url, db, [first, second]), []]
    for (let round = 0; round < 3; round++) {
      wire.target = (await served(t, hub)).url
      for (const key of [first, second])
        runs.push(await startWitness(t, db, key, wire.url, { replica: runs.at(-2)?.replica }))
      for (let n = 0; n < 6; n++) {
        await Promise.all([db, other].map((each) => put(each, 'k', `${round} ${n}`)))
        for (const each of isRelay ? [db, other] : [other]) await sync(each, wire.url)
      }
      for (const run of runs.slice(-2)) await run.hasSigned(hub)
      assert.equal(await valueFor(client), `${round} 5`)
      for (const run of runs.slice(-2)) await run.stop()
    }
    assert.deepEqual(
      runs.flatMap(({ alarms }) => alarms),
      [],
    )
    await auditCheckpoints(
      hub,
      runs.flatMap(({ signed }) => signed),
    )
  })
}

test('a signature that never reached a relay is sent again after a restart', async (t) => {
  const { db, owner, first } = await witnessedDatabase()
  const { url } = await serving(t, db, true)
  const wire = await proxy(t, url, ({ verb }, forward) => (verb === 'push' ? undefined : forward()))
  const { replica, stop } = await startWitness(t, db, first, wire.url)
  await until(() => wire.verbs().includes('push'))
  await stop()
  wire.calls.length = 0
  wire.intercept = (_, forward) => forward()
  await startWitness(t, db, first, wire.url, { replica })
  await until(() => wire.verbs().includes('wait'))
  assert.equal(await valueFor(clientOf(url, db, [owner, first])), 'first')
})

test('a root that the witnesses have not reached yet is no fork', async (t) => {
  const { db, owner, first } = await witnessedDatabase()
  const [{ url, write }, old] = [await serving(t, db, false), await db.rootHash()]
  const { hasSigned, stop } = await startWitness(t, db, first, url)
  await hasSigned(db)
  await stop()
  await write('later')
  const client = clientOf(url, db, [owner, first])
  assert.deepEqual((await client.proveConsistency(old)).rootHash, old)
  await assert.rejects(client.proveConsistency(await db.rootHash()), refusal('NO_CHECKPOINT'))
})
