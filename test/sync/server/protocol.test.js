import assert from 'node:assert/strict'
import { test } from 'node:test'
import { verify, verifyRead } from 'merkle-grove'
import { hex } from '../../support/bytes.js'
import { copyOf, create, entriesOf, keyedDatabase, put, served } from '../../support/network.js'
import { PlainClient, checkpointBy, decode, isSigned, raw, sha256 } from './plain-client.js'
import { longRun } from '../../support/effort.js'

test('a client that follows the document greets, probes, pulls, pushes and waits', longRun, async (t) => {
  const { db, owner, writer } = await keyedDatabase({ writer: 'write' })
  for (const key of 'abc') await put(db, key, new Uint8Array(2 ** 20))
  const { url } = await served(t, db)
  assert.deepEqual(await (await fetch(`${url}/v1`)).json(), { protocol: 1, databases: [db.id] })
  const client = new PlainClient(url, db.id, writer)
  assert.equal(await client.hello(), owner.publicKey)

  const { known, tips } = await client.call('probe', { ids: [raw(db.id), Buffer.alloc(32)], fromTheFuture: 1 })
  assert.deepEqual([known, tips.map(hex)], [[true, false], await db.tips()])

  const { entries, total, checkpoints } = await client.pullAll()
  assert.deepEqual(
    entries.map((entry) => hex(sha256(entry))),
    (await entriesOf(db)).map(({ id }) => id),
  )
  const { statement, signatures } = decode(checkpoints[0])
  assert.deepEqual(statement.slice(0, 4), [raw(db.id), Buffer.from(await db.rootHash()), total, tips])
  assert.ok(isSigned(raw(owner.publicKey), 'checkpoint', statement, signatures[0][1]))
  assert.deepEqual(await client.call('wait', { total, milliseconds: 1 }), { total: 5 })

  const device = await copyOf(db, { key: writer })
  const entry = await device.entry(await put(device, 'd', 4))
  const own = checkpointBy(writer, [raw(db.id), await device.rootHash(), 6, [raw(entry.id)], BigInt(Date.now())])
  const waiting = client.call('wait', { total, milliseconds: 20_000 })
  const { accepted, rejected } = await client.call('push', { entries: [entry.bytes, raw('00')], checkpoints: [own] })
  assert.deepEqual([accepted, rejected.map(({ code }) => code)], [1, ['MALFORMED_ENTRY']])
  assert.deepEqual(await waiting, { total: 6 })
  assert.deepEqual((await client.pullAll()).checkpoints[1], own)
})

test('a client that follows the document reads, and checks that its former tips are held', async (t) => {
  const { db, owner } = await keyedDatabase({ '*': 'read' })
  const former = await put(db, 'a', 1)
  const entryId = await put(db, 'b', 2)
  const client = new PlainClient((await served(t, db)).url, db.id)
  const read = { kind: 'values', store: 'notes', keys: [{ gt: 'a' }], limit: 5 }
  const answer = await client.call('read', { read, trust: [owner.publicKey], tips: [raw(former)] })
  const { statement, signatures } = decode(answer.checkpoint)
  assert.ok(isSigned(raw(owner.publicKey), 'checkpoint', statement, signatures[0][1]))
  assert.deepEqual(verifyRead(answer.proof, read, statement[1]).rows, [{ key: 'b', value: 2, entryId }])

  const key = Buffer.concat([Buffer.alloc(8), raw(former)])
  key.writeBigUInt64BE(BigInt(answer.tips.heights[0]))
  assert.equal(verify(answer.tips.proof, { path: ['log'], keys: [key] }, statement[1]).rows.length, 1)
})

test('errors have the documented codes and statuses', async (t) => {
  const db = await create()
  const { url } = await served(t, db)
  const client = new PlainClient(url, db.id)
  const read = { read: { kind: 'tips' }, trust: [], tips: [] }
  for (const [call, status, code] of [
    [() => client.call('pull', {}), 400, 'MALFORMED_MESSAGE'],
    [() => client.call('pull', raw('ff')), 400, 'MALFORMED_MESSAGE'],
    [() => client.call('read', { ...read, read: { kind: 'all' } }), 400, 'INVALID_READ'],
    [() => client.call('push', { entries: [raw('00')], checkpoints: [] }), 403, 'PERMISSION_DENIED'],
    [() => new PlainClient(url, '0'.repeat(64)).call('pull', { have: [] }), 404, 'DATABASE_NOT_FOUND'],
    [() => client.call('erase', {}), 404, 'UNSUPPORTED_PROTOCOL'],
    [() => client.call('read', read), 503, 'NO_CHECKPOINT'],
  ]) {
    await assert.rejects(call, { status, code })
  }
  assert.equal((await (await fetch(`${url}/v2`)).json()).code, 'UNSUPPORTED_PROTOCOL')
})
