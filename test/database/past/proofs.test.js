import assert from 'node:assert/strict'
import { test } from 'node:test'
import { GroveError, LightClient, verifyConsistency, verifyRead } from 'merkle-grove'
import { decode, encode } from '../../support/cbor.js'
import { copyOf, failure, newDatabase, newReplica, provedRead, set } from '../../support/databases.js'
import { scaled } from '../../support/effort.js'
import { served } from '../../support/network.js'

const flipped = (bytes, at) => bytes.map((byte, i) => (i === at ? byte ^ (1 << (at % 8)) : byte))

test('no consistency proof passes for a history that has dropped an entry', async () => {
  const { db } = await newDatabase()
  await set(db, 's', 'a', 1)
  const [fork, common] = [await copyOf(db), await db.rootHash()]
  await set(db, 's', 'a', 2)
  const old = await db.rootHash()
  for (const each of [db, fork]) for (const n of [3, 4]) await set(each, 's', 'b', n)
  const [honest, ofFork] = [await db.proveConsistency(old), await fork.proveConsistency(common)]
  verifyConsistency(honest.proof, old, honest.rootHash)
  await assert.rejects(fork.proveConsistency(old), failure('ROOT_NOT_FOUND'))

  const halves = [honest, ofFork].flatMap(({ proof }) => decode(proof))
  for (const first of halves)
    for (const second of halves)
      assert.throws(() => verifyConsistency(encode([first, second]), old, ofFork.rootHash), GroveError)
  assert.throws(() => verifyConsistency(honest.proof, honest.rootHash, old), GroveError)
  for (let at = 0; at < honest.proof.length; at += scaled(7, 1)) {
    for (const forged of [flipped(honest.proof, at), honest.proof.subarray(0, at)])
      assert.throws(() => verifyConsistency(forged, old, honest.rootHash), GroveError, `at ${at}`)
  }
})

test('a root is consistent with itself, and that of an empty replica with any later one', async () => {
  const { db } = await newDatabase()
  const { db: replica } = await newReplica(db.id)
  const empty = await replica.rootHash()
  verifyConsistency((await replica.proveConsistency(empty)).proof, empty, empty)
  await replica.ingest(db.history())
  const now = await replica.rootHash()
  for (const old of [empty, now]) verifyConsistency((await replica.proveConsistency(old)).proof, old, now)
  assert.deepEqual(await replica.at({ rootHash: empty }).rootHash(), empty)
})

test('revisions begin with the value at the declaration, and a proof can leave none out', async () => {
  const { db } = await newDatabase()
  for (const n of [1, 2]) await set(db, 's', 'k', n)
  await db.transaction((tx) => tx.doc('s', { history: true }).set('other', 0))
  const [declaration] = await db.tips()
  for (const n of [3, 4]) await set(db, 's', 'k', n)
  const read = { kind: 'revisions', store: 's', key: 'k' }
  const { rows, since } = await provedRead(db, read)
  assert.deepEqual([rows.map(({ value }) => value), since.entryId], [[2, 3, 4], declaration])

  const [root, { next }] = [await db.rootHash(), await db.read({ ...read, limit: 1 })]
  for (const part of [
    { ...read, limit: 2 },
    { ...read, limit: 2, reverse: true },
    { ...next, limit: 9 },
  ]) {
    const { proof } = await db.prove(part)
    assert.throws(() => verifyRead(proof, read, root), GroveError)
  }
  const { proof } = await db.prove(read)
  for (let at = 0; at < proof.length; at += scaled(7, 1))
    assert.throws(() => verifyRead(flipped(proof, at), read, root), GroveError, `at ${at}`)
})

test('the metadata of a transaction comes with the proof of its entry, at a past root too', async (t) => {
  const { db } = await newDatabase()
  const metadata = { time: new Date(5000), message: 'paid', user: 'ada' }
  await db.transaction((tx) => tx.doc('s').set('k', 1), { metadata })
  const [[id], rootHash] = [await db.tips(), await db.rootHash()]
  await set(db, 's', 'k', 2)
  const client = new LightClient((await served(t, db)).url, { rootHash })
  const { rows, proof } = await client.prove({ kind: 'entry', id })
  assert.deepEqual(rows[0].entry.decodedMetadata, metadata)
  const forged = flipped(proof, Buffer.from(proof).indexOf('paid'))
  assert.throws(() => verifyRead(forged, { kind: 'entry', id }, rootHash), GroveError)
  assert.equal((await db.entry((await db.tips())[0])).decodedMetadata, undefined)
})
