import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Grove, item, memoryStorage } from 'merkle-grove'
import { failure } from '../../support/databases.js'
import { longRun } from '../../support/effort.js'
import { intercepted } from '../../support/storages.js'
import { copiesIn } from './scenario.js'

const fill = (grove, count, value) =>
  grove.batch(Array.from({ length: count }, (_, n) => ({ type: 'put', path: [], key: `k${n}`, element: item(value) })))

test('a forgotten state leaves no copy that an older one cannot read', async () => {
  const counts = []
  for (const keepsSecond of [false, true]) {
    const grove = await Grove.open()
    await fill(grove, 10, 'a')
    await grove.keep('first')
    await fill(grove, 400, 'b')
    if (keepsSecond) await grove.keep('second')
    await fill(grove, 400, 'c')
    await grove.compact()
    await grove.forget('second')
    counts.push((await copiesIn(grove)).length)
  }
  assert.equal(counts[1], counts[0])
})

test('keeping, and reading a kept state, read as many rows however many states came between', async () => {
  let rows = 0
  const count = async (name, call) => {
    const result = await call()
    if (name === 'getMany' || name === 'range') rows += result.length
    return result
  }
  const grove = await Grove.open(intercepted(await memoryStorage(), count, { synchronous: false }))
  const costs = []
  for (let n = 0; n < 30; n++) {
    await fill(grove, 5, `${n}`)
    rows = 0
    await grove.keep(`${n}`)
    const snapshot = grove.snapshot({ kept: '0' })
    assert.deepEqual(await snapshot.get([], 'k1'), item('0'))
    await snapshot.close()
    costs.push(rows)
  }
  assert.ok(costs[29] <= costs[3], `${costs}`)
})

test('an open snapshot outlasts the forgetting of its state, and wrong names are refused', async () => {
  const grove = await Grove.open()
  await fill(grove, 5, 'a')
  await grove.keep('s')
  await fill(grove, 5, 'b')
  await assert.rejects(grove.keep('s'), failure('ALREADY_KEPT'))
  for (const name of ['', 7, undefined]) await assert.rejects(grove.keep(name), failure('INVALID_ARGUMENT'))
  const snapshot = grove.snapshot({ kept: 's' })
  await snapshot.rootHash()
  await grove.forget('s')
  assert.deepEqual(await snapshot.get([], 'k1'), item('a'))
  await assert.rejects(grove.snapshot({ kept: 's' }).rootHash(), failure('NOT_KEPT'))
})

test('a long sweep lets writes and new states go on beside it', longRun, async () => {
  const grove = await Grove.open()
  await fill(grove, 9000, 'a')
  await grove.keep('old')
  await fill(grove, 9000, 'b')
  const meanwhile = async () => {
    await fill(grove, 10, 'c')
    await grove.keep('new')
    await fill(grove, 10, 'd')
  }
  await Promise.all([grove.forget('old'), meanwhile()])
  assert.deepEqual(await grove.snapshot({ kept: 'new' }).get([], 'k1'), item('c'))
  assert.ok((await copiesIn(grove)).length < 100)
})
