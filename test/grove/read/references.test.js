import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Grove, item, provableCountSumTree, reference, sumItem, tree, verify } from 'merkle-grove'
import { text } from '../../support/bytes.js'

const put = (path, key, element) => ({ type: 'put', path, key, element })
const sibling = (key, options) => reference({ type: 'sibling', key }, options)

/** A grove with the trees that lead to each place, and at each an item that spells its place. */
async function groveWith(...places) {
  const grove = await Grove.open()
  for (const place of places) {
    const keys = place.split('/')
    for (const [depth, key] of keys.entries()) {
      const path = keys.slice(0, depth)
      if (!(await grove.get(path, key))) await grove.put(path, key, depth < keys.length - 1 ? tree() : item(place))
    }
  }
  return grove
}

async function provedRows(grove, query) {
  const { proof, rootHash } = await grove.prove(query)
  const result = verify(proof, query, rootHash)
  assert.deepEqual(result, await grove.query(query))
  return result.rows
}

// Where each leads from the key "k" at ["a", "b", "c"].
const kinds = {
  'x/y': { type: 'absolute', path: ['x', 'y'] },
  'a/x/y': { type: 'upstreamRootHeight', height: 1, path: ['x', 'y'] },
  'a/x/c': { type: 'upstreamRootHeightWithParentPathAddition', height: 1, path: ['x'] },
  'a/b/x/y': { type: 'upstreamFromElementHeight', height: 1, path: ['x', 'y'] },
  'a/b/x/k': { type: 'cousin', key: 'x' },
  'a/b/x/z/k': { type: 'removedCousin', path: ['x', 'z'] },
  'a/b/c/x': { type: 'sibling', key: 'x' },
}

for (const [place, target] of Object.entries(kinds)) {
  test(`a reference of the kind ${target.type} is read and proved as its target, under its own key`, async () => {
    const grove = await groveWith(...Object.keys(kinds))
    const path = ['a', 'b', 'c']
    await grove.put(path, 'k', reference(target))
    assert.deepEqual(await grove.get(path, 'k'), item(place))
    const [row] = await provedRows(grove, { path, keys: ['k'] })
    assert.deepEqual([row.path.map(text), text(row.key), row.element], [path, 'k', item(place)])
    await grove.delete(path, 'k')
    assert.deepEqual(await grove.get(place.split('/').slice(0, -1), place.split('/').at(-1)), item(place))
  })
}

test('a reference that leads above the top, to nothing or to a tree is refused', async () => {
  const grove = await groveWith('x', 'a/x')
  const targets = [
    [],
    ['a'],
    ['a', 'none'],
    ['x', 'x'],
    { type: 'upstreamRootHeight', height: 1, path: ['x'] },
    { type: 'upstreamRootHeightWithParentPathAddition', height: 0, path: ['x'] },
    { type: 'upstreamFromElementHeight', height: 1, path: ['x'] },
    { type: 'cousin', key: 'a' },
    { type: 'removedCousin', path: [] },
  ]
  for (const target of targets) {
    await assert.rejects(grove.put([], 'x', reference(target)), { code: 'BROKEN_REFERENCE', message: /"x" at \[\]/ })
  }
})

test('each link of a chain is resolved from its own place', async () => {
  const grove = await groveWith('a/x', 'b/x')
  await grove.put(['b'], 'k', sibling('x'))
  await grove.put(['a'], 'k', reference({ type: 'cousin', key: 'b' }))
  assert.deepEqual((await provedRows(grove, { path: ['a'], keys: ['k'] }))[0].element, item('b/x'))
})

test('a chain may have ten links, and in a batch no more than maxHops', async () => {
  const grove = await groveWith('0')
  for (let i = 1; i <= 10; i++) await grove.put([], `${i}`, sibling(`${i - 1}`))
  assert.deepEqual(await grove.get([], '10'), item('0'))
  await assert.rejects(grove.put([], '11', sibling('10')), { code: 'BROKEN_REFERENCE', message: /10 hops/ })
  await assert.rejects(grove.batch([put([], 'k', sibling('2', { maxHops: 2 }))]), { code: 'BROKEN_REFERENCE' })
  await grove.batch([put([], 'k', sibling('2', { maxHops: 3 }))])
  assert.equal((await provedRows(grove, { path: [] })).length, 12)
})

