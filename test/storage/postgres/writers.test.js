import assert from 'node:assert/strict'
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { describe, test } from 'node:test'
import { item, tree, verify } from 'merkle-grove'
import { text, u32, utf8 } from '../../support/bytes.js'
import { longRun } from '../../support/effort.js'
import { eventually, needsPostgres, sharedPostgres } from '../../support/postgres.js'
import { setUp } from './setup.js'
import { contents, failsWith, write } from '../suite.js'

async function nextMessage(child) {
  const [message] = await Promise.race([once(child, 'message'), once(child, 'close')])
  return message
}

const waitingForTurn = (server, count) =>
  eventually(`${count} wait`, async () => {
    return (await server.query(`SELECT FROM pg_locks WHERE locktype = 'advisory' AND NOT granted`)).length === count
  })

describe('writers to one PostgreSQL grove', { ...needsPostgres, ...longRun }, () => {
  for (const [title, turns] of [
    ['taking turns', [true, true, true]],
    ['without turns', [false, false, false]],
    ['some with turns', [true, false, true]],
  ]) {
    test(`processes lose nothing, ${title}`, longRun, async (t) => {
      const make = setUp(t)
      const { url } = await sharedPostgres()
      const grove = await make.grove()
      await grove.put([], 'count', item('0'))
      await grove.put([], 'log', tree())
      const children = turns.map(() => fork(new URL('writer-process.js', import.meta.url), { execArgv: [] }))
      t.after(() => children.forEach((child) => child.kill()))
      await Promise.all(children.map(nextMessage))
      children.forEach((child, n) => child.send({ url, name: make.name, writes: 30, turns: turns[n] }))
      const written = await Promise.all(children.map(nextMessage))

      const expected = written.flatMap((counts, n) => counts.map((count) => [count, `${children[n].pid}`]))
      expected.sort(([a], [b]) => a - b)
      const { proof, rootHash } = await grove.prove({ path: ['log'] })
      const { rows } = verify(proof, { path: ['log'] }, rootHash)
      assert.deepEqual(
        rows.map(({ key, element }) => [key[3], text(element.value)]),
        expected,
      )
      assert.deepEqual(await grove.get([], 'count'), item('90'))
      assert.equal((await grove.check()).ok, true)
    })
  }

  test('no handle answers from a stale cache', async (t) => {
    const make = setUp(t)
    const groves = [await make.grove(), await make.grove(await make.pool({ max: 2 }))]
    const query = { path: [], keys: [u32(7), u32(150), u32(299)] }
    for (let round = 0; round < 10; round++) {
      const [writer, reader] = round % 2 ? groves : groves.toReversed()
      const element = item(`${round}`)
      await writer.batch(Array.from({ length: 300 }, (_, n) => ({ type: 'put', path: [], key: u32(n), element })))
      assert.deepEqual(await reader.get([], u32(7)), element)
      const { rows } = verify((await reader.prove(query)).proof, query, await writer.rootHash())
      assert.deepEqual(
        rows.map((row) => row.element),
        [element, element, element],
      )
    }
  })

  test('turns are given in the order of asking, and only within one grove', async (t) => {
    const make = setUp(t)
    const server = await sharedPostgres()
    const first = await make.storage()
    const endFirst = await first.takeTurn()
    const order = []
    const queue = async (storage, name) => {
      const end = await storage.takeTurn()
      order.push(name)
      await end()
    }
    const waiting = []
    for (const name of ['a', 'b', 'c']) {
      waiting.push(queue(await make.storage(), name))
      await waitingForTurn(server, waiting.length)
    }
    await queue(await make.storage(undefined, { name: `${make.name} other` }), 'other')
    await endFirst()
    await Promise.all([queue(first, 'first again'), ...waiting])
    assert.deepEqual(order, ['other', 'a', 'b', 'c', 'first again'])
  })

  test('a turn that never comes is an error, and the next write works', async (t) => {
    const make = setUp(t)
    const grove = await make.grove(undefined, { timeout: 1000 })
    const end = await (await make.storage()).takeTurn()
    await assert.rejects(grove.put([], 'a', item('1')), failsWith('TIMEOUT', /turn to write/))
    await end()
    await grove.put([], 'a', item('2'))
    assert.deepEqual(await grove.get([], 'a'), item('2'))
  })

  test('a write that waited for another is judged on what that one left', async (t) => {
    const make = setUp(t)
    const [server, proxy] = [await sharedPostgres(), await make.proxy()]
    const [slow, second] = [await make.storage(proxy.url), await make.storage()]
    const waiters = () => server.query(`SELECT FROM pg_locks WHERE locktype = 'transactionid' AND NOT granted`)
    const outcomes = []
    for (const [changed, expected] of [
      ['a', 'b'],
      ['c', 'c'],
      ['d', 'e'],
    ]) {
      const held = new Promise((resolve) => (proxy.onCommit = resolve))
      const first = write(slow, { [changed]: 'first' })
      const commit = await held
      const waiter = write(second, { [expected]: 'second' }, { expect: [utf8(expected), undefined] })
      const outcome = waiter.then(
        () => 'stored',
        (error) => error.code,
      )
      await eventually('the second waits', async () => (await waiters()).length === 1)
      await commit.deliver().then(commit.cutClient)
      await first
      outcomes.push(await outcome)
    }
    assert.deepEqual(outcomes, ['stored', 'CONFLICT', 'stored'])
    assert.deepEqual(await contents(second), { a: 'first', b: 'second', c: 'first', d: 'first', e: 'second' })
  })

  test('a write that fails in a later statement stores nothing', async (t) => {
    const make = setUp(t)
    const server = await sharedPostgres()
    const url = await server.newDatabase()
    const storage = await make.storage(url)
    await server.query(`ALTER TABLE merkle_grove_rows ADD CHECK (value <> 'refused')`, [], url)
    await assert.rejects(
      write(storage, { a: 'a'.repeat(9 * 2 ** 20), b: 'refused' }),
      failsWith('STORAGE_FAILED', /check/),
    )
    await assert.rejects(write(storage, { a: '1', ['k'.repeat(2049)]: '' }), failsWith('LIMIT_EXCEEDED'))
    await write(storage, { ['k'.repeat(2048)]: '' })
    assert.deepEqual(await contents(storage), { ['k'.repeat(2048)]: '' })
  })

  test('sync turns synchronous_commit on or off, but never weakens what is asked of a synced write', async (t) => {
    const make = setUp(t)
    const server = await sharedPostgres()
    const url = await server.newDatabase()
    await make.storage(url)
    const watchCommits = `CREATE TABLE seen (setting text);
      CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS
        $$ BEGIN INSERT INTO seen VALUES (current_setting('synchronous_commit')); RETURN NULL; END $$;
      CREATE CONSTRAINT TRIGGER note AFTER INSERT OR UPDATE ON merkle_grove_rows INITIALLY DEFERRED
        FOR EACH ROW EXECUTE FUNCTION note()`
    await server.query(watchCommits, [], url)
    for (const setting of ['off', 'local', 'on', 'remote_apply']) {
      const storage = await make.storage(`${url}?options=-c%20synchronous_commit%3D${setting}`)
      for (const [sync, expected] of [
        [false, 'off'],
        [true, setting === 'off' ? 'on' : setting],
      ]) {
        await write(storage, { a: '1' }, { sync })
        assert.deepEqual(await server.query('DELETE FROM seen RETURNING setting', [], url), [{ setting: expected }])
      }
    }
  })
})
