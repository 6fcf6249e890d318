import assert from 'node:assert/strict'
import { test } from 'node:test'
import { auditCheckpoints, generateKey, sync, witness } from 'merkle-grove'
import { Past } from '../../../dist/src/database/apply/past.js'
import { longRun } from '../../support/effort.js'
import { copyOf, grow, proxy, put, refusal, served, until } from '../../support/network.js'
import { PlainClient, decode, encode } from '../server/plain-client.js'
import { READ, checkpointOf, clientOf, signedBy, startWitness, valueFor, witnessedDatabase } from './setup.js'

const pushAs = (key, url, db, ...checkpoints) =>
  new PlainClient(url, db.id, key).call('push', { entries: [], checkpoints })

/** The owner has a second replica, which lacks the last entry. One address leads to either. */
async function twoFaced(t) {
  const { db, ...keys } = await witnessedDatabase()
  await db.transaction((tx) => tx.doc('notes', { history: true }).set('k', 'common'))
  const twin = await copyOf(db, { key: keys.owner })
  await put(db, 'k', 'awkward')
  const [{ url }, { url: twinUrl }] = [await served(t, db), await served(t, twin)]
  return { db, twin, url, twinUrl, front: await proxy(t, url), ...keys }
}

async function assertAlarm({ alarms, replica }, code, signer) {
  await until(() => alarms.length > 0)
  assert.deepEqual([alarms[0].code, alarms[0].signer], [code, signer.publicKey])
  await assert.rejects(auditCheckpoints(await copyOf(replica), alarms[0].checkpoints), refusal(code))
}

for (const [code, what] of [
  ['ROLLBACK', 'drops an entry'],
  ['FORK', 'hides a revision behind another'],
]) {
  test(`an owner who ${what} raises ${code}, and fools only a new client with one key`, longRun, async (t) => {
    const { db, twin, twinUrl, front, owner, first } = await twoFaced(t)
    const before = await startWitness(t, db, first, front.url)
    await before.hasSigned(db)
    await before.stop()
    const [client, single] = [clientOf(front.url, db, [owner, first]), clientOf(front.url, db, [owner])]
    for (const each of [client, single]) assert.equal(await valueFor(each), 'awkward')

    if (code === 'FORK') await put(twin, 'k', 'harmless')
    front.target = twinUrl
    const after = await startWitness(t, db, first, front.url, { replica: before.replica })
    await assertAlarm(after, code, owner)
    assert.deepEqual(after.signed, [])
    const revisions = { kind: 'revisions', store: 'notes', key: 'k' }
    for (const each of [client, clientOf(front.url, db, [owner, first])])
      await assert.rejects(each.read(revisions), refusal('NO_CHECKPOINT'))
    await assert.rejects(single.read(revisions), refusal(code))
    const fooled = clientOf(front.url, db, [owner])
    assert.ok(!(await fooled.read(revisions)).rows.some(({ value }) => value === 'awkward'))
    await assert.rejects(fooled.proveConsistency(await db.rootHash()), refusal('ROOT_NOT_FOUND'))
    await assert.rejects(witness(before.replica, front.url), refusal(code))
  })
}

test('a root that its entries do not give is never co-signed, whatever else is sent with it', longRun, async (t) => {
  const { db, twin, url, twinUrl, front, owner, first } = await twoFaced(t)
  await put(twin, 'k', 'invented')
  const lie = await signedBy(owner, db, { rootHash: await twin.rootHash() })
  const honest = await startWitness(t, db, first, url)
  await honest.hasSigned(db)
  await honest.stop()
  const cosigned = [await signedBy(first, db)]
  front.intercept = async ({ verb }, forward) => {
    const answer = await forward()
    if (answer?.status !== 200 || (verb !== 'pull' && verb !== 'read')) return answer
    const lies = verb === 'pull' ? { checkpoints: [lie], recent: [] } : { checkpoint: lie, cosigned }
    return { ...answer, body: encode({ ...decode(answer.body), ...lies }) }
  }
  const fresh = await startWitness(t, db, first, front.url)
  await assertAlarm(fresh, 'WRONG_ROOT', owner)
  await fresh.stop()
  assert.deepEqual(fresh.signed, [])

  // The server proves from the twin, and ignores the threshold.
  const { intercept } = Object.assign(front, { target: twinUrl })
  front.intercept = (call, forward) =>
    intercept(call, () => forward(call.verb === 'read' ? { body: encode({ ...decode(call.body), threshold: 1 }) } : {}))
  assert.equal(await valueFor(clientOf(front.url, db, [owner])), 'invented')
  await assert.rejects(valueFor(clientOf(front.url, db, [owner, first])), refusal('UNTRUSTED_KEY'))
})

