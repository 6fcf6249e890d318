import assert from 'node:assert/strict'
import { describe, test } from 'node:test'
import { item } from 'merkle-grove'
import { REMEMBERED_WRITES } from '../../../dist/storage/postgres/outcome.js'
import { longRun } from '../../support/effort.js'
import { needsPostgres } from '../../support/postgres.js'
import { setUp } from './setup.js'
import { contents, failsWith, write } from '../suite.js'

const notStored = failsWith('STORAGE_FAILED', /nothing was stored/)

describe('a connection lost during COMMIT', { ...needsPostgres, ...longRun }, () => {
  for (const [title, isStored, cut] of [
    ['before it reaches the server', false, async (commit) => commit.cutServer()],
    ['while the server still waits for it', false, async () => {}],
    ['after it reaches the server', true, (commit) => commit.deliver()],
  ]) {
    test(`${title} is resolved, for a grove's first write and a later one`, async (t) => {
      const make = setUp(t)
      const proxy = await make.proxy()
      const grove = await make.grove(proxy.url)
      for (const key of ['first', 'later']) {
        proxy.onCommit = (commit) => cut(commit).then(commit.cutClient)
        const put = grove.put([], key, item('cut'))
        await (isStored ? put : assert.rejects(put, notStored))
        assert.equal(proxy.onCommit, undefined)
        assert.deepEqual(await grove.get([], key), isStored ? item('cut') : undefined)
        await grove.put([], key, item('whole'))
      }
      assert.equal((await grove.check()).ok, true)
    })
  }

  for (const [isStored, followers, expected] of [
    [true, 3, undefined],
    [false, 3, notStored],
    [true, REMEMBERED_WRITES, failsWith('OUTCOME_UNKNOWN')],
  ]) {
    test(
      `${isStored ? 'stored' : 'not stored'}, and followed by ${followers} writes`,
      followers === REMEMBERED_WRITES ? longRun : {},
      async (t) => {
        const make = setUp(t)
        const proxy = await make.proxy()
        const [storage, other] = [await make.storage(proxy.url), await make.storage()]
        proxy.onCommit = async (commit) => {
          await (isStored ? commit.deliver() : commit.cutServer())
          for (let n = 0; n < followers; n++) await write(other, { b: '2' })
          commit.cutClient()
        }
        const cut = write(storage, { a: '1' })
        await (expected ? assert.rejects(cut, expected) : cut)
        assert.deepEqual(await contents(storage), isStored ? { a: '1', b: '2' } : { b: '2' })
      },
    )
  }

  for (const isStored of [true, false]) {
    test(`${isStored ? 'stored' : 'not stored'}, with the server out of reach, is an unknown outcome`, async (t) => {
      const make = setUp(t)
      const proxy = await make.proxy()
      const grove = await make.grove(proxy.url, { timeout: 1000 })
      proxy.onCommit = async (commit) => {
        if (isStored) await commit.deliver()
        proxy.close()
      }
      await assert.rejects(grove.put([], 'a', item('1')), failsWith('OUTCOME_UNKNOWN'))
      assert.deepEqual(await (await make.grove()).get([], 'a'), isStored ? item('1') : undefined)
    })
  }

  test('an answer that never comes is given up on, and resolved', longRun, async (t) => {
    const make = setUp(t)
    const proxy = await make.proxy()
    const storage = await make.storage(proxy.url, { timeout: 1000 })
    proxy.onCommit = (commit) => commit.deliver()
    await write(storage, { a: '1' })
    assert.equal(proxy.onCommit, undefined)
    assert.deepEqual(await contents(storage), { a: '1' })
  })
})
