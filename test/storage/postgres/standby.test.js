import assert from 'node:assert/strict'
import { describe, test } from 'node:test'
import { GroveError, item, tree, verify } from 'merkle-grove'
import { u32 } from '../../support/bytes.js'
import { longRun } from '../../support/effort.js'
import { eventually, needsPostgres } from '../../support/postgres.js'
import { setUp } from './setup.js'
import { contents, failsWith, write } from '../suite.js'

const putPair = (grove, n) =>
  grove.batch(['left', 'right'].map((side) => ({ type: 'put', path: [side], key: u32(n), element: item(`${n}`) })))

/** The number of pairs, which must be whole and without gaps. */
async function provedPairs(grove) {
  const query = { path: [], subquery: {} }
  const { proof, rootHash } = await grove.prove(query)
  const elements = verify(proof, query, rootHash).rows.map(({ element }) => element)
  const side = Array.from({ length: Math.floor(elements.length / 2) }, (_, n) => item(`${n}`))
  assert.deepEqual(elements, [...side, ...side])
  assert.equal((await grove.check()).ok, true)
  return side.length
}

describe('a PostgreSQL standby', { ...needsPostgres, ...longRun }, () => {
  test('serves proofs, outlives the primary killed during writes, and takes writes once promoted', async (t) => {
    const make = setUp(t)
    const primary = await make.primary()
    const standby = await make.standby(primary)

    const reader = await make.grove(standby.url)
    assert.deepEqual(await reader.rootHash(), new Uint8Array(32))
    await assert.rejects(reader.put([], 'a', item('1')), failsWith('READ_ONLY'))
    assert.deepEqual(await primary.query(`SELECT FROM pg_tables WHERE schemaname = 'public'`), [])

    const writer = await make.grove(primary.url, { timeout: 2000 })
    for (const side of ['left', 'right']) await writer.put([], side, tree())
    await putPair(writer, 0)
    await standby.catchUp(primary)
    assert.deepEqual(await reader.rootHash(), await writer.rootHash())
    assert.equal(await provedPairs(reader), 1)
    await assert.rejects(putPair(reader, 1), failsWith('READ_ONLY'))
    await assert.rejects(write(await make.storage(standby.url), { a: '1' }), failsWith('READ_ONLY'))

    await primary.query(`ALTER SYSTEM SET synchronous_standby_names = '*'`)
    await primary.query('SELECT pg_reload_conf()')
    const synchronous = () => primary.query(`SELECT FROM pg_stat_replication WHERE sync_state = 'sync'`)
    await eventually('replication is synchronous', async () => (await synchronous()).length === 1)

    let acknowledged = 1
    const stopped = (async () => {
      for (; ; acknowledged++) await putPair(writer, acknowledged)
    })().catch((error) => error)
    await eventually('the standby proves some writes', async () => (await provedPairs(reader)) > 20)
    await primary.kill()
    const error = await stopped
    assert.ok(error instanceof GroveError && /^(STORAGE_FAILED|OUTCOME_UNKNOWN)$/.test(error.code), error)
    const possible = error.code === 'OUTCOME_UNKNOWN' ? [acknowledged, acknowledged + 1] : [acknowledged]

    await standby.promote()
    const survived = await provedPairs(reader)
    assert.ok(possible.includes(survived), `${survived} of ${acknowledged} after ${error.code}`)
    await putPair(reader, survived)
    assert.equal(await provedPairs(reader), survived + 1)

    await primary.start()
    assert.ok(possible.includes(await provedPairs(writer)))
  })

  test('that never got a commit does not take another transaction of that number for it', async (t) => {
    const make = setUp(t)
    const primary = await make.primary({ fsync: 'off' })
    const proxy = await make.proxy(primary)
    const storage = await make.storage(proxy.url)
    await write(storage, { a: '1' }, { sync: true })
    const standby = await make.standby(primary, { fsync: 'off' })
    await standby.catchUp(primary)
    await standby.promote()
    const other = await make.storage(standby.url)
    for (let n = 0; n < 5; n++) await write(other, { b: '2' })

    proxy.onCommit = async (commit) => {
      await commit.deliver()
      await primary.kill()
      proxy.server = standby
      commit.cutClient()
    }
    await assert.rejects(write(storage, { lost: '3' }), failsWith('STORAGE_FAILED', /nothing was stored/))
    assert.deepEqual(await contents(storage), { a: '1', b: '2' })
  })
})
