import assert from 'node:assert/strict'
import { test } from 'node:test'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { Grove, item, memoryStorage, sumItem, tree, verify } from 'merkle-grove'
import { u32 } from '../../support/bytes.js'
import { intercepted, remoteMemoryStorage, tempDir } from '../../support/storages.js'

const numbers = (length) => Array.from({ length }, (_, i) => i)
const putAll = (length, value) =>
  numbers(length).map((i) => ({ type: 'put', path: [], key: u32(i), element: item(value) }))

const backends = { memory: memoryStorage, LevelDB: tempDir, 'a remote storage': remoteMemoryStorage }

for (const [backend, locate] of Object.entries(backends)) {
  const testGrove = (name, body) =>
    test(`${name}, on ${backend}`, async (t) => {
      const grove = await Grove.open(await locate(), { durability: 'process', cacheBytes: 4000 })
      t.after(() => grove.close())
      await body(grove)
    })

  testGrove('a transaction reads its own writes, which nobody else sees until it ends', async (grove) => {
    await grove.put([], 'old', item('v'))
    const result = await grove.transaction(async (tx) => {
      await tx.put([], 'new', item('v'))
      await tx.delete([], 'old')
      assert.deepEqual([await tx.get([], 'old'), await tx.get([], 'new')], [undefined, item('v')])
      assert.deepEqual([await grove.get([], 'old'), await grove.get([], 'new')], [item('v'), undefined])
      return tx.query({ path: [] })
    })
    assert.deepEqual(result, await grove.query({ path: [] }))
  })

  testGrove('a transaction that throws stores nothing, and its handle is closed', async (grove) => {
    await grove.batch(putAll(100, 'old'))
    const before = await grove.prove({ path: [] })
    const failure = new Error('changed my mind')
    let handle
    const failing = grove.transaction(async (tx) => {
      handle = tx
      await tx.batch(putAll(200, 'new'))
      tx.delete([], u32(0))
      throw failure
    })
    await assert.rejects(failing, (error) => error === failure)
    await assert.rejects(handle.put([], 'late', item('v')), { code: 'CLOSED' })
    assert.deepEqual(await grove.prove({ path: [] }), before)
    assert.equal(await grove.get([], u32(150)), undefined)
  })

  testGrove('concurrent transactions lose no update', async (grove) => {
    const increment = async (tx) => {
      const sum = (await tx.get([], 'n'))?.sum ?? 0n
      await nextTurn()
      tx.put([], 'n', sumItem(sum + 1n))
      return Number(sum)
    }
    assert.deepEqual(await Promise.all(numbers(30).map(() => grove.transaction(increment))), numbers(30))
  })

  testGrove('writes that nobody awaits apply in call order, and one that fails does so alone', async (grove) => {
    const writes = numbers(60).flatMap((i) => [
      (to) => to.put([], u32(i), tree()),
      (to) => to.put([u32(i)], 'k', item(`${i}`)),
      (to) => to.put([], u32(i), item('over a tree')),
      (to) => to.delete([], u32(i >> 1), { recursive: i % 3 === 0 }),
    ])
    const outcome = (pending) => pending.catch(({ code }) => code)
    const [patient, expected] = [await Grove.open(), []]
    for (const write of writes) expected.push(await outcome(write(patient)))
    assert.deepEqual(await Promise.all(writes.map((write) => outcome(write(grove)))), expected)
    assert.deepEqual(await grove.rootHash(), await patient.rootHash())
    assert.deepEqual((await grove.check()).problems, [])
  })

  testGrove('a write on the grove from inside its transaction is an error, not a hang', async (grove) => {
    const other = await Grove.open()
    await grove.transaction(async (tx) => {
      await nextTurn()
      const calls = [() => grove.transaction(() => {}), () => grove.put([], 'k', item('v')), () => grove.close()]
      for (const call of calls) await assert.rejects(call, { code: 'NESTED_TRANSACTION' })
      await assert.rejects(
        other.transaction(() => grove.delete([], 'k')),
        { code: 'NESTED_TRANSACTION' },
      )
      await other.put([], 'k', item('elsewhere'))
      await tx.put([], 'k', item('inside'))
    })
    assert.deepEqual([await grove.get([], 'k'), await other.get([], 'k')], [item('inside'), item('elsewhere')])
  })

  testGrove('a write from outside a running transaction waits for it', async (grove) => {
    let started, finish
    const running = new Promise((resolve) => (started = resolve))
    const transaction = grove.transaction(async (tx) => {
      await new Promise((resolve) => started((finish = resolve)))
      await tx.put([], 'k', item('first'))
    })
    await running
    const write = grove.put([], 'k', item('second'))
    finish()
    await Promise.all([transaction, write])
    assert.deepEqual(await grove.get([], 'k'), item('second'))
  })

  testGrove('a snapshot and an iterator keep their state while the grove moves on', async (grove) => {
    await grove.batch(putAll(1200, 'old'))
    const everything = { path: [] }
    const [root, { rows }] = [await grove.rootHash(), await grove.query(everything)]
    const snapshot = grove.snapshot()
    const streamed = []
    for await (const row of grove.iterate(everything)) {
      if (streamed.push(row) > 1) continue
      await grove.batch(putAll(1500, 'new'))
      await grove.delete([], u32(1100))
    }
    assert.deepEqual(streamed, rows)
    assert.deepEqual(await snapshot.get([], u32(1100)), item('old'))
    assert.deepEqual(verify((await snapshot.prove(everything)).proof, everything, root), { rows })
    assert.equal((await snapshot.check()).ok, true)
    await snapshot.close()
    await assert.rejects(snapshot.get([], u32(0)), { code: 'CLOSED' })
    assert.deepEqual(await grove.get([], u32(0)), item('new'))
  })

  testGrove('a proof made during writes is of one state', async (grove) => {
    await grove.batch(putAll(100, 'start'))
    const query = { path: [] }
    const writing = (async () => {
      for (const i of numbers(15)) await grove.batch(putAll(100, `${i}`))
    })()
    for (let i = 0; i < 15; i++) {
      const { proof, rootHash } = await grove.prove(query)
      const { rows } = verify(proof, query, rootHash)
      assert.deepEqual(
        rows.map(({ element }) => element),
        Array(100).fill(rows[0].element),
      )
      await nextTurn()
    }
    await writing
  })
}