test('a reference in a batch sees the puts and deletes of that batch', async () => {
  const grove = await groveWith('x', 't/x')
  await grove.batch([put([], 'a', sibling('b')), put([], 'b', sibling('x')), put([], 'x', item('new'))])
  assert.deepEqual((await provedRows(grove, { path: [], keys: ['a'] }))[0].element, item('new'))
  for (const target of [['x'], ['t', 'x']]) {
    const batch = [put([], 'k', reference(target)), { type: 'delete', path: [], key: target[0], recursive: true }]
    await assert.rejects(grove.batch(batch), { code: 'BROKEN_REFERENCE' })
  }
})

test('a cycle is refused in a batch; one that an overwrite makes is an error to read, and is listed', async () => {
  const grove = await groveWith('a')
  const cycle = { code: 'REFERENCE_CYCLE' }
  await assert.rejects(grove.batch([put([], 'x', sibling('y')), put([], 'y', sibling('x'))]), cycle)
  await assert.rejects(grove.batch([put([], 'a', sibling('a'))]), cycle)
  await grove.put([], 'b', sibling('a'))
  await grove.put([], 'a', sibling('b'))
  await assert.rejects(grove.get([], 'a'), cycle)
  await assert.rejects(grove.query({ path: [] }), cycle)
  await assert.rejects(grove.prove({ path: [] }), cycle)
  const { problems } = await grove.check()
  assert.deepEqual(
    problems.map(({ code, key }) => `${text(key)} ${code}`),
    ['a REFERENCE_CYCLE', 'b REFERENCE_CYCLE'],
  )
})

const changes = {
  'gets another value': ['STALE_REFERENCE', (grove) => grove.put([], 'x', item('new'))],
  'gets flags': ['STALE_REFERENCE', (grove) => grove.put([], 'x', item('x', { flags: '' }))],
  'becomes a reference': ['STALE_REFERENCE', (grove) => grove.put([], 'x', reference(['t', 'a']))],
  'becomes a tree': ['BROKEN_REFERENCE', (grove) => grove.put([], 'x', tree())],
  'is deleted': ['BROKEN_REFERENCE', (grove) => grove.delete([], 'x')],
}

for (const [name, [code, change]] of Object.entries(changes)) {
  test(`a reference whose target ${name} is not proved, is listed, and is mended by a put`, async () => {
    const grove = await groveWith('x', 't/a', 't/z')
    await grove.put(['t'], 'k', reference(['x']))
    await change(grove)
    await assert.rejects(grove.prove({ path: ['t'] }), { code, message: /"k" at \["t"\]/ })
    const { ok, problems } = await grove.check()
    assert.deepEqual(
      [ok, problems.map((each) => [each.code, each.path.map(text), text(each.key)])],
      [false, [[code, ['t'], 'k']]],
    )
    if (code === 'STALE_REFERENCE') assert.deepEqual(await grove.get(['t'], 'k'), await grove.get([], 'x'))
    else await assert.rejects(grove.get(['t'], 'k'), { code })

    // Proofs that only pass it by still verify.
    for (const asked of [{ limit: 1 }, { keys: [{ gt: 'k' }] }, { keys: ['a', 'j'] }]) {
      assert.equal((await provedRows(grove, { path: ['t'], ...asked })).length, 1)
    }
    await grove.put(['t'], 'k', reference(['t', 'z']))
    assert.equal((await provedRows(grove, { path: ['t'] })).length, 3)
    assert.equal((await grove.check()).ok, true)
  })
}

test("a reference counts as one, and does not add its target's sum", async () => {
  const grove = await Grove.open()
  await grove.batch([put([], 't', provableCountSumTree()), put(['t'], 'a', sumItem(5)), put(['t'], 'b', sibling('a'))])
  const { count, sum } = await grove.get([], 't')
  assert.deepEqual([count, sum], [2n, 5n])
  assert.deepEqual((await provedRows(grove, { path: ['t'] }))[1].element, sumItem(5))
})
