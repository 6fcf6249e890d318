import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Grove, item, tree } from 'merkle-grove'
import { u32 } from '../../support/bytes.js'
import { longRun } from '../../support/effort.js'
import { needsPostgres } from '../../support/postgres.js'
import { setUp } from './setup.js'

const puts = (count, step) =>
  Array.from({ length: count }, (_, n) => ({ type: 'put', path: ['t'], key: u32(n * step), element: item(`${step}`) }))

test('round trips follow the depth of a tree, not the number of rows', { ...needsPostgres, ...longRun }, async (t) => {
  const make = setUp(t)
  const proxy = await make.proxy()
  const filler = await make.grove()
  await filler.put([], 't', tree())
  await filler.batch(puts(20_000, 2))
  await filler.put([], 'nested', tree())
  await filler.batch(
    puts(300, 1).flatMap(({ key }) => [
      { type: 'put', path: ['nested'], key, element: tree() },
      { type: 'put', path: ['nested', key], key: 'in', element: tree() },
      { type: 'put', path: ['nested', key, 'in'], key: 'k', element: item('v') },
    ]),
  )
  const nested = { path: ['nested'], subpath: ['in'], subquery: {} }

  const range = { path: ['t'], keys: [{ gte: u32(5000) }], limit: 1000 }
  const scattered = { path: ['t'], keys: puts(1000, 38).map(({ key }) => key) }
  for (const [name, most, call] of [
    ['a get', 3, (grove) => grove.get(['t'], u32(10))],
    ['500 gets at once', 3, (grove) => Promise.all(puts(500, 2).map(({ key }) => grove.get(['t'], key)))],
    ['a put', 10, (grove) => grove.put(['t'], u32(11), item('new'))],
    ['a batch of 1,000 keys', 10, (grove) => grove.batch(puts(1000, 39))],
    ['a range of 1,000 rows', 14, (grove) => grove.query(range)],
    ['a proof of that range', 12, (grove) => grove.prove(range)],
    ['a proof of 1,000 scattered keys', 12, (grove) => grove.prove(scattered)],
    ['a query into 600 trees', 18, (grove) => grove.query(nested)],
    ['a proof into 600 trees', 18, (grove) => grove.prove(nested)],
    [
      '300 gets at once in a transaction',
      8,
      (grove) => grove.transaction((tx) => Promise.all(puts(300, 2).map(({ key }) => tx.get(['t'], key)))),
    ],
    [
      'a batch of 1,000 deletes',
      25,
      (grove) => grove.batch(puts(1000, 34).map(({ path, key }) => ({ type: 'delete', path, key }))),
    ],
  ]) {
    await t.test(`${name}, with nothing cached: at most ${most}`, async () => {
      const storage = await make.storage(proxy.url)
      const grove = await Grove.open(storage)
      // This waits for the connection that opening read through, so that its ROLLBACK is not counted.
      await storage.write([], { sync: false })
      const before = proxy.roundTrips
      await call(grove)
      await grove.close()
      const trips = proxy.roundTrips - before
      assert.ok(trips > 0 && trips <= most, `${trips} round trips`)
    })
  }
})
