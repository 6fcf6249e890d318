import assert from 'node:assert/strict'
import { test } from 'node:test'
import { LightClient, verifyRead } from 'merkle-grove/client'
import { encodeCheckpoint } from '../../dist/src/reads/checkpoint.js'
import { hex } from '../support/bytes.js'
import { create, emptyReplica, keyedDatabase, listening, proxy, put, refusal, served } from '../support/network.js'
import { decode, encode } from '../sync/server/plain-client.js'
import { CODE_OF_LIE, READ, TRUTH, liar } from './liar.js'
import { longRun } from '../support/effort.js'

const valuesOf = ({ rows }) => Object.fromEntries(rows.map(({ key, value }) => [key, value]))

async function publicDatabase(t) {
  const { db, owner } = await keyedDatabase({ '*': 'read' })
  await put(db, 'a', 1)
  const { url } = await served(t, db)
  return { db, owner, url, options: { databaseId: db.id, trust: [owner.publicKey] } }
}

test('every kind of read gives what the database gives, page by page', longRun, async (t) => {
  const { db, url, options } = await publicDatabase(t)
  const values = [null, true, -0, 1.5, 2 ** 40, 5n, 'bo', Uint8Array.of(1)]
  const id = await db.transaction(async (tx) => {
    for (const [i, v] of values.entries()) await tx.table('rows', { indexes: ['v'] }).set(`k${i}`, { v })
  })
  const client = new LightClient(url, options)
  const index = { kind: 'index', store: 'rows', index: 'v' }
  for (const first of [
    { kind: 'entry', id },
    { kind: 'entry', id: '0'.repeat(64) },
    { kind: 'tips', store: undefined },
    { kind: 'history', limit: 2, reverse: true, heights: { lt: 2 ** 40, gt: undefined } },
    { kind: 'history', store: 'rows' },
    { kind: 'values', store: 'rows', keys: ['k0', { gte: 'k3' }], limit: 2 },
    { kind: 'values', store: 'absent' },
    { ...index, range: { gt: 0 }, limit: 2 },
    ...values.map((equals) => ({ ...index, equals })),
  ]) {
    for (let read = first; read;) {
      const answer = await client.read(read)
      assert.deepEqual(answer, await db.read(read))
      read = answer.next
    }
  }
  await assert.rejects(client.read({ ...index, index: 'w' }), refusal('INDEX_NOT_FOUND'))
  await assert.rejects(client.read({ kind: 'tips', stor: 'rows' }), refusal('INVALID_READ'))
  const { proof, checkpoint, rows } = await client.prove(READ)
  assert.deepEqual(verifyRead(proof, READ, checkpoint.rootHash).rows, rows)
})

for (const [lie, code] of Object.entries(CODE_OF_LIE)) {
  test(`a server that ${lie} is refused with ${code}, and the memory is kept`, async (t) => {
    const { url, tell, key, options } = await liar(t, { reader: 'read' })
    const client = new LightClient(url, { ...options, key })
    await client.read(READ)
    const saved = client.save()
    tell(lie)
    await assert.rejects(client.read(READ), { ...refusal(code), retryable: code === 'ROLLBACK' || code === 'FORK' })
    assert.equal(client.save(), saved)
    tell()
    assert.deepEqual(valuesOf(await client.read(READ)), TRUTH)
  })
}

test('a saved memory guards a new client, until it is reset', async (t) => {
  const { url, tell, options } = await liar(t, { '*': 'read' })
  const first = new LightClient(url, options)
  assert.equal(first.save(), undefined)
  await first.read(READ)
  const saved = first.save()
  tell('serves an older state')
  const second = new LightClient(url, { ...options, saved })
  await assert.rejects(second.read(READ), refusal('ROLLBACK'))
  second.reset()
  assert.deepEqual(valuesOf(await second.read(READ)), { a: TRUTH.a })
  assert.throws(
    () => new LightClient(url, { ...options, databaseId: '0'.repeat(64), saved }),
    refusal('WRONG_DATABASE'),
  )
  for (const damaged of ['', 'xy', saved.slice(0, -2), 5]) {
    assert.throws(() => new LightClient(url, { ...options, saved: damaged }), refusal('INVALID_ARGUMENT'))
  }
})

test('reads that are made at once cannot be shown two histories', async (t) => {
  const { url, tell, options } = await liar(t, { '*': 'read' })
  const wire = await proxy(t, url, (_, forward) => {
    tell(wire.calls.length === 2 ? 'serves a fork' : undefined)
    return forward()
  })
  const client = new LightClient(wire.url, options)
  const outcomes = await Promise.allSettled([1, 2, 3].map(() => client.read(READ)))
  assert.deepEqual(
    outcomes.map(({ reason }) => reason?.code),
    [undefined, 'FORK', undefined],
  )
})

test('a client moves on through merges, but not without a true proof of its former tips', async (t) => {
  const { db, url, options } = await publicDatabase(t)
  const parents = await db.tips()
  for (const key of 'bcd') await put(db, key, 2, { parents })
  const wire = await proxy(t, url)
  const client = new LightClient(wire.url, options)
  assert.equal((await client.prove(READ)).checkpoint.tips.length, 3)
  await put(db, 'a', 3)
  for (const change of [
    () => ({}),
    ({ tips }) => ({ tips: { ...tips, heights: [] } }),
    ({ tips, proof }) => ({ tips: { ...tips, proof } }),
  ]) {
    wire.intercept = async (_, forward) => {
      const message = decode((await forward()).body)
      return { body: encode({ checkpoint: message.checkpoint, proof: message.proof, ...change(message) }) }
    }
    await assert.rejects(client.read(READ), { code: /^(FORK|INCOMPLETE_PROOF|MALFORMED_PROOF)$/ })
  }
  wire.intercept = (_, forward) => forward()
  assert.equal(valuesOf(await client.read(READ)).a, 3)
})