test('two histories for two clients cannot both have both witnesses', longRun, async (t) => {
  const { db, twin, url, twinUrl, owner, first, second } = await twoFaced(t)
  await put(twin, 'k', 'harmless')
  const [a, b] = [await startWitness(t, db, first, url), await startWitness(t, db, second, twinUrl)]
  await Promise.all([a.hasSigned(db), b.hasSigned(twin)])
  for (const each of [url, twinUrl])
    await assert.rejects(valueFor(clientOf(each, db, [owner, first, second])), refusal('NO_CHECKPOINT'))

  // Two of three is too few against a dishonest one, but the two clients' checkpoints convict it.
  const answers = await Promise.all(
    [url, twinUrl].map((each) => clientOf(each, db, [owner, first, second], 2).prove(READ)),
  )
  assert.deepEqual(
    answers.map(({ rows }) => rows[0].value),
    ['awkward', 'harmless'],
  )
  await a.stop()
  const shownBoth = await startWitness(t, db, first, twinUrl, { replica: a.replica })
  await assertAlarm(shownBoth, 'FORK', owner)
  assert.deepEqual(shownBoth.signed, [])
  await assert.rejects(
    auditCheckpoints(
      a.replica,
      answers.flatMap(({ checkpoints }) => checkpoints),
    ),
    refusal('FORK'),
  )
})

test('an audit finds a fork among checkpoints of the same time, and takes no forged evidence', async (t) => {
  const { db, twin, owner } = await twoFaced(t)
  const evidence = [await checkpointOf(owner, db, { time: 1 }), await checkpointOf(owner, twin, { time: 1 })]
  await put(twin, 'k', 'harmless')
  evidence.push(await checkpointOf(owner, twin, { time: 2 }))
  await assert.rejects(auditCheckpoints(db, evidence), refusal('ENTRY_NOT_FOUND'))
  await db.ingest(twin.history())
  await assert.rejects(auditCheckpoints(db, evidence), refusal('FORK'))
  await assert.rejects(auditCheckpoints(db, [{ ...evidence[0], entries: 1 }]), refusal('BAD_SIGNATURE'))
})

test('a writer whose clock is behind cannot make a witness sign what looks like a rollback', longRun, async (t) => {
  const { db, first, writer } = await witnessedDatabase()
  const { url } = await served(t, await copyOf(db))
  await sync(db, url)
  const { hasSigned, signed } = await startWitness(t, db, first, url)
  await hasSigned(db)
  const behind = await copyOf(db, { key: writer, clock: () => Date.now() - 30_000 })
  await put(behind, 'k', 1)
  await sync(behind, url)
  await hasSigned(behind)
  await auditCheckpoints(behind, signed)
})

test('a reader cannot make a witness replay a long history', longRun, async (t) => {
  const { db, owner, first, reader } = await witnessedDatabase()
  const early = await copyOf(db)
  await grow(db, 2100, owner)
  const { url } = await served(t, db)
  const { hasSigned, alarms } = await startWitness(t, db, first, url)
  await hasSigned(db)
  const replays = t.mock.method(Past.prototype, 'everything').mock
  await pushAs(reader, url, db, await signedBy(reader, early, { entries: 1e6 }))
  await put(db, 'k', 1)
  await hasSigned(db)
  assert.equal(replays.callCount(), 0)

  await pushAs(reader, url, db, await signedBy(reader, db, { entries: 2e6 }))
  await put(db, 'k', 2)
  await hasSigned(db)
  assert.deepEqual(
    alarms.map(({ code, signer }) => [code, signer]),
    [['WRONG_ROOT', reader.publicKey]],
  )
})

test('a stranger who poses as a witness adds nothing to what witnesses are asked to sign', async (t) => {
  const { db, first } = await witnessedDatabase()
  const { url } = await served(t, db)
  const pullAs = (key) => new PlainClient(url, db.id, key).call('pull', { have: [], witnessed: 0 })
  for (const key of [await generateKey(), undefined, first]) {
    await pullAs(key)
    await put(db, 'k', 1)
  }
  assert.equal((await pullAs(first)).recent.length, 1)
})
