import assert from 'node:assert/strict'
import { describe, test } from 'node:test'
import { Grove, item } from 'merkle-grove'
import { text, u32 } from '../../support/bytes.js'
import { longRun, scaled } from '../../support/effort.js'
import { eventually, needsPostgres, sharedPostgres } from '../../support/postgres.js'
import { setUp } from './setup.js'
import { contents, failsWith, read, write } from '../suite.js'

const times = (count, work) => Promise.all(Array.from({ length: count }, (_, n) => work(n)))
const fill = (grove, count) =>
  grove.batch(Array.from({ length: count }, (_, n) => ({ type: 'put', path: [], key: u32(n), element: item(`${n}`) })))

describe('PostgreSQL connections', { ...needsPostgres, ...longRun }, () => {
  test("a caller's pool may have any settings, and is left as it was", async (t) => {
    const make = setUp(t)
    const options =
      '-c bytea_output=escape -c default_transaction_isolation=serializable -c standard_conforming_strings=off'
    const pool = await make.pool({ max: 4, options, binary: true, types: { getTypeParser: () => () => 'parsed' } })
    const grove = await make.grove(pool)
    await fill(grove, 300)
    assert.deepEqual(await grove.get([], u32(200)), item('200'))
    assert.equal((await grove.check()).ok, true)
    await grove.close()
    assert.equal(pool.listenerCount('error'), 0)
    assert.equal(pool.idleCount, pool.totalCount)
    const untouched = `SELECT 1 AS answer WHERE now() = statement_timestamp()
      AND NOT EXISTS (SELECT FROM pg_settings WHERE source = 'session')`
    for (const { rows } of await times(4, () => pool.query(untouched))) assert.deepEqual(rows, [{ answer: 'parsed' }])
  })

  test('closing ends the connections of a URL, with a turn and a snapshot open', async (t) => {
    const make = setUp(t)
    const server = await sharedPostgres()
    const storage = await make.storage(`${server.url}?application_name=${make.name}`)
    const sessions = () => server.query('SELECT FROM pg_stat_activity WHERE application_name = $1', [make.name])
    await Promise.all([storage.takeTurn(), storage.snapshot()])
    assert.equal((await sessions()).length, 2)
    await storage.close()
    await eventually('the sessions end', async () => (await sessions()).length === 0)
  })

  for (const max of [2, 3, 4, 10]) {
    test(`many groves, with hundreds of reads beside their writes, share a pool of ${max}`, longRun, async (t) => {
      const make = setUp(t)
      const pool = await make.pool({ max })
      await times(12, async (g) => {
        const grove = await make.grove(pool, { name: `${make.name} ${g}` })
        await fill(grove, 50)
        const count = (tx) => tx.get([], 'n').then((n) => tx.put([], 'n', item(n ? `${text(n.value)}+` : '+')))
        await Promise.all([
          times(5, () => grove.transaction(count)),
          times(50, async (n) => assert.deepEqual(await grove.get([], u32(n)), item(`${n}`))),
        ])
        assert.deepEqual(await grove.get([], 'n'), item('+++++'))
      })
    })
  }

  test('a grove that is read without pause does not keep another from a small pool', async (t) => {
    const make = setUp(t)
    const pool = await make.pool({ max: 2 })
    const [busy, other] = [await make.grove(pool), await make.grove(pool, { name: `${make.name} other` })]
    await fill(busy, 50)
    let done = false
    const reading = times(20, async (n) => {
      while (!done) await (n % 2 ? busy.get([], u32(n)) : busy.query({ path: [] }))
    })
    try {
      for (let n = 0; n < 3; n++) await other.put([], 'a', item(`${n}`))
    } finally {
      done = true
      await reading
    }
    assert.deepEqual(await other.get([], 'a'), item('2'))
  })

  test('snapshots of one state may outnumber the connections', async (t) => {
    const make = setUp(t)
    const storage = await make.storage(await make.pool({ max: 2 }))
    await write(storage, { a: '1' })
    const snapshots = []
    for (let n = 0; n < 30; n++) snapshots.push(await storage.snapshot())
    for (const snapshot of snapshots) assert.deepEqual(await read(snapshot, 'a'), ['1'])
  })

  for (const max of scaled([3], [3, 4])) {
    test(`a loop over an iterator may read and write, on a pool of ${max}`, async (t) => {
      const make = setUp(t)
      const grove = await make.grove(await make.pool({ max }))
      await fill(grove, 10)
      for await (const { key } of grove.iterate({ path: [] }))
        await grove.put([], [...key].join(), await grove.get([], key))
      assert.equal((await grove.query({ path: [] })).rows.length, 20)
    })
  }

  test('with more states open than the pool can hold, a call fails with advice, and works once one closes', async (t) => {
    const make = setUp(t)
    const storage = await make.storage(await make.pool({ max: 3 }), { timeout: 1000 })
    const oldest = await storage.snapshot()
    await write(storage, { a: '1' })
    await storage.snapshot()
    await write(storage, { a: '2' })
    await assert.rejects(storage.snapshot(), failsWith('TIMEOUT', /pool of 3 .* larger pool/))
    await oldest.close()
    assert.deepEqual(await contents(storage), { a: '2' })
  })

  test('a pool that its owner has used up fails a call, and loses no connection', async (t) => {
    const make = setUp(t)
    const pool = await make.pool({ max: 2 })
    const storage = await make.storage(pool, { timeout: 1000 })
    const clients = await times(2, () => pool.connect())
    await assert.rejects(storage.snapshot(), failsWith('TIMEOUT', /gave no connection/))
    for (const client of clients) client.release()
    assert.deepEqual(await contents(storage), {})
    await eventually('both are idle', () => pool.idleCount === 2)
  })

  for (const kind of ['URL', 'pool']) {
    test(`when the server ends the sessions of a ${kind}, open snapshots fail and the next call works`, async (t) => {
      const make = setUp(t)
      const server = await sharedPostgres()
      const connectionString = `${server.url}?application_name=${make.name}`
      const storage = await make.storage(kind === 'URL' ? connectionString : await make.pool({ connectionString }))
      const [snapshot, endTurn] = [await storage.snapshot(), await storage.takeTurn()]
      await contents(storage)
      const sessions = 'FROM pg_stat_activity WHERE application_name = $1'
      assert.equal((await server.query(`SELECT pg_terminate_backend(pid) ${sessions}`, [make.name])).length, 3)
      await eventually('they end', async () => (await server.query(`SELECT ${sessions}`, [make.name])).length === 0)
      await assert.rejects(read(snapshot, 'a'), failsWith('STORAGE_FAILED', /administrator/))
      await write(storage, { a: '1' })
      await Promise.all([snapshot.close(), endTurn()])
      assert.deepEqual(await contents(storage), { a: '1' })
    })
  }

  test('idle connections that died unnoticed fail no call', async (t) => {
    const make = setUp(t)
    const proxy = await make.proxy()
    const pool = await make.pool({ connectionString: proxy.url, max: 5 })
    const grove = await Grove.open(await make.storage(pool))
    for (const call of [() => grove.put([], 'a', item('1')), () => grove.get([], 'a')]) {
      await times(5, () => pool.query('SELECT pg_sleep(0.02)'))
      proxy.dropSilently()
      await call()
    }
    assert.deepEqual(await grove.get([], 'a'), item('1'))
  })
})