test('a client that has seen an empty replica moves on when that is filled', async (t) => {
  const { db, owner, options } = await publicDatabase(t)
  const replica = await emptyReplica(db, { key: owner })
  const client = new LightClient((await served(t, replica)).url, options)
  assert.deepEqual(await client.read(READ), { rows: [] })
  await replica.ingest(db.history())
  assert.deepEqual(valuesOf(await client.read(READ)), { a: 1 })
})

test("a trusted key's checkpoint is refused if it was changed, or is of another database", async (t) => {
  const { owner, url, options } = await publicDatabase(t)
  const other = await create({ key: owner })
  const { proof } = await other.prove(READ)
  const checkpoint = await other.checkpoint()
  for (const [changes, code] of [
    [{}, 'WRONG_DATABASE'],
    [{ databaseId: options.databaseId }, 'UNTRUSTED_KEY'],
    [{ signatures: [] }, 'UNTRUSTED_KEY'],
  ]) {
    const body = encode({ proof, checkpoint: encodeCheckpoint({ ...checkpoint, ...changes }) })
    const wire = await proxy(t, url, () => ({ body }))
    await assert.rejects(new LightClient(wire.url, options).read(READ), refusal(code))
  }
})

test('maxAge bounds the age of a checkpoint', async (t) => {
  const { db, owner, options } = await publicDatabase(t)
  const replica = await emptyReplica(db, { key: owner, clock: () => 5000 })
  await replica.ingest(db.history())
  let now = 6000
  const client = new LightClient((await served(t, replica)).url, { ...options, maxAge: 1000, clock: () => now })
  assert.deepEqual(valuesOf(await client.read(READ)), { a: 1 })
  now++
  await assert.rejects(client.read(READ), { ...refusal('STALE_CHECKPOINT'), retryable: true })
})

test('a pinned root needs no key, and takes no other state', async (t) => {
  const db = await create()
  await put(db, 'a', 1)
  const wire = await proxy(t, (await served(t, db)).url)
  const client = new LightClient(wire.url, { rootHash: hex(await db.rootHash()) })
  assert.deepEqual(valuesOf(await client.read(READ)), { a: 1 })
  await put(db, 'a', 2)
  assert.deepEqual(valuesOf(await client.read(READ)), { a: 1 })
  const stranger = new LightClient(wire.url, { rootHash: await (await create()).rootHash() })
  await assert.rejects(stranger.read(READ), refusal('NO_CHECKPOINT'))
  const body = encode({ checkpoint: Buffer.alloc(0), proof: (await db.prove(READ)).proof })
  wire.intercept = () => ({ body })
  await assert.rejects(client.read(READ), refusal('HASH_MISMATCH'))

  const { url } = await served(t, [db, await create()])
  const rootHash = await db.rootHash()
  await assert.rejects(new LightClient(url, { rootHash }).read(READ), refusal('INVALID_ARGUMENT', /databaseId/))
  assert.deepEqual(valuesOf(await new LightClient(url, { rootHash, databaseId: db.id }).read(READ)), { a: 2 })
})

test('a client with a key goes on after the server has restarted', async (t) => {
  const { db, owner } = await keyedDatabase()
  const wire = await proxy(t, (await served(t, db)).url)
  const client = new LightClient(wire.url, { databaseId: db.id, trust: [owner.publicKey], key: owner })
  await client.read(READ)
  wire.target = (await served(t, db)).url
  await client.read(READ)
  assert.deepEqual(wire.verbs(), ['hello', 'read', 'read', 'hello', 'read'])
})

test('a read times out, and can be aborted also while it waits for another', async (t) => {
  const { options } = await publicDatabase(t)
  const url = await listening(t, () => {})
  await assert.rejects(new LightClient(url, { ...options, timeout: 30 }).read(READ), refusal('TIMEOUT'))
  const client = new LightClient(url, options)
  const [first, second] = [new AbortController(), new AbortController()]
  const reads = [client.read(READ, first), client.read(READ, second)]
  second.abort()
  await assert.rejects(Promise.race(reads), refusal('ABORTED'))
  first.abort()
  await assert.rejects(reads[0], refusal('ABORTED'))
})

test('wrong options are refused', async (t) => {
  const { url, options } = await publicDatabase(t)
  const rootHash = new Uint8Array(32)
  for (const [given, code = 'INVALID_ARGUMENT'] of [
    [undefined],
    [{ databaseId: options.databaseId }],
    [{ ...options, rootHash }],
    [{ ...options, trust: options.trust[0] }],
    [{ ...options, maxAge: NaN }],
    [{ ...options, timeout: -1 }],
    [{ ...options, clock: 5 }],
    [{ rootHash, maxAge: 1000 }],
    [{ ...options, trust: ['abc'] }, 'INVALID_KEY'],
    [{ ...options, key: options.trust[0] }, 'INVALID_KEY'],
  ]) {
    assert.throws(() => new LightClient(url, given), refusal(code))
  }
  await assert.rejects(new LightClient(url, options).read(READ, { signal: 5 }), refusal('INVALID_ARGUMENT'))
})