/** A grove, and the `sync` option of each storage write that has finished. */
async function watchingWrites(options) {
  const syncs = []
  const watch = (name, call, args) => (name === 'write' ? call().then(() => void syncs.push(args[1].sync)) : call())
  return [await Grove.open(intercepted(await memoryStorage(), watch), options), syncs]
}

test('a write is one storage write, synced before it resolves, and concurrent writes share one', async () => {
  const [grove, syncs] = await watchingWrites()
  await grove.put([], 't', tree())
  assert.deepEqual(syncs, [true])
  await Promise.all(numbers(500).map((i) => grove.put(['t'], u32(i), item('v'))))
  assert.ok(syncs.length <= 3 && syncs.every(Boolean), `${syncs}`)
  assert.equal((await grove.query({ path: ['t'] })).rows.length, 500)
})

test("durability 'process' skips the fsync", async () => {
  const [grove, syncs] = await watchingWrites({ durability: 'process' })
  await grove.put([], 'k', item('v'))
  assert.deepEqual(syncs, [false])
})

test('close waits for the writes that nobody awaits', async () => {
  const directory = tempDir()
  const grove = await Grove.open(directory)
  for (const i of numbers(50)) grove.put([], u32(i), item('v'))
  await grove.close()
  const again = await Grove.open(directory, { readOnly: true })
  assert.equal((await again.query({ path: [] })).rows.length, 50)
  await assert.rejects(again.delete([], u32(0)), { code: 'READ_ONLY' })
  await again.close()
})
