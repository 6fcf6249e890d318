import assert from 'node:assert/strict'
import { describe, test } from 'node:test'
import { Database, Grove, item } from 'merkle-grove'
import { text } from '../../support/bytes.js'
import { longRun } from '../../support/effort.js'
import { needsPgBouncer } from '../../support/pgbouncer.js'
import { eventually, needsPostgres, sharedPostgres } from '../../support/postgres.js'
import { setUp } from './setup.js'
import { contents, failsWith, read, write } from '../suite.js'

const times = (count, work) => Promise.all(Array.from({ length: count }, (_, n) => work(n)))
const countIn = async (reader) => Number(text((await reader.get([], 'count'))?.value ?? new Uint8Array()))
const increment = async (tx) => tx.put([], 'count', item(`${(await countIn(tx)) + 1}`))

async function someoneWaits() {
  const server = await sharedPostgres()
  const waiters = () => server.query(`SELECT FROM pg_locks WHERE locktype = 'advisory' AND NOT granted`)
  await eventually('a writer waits', async () => (await waiters()).length > 0)
}

describe('a turn to write to PostgreSQL', { ...needsPostgres, ...longRun }, () => {
  for (const [title, follow] of [
    ['a write without a turn', ({ other }) => write(other, { a: '2' })],
    ['its own write', ({ storage }) => write(storage, { a: '2' })],
    ['its end', ({ endTurn }) => endTurn()],
  ]) {
    test(`serves reads until ${title}, and then they conflict`, async (t) => {
      const make = setUp(t)
      const [storage, other] = [await make.storage(), await make.storage()]
      await write(storage, { a: '1' })
      const endTurn = await storage.takeTurn()
      const snapshot = await storage.snapshot({ inTurn: true })
      assert.deepEqual(await read(snapshot, 'b', 'a'), [undefined, '1'])
      assert.deepEqual(
        (await snapshot.range({})).map(([key]) => text(key)),
        ['a'],
      )
      await follow({ storage, other, endTurn })
      await assert.rejects(read(snapshot, 'a'), failsWith('CONFLICT'))
      for (const limit of [0, 5]) await assert.rejects(snapshot.range({ limit }), failsWith('CONFLICT'))
    })
  }

  test('that is overtaken starts again, and its callback never sees two states', async (t) => {
    const make = setUp(t)
    const grove = await make.grove()
    const other = await Grove.open(Object.assign(await make.storage(), { takeTurn: undefined }))
    // Values this large have rows of their own, which are fetched when they are read.
    const putBoth = (letter) =>
      other.batch(['a', 'b'].map((key) => ({ type: 'put', path: [], key, element: item(letter.repeat(5000)) })))
    await putBoth('x')
    let runs = 0
    const seen = await grove.transaction(async (tx) => {
      const a = await tx.get([], 'a')
      if (runs++ === 0) await putBoth('y')
      return [a, await tx.get([], 'b')].map(({ value }) => text(value)[0])
    })
    assert.deepEqual([seen, runs], [['y', 'y'], 2])
  })

  for (const max of [2, 3]) {
    test(`on a pool of ${max} lets its callback iterate and read outside the transaction`, async (t) => {
      const make = setUp(t)
      const grove = await make.grove(await make.pool({ max }))
      await grove.transaction(increment)
      await grove.transaction(async (tx) => {
        for await (const { key } of grove.iterate({ path: [] })) await tx.put([], 'copy', await grove.get([], key))
      })
      assert.deepEqual(await grove.get([], 'copy'), item('1'))
    })
  }

  test('that is waited for does not keep another grove from a small pool', async (t) => {
    const make = setUp(t)
    const pool = await make.pool({ max: 2 })
    const [blocked, other] = [await make.grove(pool), await make.grove(pool, { name: `${make.name} other` })]
    const endTurn = await (await make.storage()).takeTurn()
    const waiting = blocked.transaction(increment)
    await someoneWaits()
    await other.transaction(increment)
    await endTurn()
    await waiting
    assert.deepEqual([await countIn(blocked), await countIn(other)], [1, 1])
  })

  test("is waited for beyond the server's statement_timeout", async (t) => {
    const make = setUp(t)
    const { url } = await sharedPostgres()
    const storage = await make.storage(`${url}?statement_timeout=400`, { timeout: 1000 })
    await (await make.storage()).takeTurn()
    await assert.rejects(storage.takeTurn(), failsWith('TIMEOUT', /other writers held the turn/))
  })
})

describe('writers behind PgBouncer', { ...needsPgBouncer, ...longRun }, () => {
  for (const [size, max] of [
    [1, 2],
    [1, 10],
    [3, 3],
  ]) {
    test(`queue for a pool of ${size}, from pools of ${max}, and no callback runs twice`, async (t) => {
      const make = setUp(t)
      const { url } = await make.pgBouncer({ default_pool_size: size })
      const groves = await times(8, async () => make.grove(await make.pool({ connectionString: url, max })))
      let runs = 0
      await times(24, (n) => groves[n % 8].transaction((tx) => (runs++, increment(tx))))
      assert.deepEqual([await countIn(groves[0]), runs], [24, 24])
    })
  }

  test('may be of more groves and schemas than there are connections', async (t) => {
    const make = setUp(t)
    const { url } = await make.pgBouncer({ default_pool_size: 1 })
    const pool = await make.pool({ connectionString: url, max: 4 })
    await pool.query('CREATE SCHEMA "tenant 0"; CREATE SCHEMA "tenant 1"')
    await times(8, async (n) => {
      const grove = await make.grove(pool, { schema: `tenant ${n % 2}`, name: `${n >> 1}` })
      await times(3, () => grove.transaction(increment))
      assert.equal(await countIn(grove), 3)
    })
  })

  test('commit the transactions of a database through one connection', async (t) => {
    const make = setUp(t)
    const { url } = await make.pgBouncer({ default_pool_size: 1 })
    const first = await Database.create(await make.grove(url), ['db'])
    await times(4, async () => {
      const db = await Database.open(await make.grove(url), ['db'])
      const add = async (tx) => tx.doc('s').set('n', ((await tx.doc('s').get('n')) ?? 0) + 1)
      await times(3, () => db.transaction(add))
    })
    assert.equal(await first.doc('s').get('n'), 12)
  })

  test('make room for a callback that reads outside its transaction', async (t) => {
    const make = setUp(t)
    const { url } = await make.pgBouncer({ default_pool_size: 2 })
    const [holder, ...others] = await times(5, () => make.grove(url))
    let waiting
    await holder.transaction(async (tx) => {
      waiting = Promise.all(others.map((grove) => grove.transaction(increment)))
      await someoneWaits()
      assert.equal(await countIn(holder), 0)
      await increment(tx)
    })
    await waiting
    assert.equal(await countIn(holder), 5)
  })

  test('give up on a turn that never comes, and leave nothing in the session', async (t) => {
    const make = setUp(t)
    const { url } = await make.pgBouncer({ default_pool_size: 1 })
    const storage = await make.storage(url, { timeout: 1000 })
    const endTurn = await (await make.storage()).takeTurn()
    await assert.rejects(storage.takeTurn(), { ...failsWith('TIMEOUT', /turn to write/), retryable: true })
    await endTurn()
    await storage.takeTurn()
    await write(storage, { a: '1' })
    assert.deepEqual(await contents(storage), { a: '1' })
    const left = `SELECT locktype FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid() UNION ALL
      SELECT name FROM pg_settings WHERE source = 'session' AND name NOT IN ('application_name', 'client_encoding')`
    assert.deepEqual(await (await sharedPostgres()).query(left, [], url), [])
  })
})
