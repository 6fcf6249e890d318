import assert from 'node:assert/strict'
import { mkdirSync, readFileSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { Grove, bigSumTree, directoryStorage, item, memoryStorage, reference, sumItem } from 'merkle-grove'
import { sumTree, tree, verify } from 'merkle-grove'
import { pathPrefix } from '../../../dist/storage/prefix.js'
import { hex, text, u32, utf8 } from '../../support/bytes.js'
import { allRows, intercepted, remoteMemoryStorage, tempDir } from '../../support/storages.js'

const put = (path, key, element) => ({ type: 'put', path, key, element })
const remove = (path, key, recursive) => ({ type: 'delete', path, key, recursive })
const many = (length, make) => Array.from({ length }, (_, i) => make(u32(i), i))
const MAX = 2n ** 63n - 1n

async function rowsIn(directory) {
  const storage = await directoryStorage(directory)
  const rows = await allRows(storage)
  await storage.close()
  return rows
}

test("the format's example has its root and its storage prefix", async () => {
  const grove = await Grove.open()
  await grove.put([], 'tree1', tree())
  await grove.put(['tree1'], 'hello', item('world'))
  await grove.put(['tree1'], 'grovedb', item('rocks'))
  await grove.put(['tree1'], 'hello', item('WORLD'))
  await grove.delete(['tree1'], 'hello')
  assert.equal(hex(await grove.rootHash()), '3884be3d197ac49981e54b21ea423351fc4ccdb770aaf7cf40f5e65dc3e2e1aa')
  assert.equal(
    hex(pathPrefix(['a', 'b'].map(utf8))),
    '4d8bfe5bb76ca6a078108766d6e9e03c16890098c1c5d99ba4d1db7f0e0c2aeb',
  )
})

// Each is the code, what the message must name, and the operations.
const refusals = {
  'a missing parent tree': ['TREE_NOT_FOUND', /"nowhere"/, put(['nowhere'], 'k', item('v'))],
  'an item for a parent tree': ['TREE_NOT_FOUND', /"name"/, put(['name'], 'k', item('v'))],
  'a delete in a missing tree': ['TREE_NOT_FOUND', /"nowhere"/, remove(['nowhere'], 'k')],
  'an item over a tree': ['TREE_EXISTS', /"sums"/, put([], 'sums', item('v'))],
  'a tree over an empty tree': ['TREE_EXISTS', /"inner" at \["sums"\]/, put(['sums'], 'inner', tree())],
  'a filled tree over a tree': ['TREE_EXISTS', /"sums"/, put([], 'sums', tree()), put(['sums'], 'k', item('v'))],
  'deleting a tree with keys': ['TREE_NOT_EMPTY', /"sums".*recursive/, remove([], 'sums')],
  'a put into a deleted tree': ['TREE_NOT_FOUND', /"sums"/, remove([], 'sums', true), put(['sums'], 'k', item('v'))],
  'a key given twice': ['DUPLICATE_KEY', /"k"/, put([], 'k', item('v')), remove([], utf8('k'))],
  'a key of 256 bytes': ['KEY_TOO_LONG', /256 bytes/, put([], 'é'.repeat(128), item('v'))],
  'a long key in a path': ['KEY_TOO_LONG', /256 bytes/, put([new Uint8Array(256)], 'k', item('v'))],
  'a sum overflow': ['SUM_OVERFLOW', /"sums"/, put(['sums'], 'one', sumItem(1))],
  'a sum overflow higher up': ['SUM_OVERFLOW', /"sums"/, put(['sums', 'inner'], 'one', sumItem(1))],
  'a sum item out of range': ['SUM_OVERFLOW', /"k"/, put([], 'k', sumItem(MAX + 1n))],
  'a tree that claims a sum': ['INVALID_ELEMENT', /"k".*empty/, put([], 'k', { type: 'sumTree', sum: 1n })],
  'a tree that claims a root key': ['INVALID_ELEMENT', /"k".*empty/, put([], 'k', { ...tree(), rootKey: utf8('a') })],
  'a value that is no element': ['INVALID_ELEMENT', /"k"/, put([], 'k', 'text')],
  'a reference to nothing': ['BROKEN_REFERENCE', /"k".*"nowhere"/, put([], 'k', reference(['nowhere']))],
  'a key that is a number': ['INVALID_ARGUMENT', /key/, put([], 5, item('v'))],
  'a lone surrogate': ['INVALID_ARGUMENT', /surrogate/, put([], '\ud800', item('v'))],
}

for (const [name, [code, message, ...operations]] of Object.entries(refusals)) {
  test(`${name} is refused with ${code}, and changes nothing`, async () => {
    const directory = tempDir()
    let grove = await Grove.open(directory, { durability: 'process' })
    await grove.batch([
      put([], 'name', item('Al')),
      put([], 'sums', sumTree()),
      put(['sums'], 'inner', sumTree()),
      put(['sums'], 'most', sumItem(MAX)),
    ])
    await grove.close()
    const rows = await rowsIn(directory)

    grove = await Grove.open(directory, { durability: 'process' })
    const everything = { path: [], subquery: { subquery: {} } }
    const state = async () => [await grove.prove(everything), await grove.get([], 'name')]
    const before = await state()
    const expected = { name: 'GroveError', code, message }
    const batch = [put([], 'name', item('changed')), ...operations]
    await assert.rejects(grove.batch(batch), expected)
    await grove.transaction((tx) => assert.rejects(tx.batch(batch), expected))
    const [{ type, path, key, element }] = operations
    if (operations.length === 1) await assert.rejects(grove[type](path, key, element), expected)
    assert.deepEqual(await state(), before)
    await grove.close()
    assert.deepEqual(await rowsIn(directory), rows)
  })
}

test('a big sum tree adds up beyond 64 bits, and an overflow by a delete is refused', async () => {
  const grove = await Grove.open()
  await grove.batch([put([], 'big', bigSumTree()), ...many(3, (key) => put(['big'], key, sumItem(MAX)))])
  assert.equal((await grove.get([], 'big')).sum, 3n * MAX)
  const sums = [MAX, -MAX, MAX]
  await grove.batch([put([], 'small', sumTree()), ...many(3, (key, i) => put(['small'], key, sumItem(sums[i])))])
  await assert.rejects(grove.delete(['small'], u32(1)), { code: 'SUM_OVERFLOW' })
  assert.equal((await grove.get([], 'small')).sum, MAX)
})

test('every call on a closed grove is refused', async () => {
  const grove = await Grove.open()
  const snapshot = grove.snapshot()
  await grove.close()
  const calls = [grove, snapshot].flatMap((reader) => [
    () => reader.get([], 'k'),
    () => reader.rootHash(),
    () => reader.query({ path: [] }),
    () => reader.iterate({ path: [] }).next(),
    () => reader.prove({ path: [] }),
    () => reader.check(),
  ])
  calls.push(
    () => grove.put([], 'k', item('v')),
    () => grove.delete([], 'k'),
    () => grove.batch([]),
    () => grove.transaction(() => {}),
    async () => grove.snapshot(),
  )
  for (const call of calls) await assert.rejects(call, { code: 'CLOSED', message: /closed/ })
  await grove.close()
})

test('a directory that is open is locked, however it is spelt, and its holder goes on', async () => {
  const directory = tempDir()
  const grove = await Grove.open(directory)
  for (const spelling of [directory, `${directory}/.`]) {
    await assert.rejects(Grove.open(spelling), { code: 'LOCKED', message: /locked/ })
  }
  await grove.put([], 'k', item('v'))
  await grove.close()
  const again = await Grove.open(directory)
  assert.deepEqual(await again.get([], 'k'), item('v'))
  await again.close()
})

test('a directory of something else, or of an unknown format, is refused untouched', async () => {
  const filesIn = (directory) => readdirSync(directory).map((name) => [name, readFileSync(join(directory, name))])
  const [foreign, newer] = [join(tempDir(), 'photos'), tempDir()]
  mkdirSync(foreign)
  writeFileSync(join(foreign, 'LOG'), 'a diary')
  const grove = await Grove.open(newer)
  await grove.put([], 'k', item('v'))
  await grove.close()
  writeFileSync(join(newer, 'GROVE'), 'merkle-grove format 99\n')
  for (const [directory, message] of [
    [foreign, /not a grove/],
    [newer, /format 99/],
  ]) {
    const before = filesIn(directory)
    await assert.rejects(Grove.open(directory), { code: 'UNKNOWN_FORMAT', message })
    assert.deepEqual(filesIn(directory), before)
  }
})

test('a storage with rows of something else, or of an unknown format, is refused untouched', async () => {
  for (const key of ['stranger', 'h']) {
    const directory = tempDir()
    const storage = await directoryStorage(directory)
    await storage.write([[utf8(key), Uint8Array.of(99, 0, 0, 0, 0)]], { sync: false })
    const before = await allRows(storage)
    await assert.rejects(Grove.open(storage), { code: 'UNKNOWN_FORMAT' })
    assert.deepEqual(await rowsIn(directory), before)
  }
})

test("trees whose paths and keys run together as bytes never see each other's keys", async () => {
  const grove = await Grove.open()
  const paths = [[''], ['', ''], ['', 'ab'], ['a'], ['a', ''], ['a', 'b'], ['a\x01b'], ['ab'], ['b'], ['b', 'a']]
  for (const path of paths) await grove.put(path.slice(0, -1), path.at(-1), tree())
  for (const [i, path] of paths.entries())
    await grove.batch(['k', 'bk', `own ${i}`].map((key) => put(path, key, item(`${i}`))))
  await grove.delete([], 'ab', { recursive: true })
  for (const [i, path] of paths.entries()) {
    const items = (await grove.query({ path })).rows.filter(({ element }) => element.type === 'item')
    const expected = path[0] === 'ab' ? [] : [`bk=${i}`, `k=${i}`, `own ${i}=${i}`]
    assert.deepEqual(
      items.map(({ key, element }) => `${text(key)}=${text(element.value)}`),
      expected,
    )
    assert.equal(await grove.get(path, `own ${i + 1}`), undefined)
  }
})

const deletions = {
  'a delete': (grove) => grove.delete([], 'doomed', { recursive: true }),
  'a batch that also deletes inside it': (grove) =>
    grove.batch([
      remove([], 'doomed', true),
      remove(['doomed'], 'inner', true),
      ...many(3000, (key) => remove(['doomed'], key)),
    ]),
  'emptying it first': (grove) =>
    grove.batch([
      remove([], 'doomed'),
      remove(['doomed'], 'inner', true),
      ...many(5000, (key) => remove(['doomed'], key)),
    ]),
  'a transaction that first writes in it': (grove) =>
    grove.transaction(async (tx) => {
      await tx.batch(many(300, (key) => put(['doomed', 'inner'], key, item('new'))))
      await tx.delete([], 'doomed', { recursive: true })
      await tx.batch([put([], 'doomed', tree()), put(['doomed'], 'again', item('v'))])
      await tx.delete([], 'doomed', { recursive: true })
    }),
}

for (const [name, erase] of Object.entries(deletions)) {
  test(`removing a tree by ${name} leaves no rows, and a new tree there is empty`, async () => {
    const directory = tempDir()
    const session = async (work) => {
      const grove = await Grove.open(directory, { durability: 'process' })
      await work(grove)
      await grove.close()
      return rowsIn(directory)
    }
    const before = await session((grove) => grove.put([], 'kept', item('v')))
    await session(async (grove) => {
      await grove.batch([put([], 'doomed', tree()), put(['doomed'], 'inner', sumTree())])
      await grove.batch(many(5000, (key) => put(['doomed'], key, item('secret'))))
      await grove.batch(many(200, (key) => put(['doomed', 'inner'], key, item('secret'))))
    })
    const after = await session(erase)
    assert.equal(after.length, before.length)
    assert.ok(after.every(([, value]) => !Buffer.from(value).includes('secret')))
    await session(async (grove) => {
      await grove.put([], 'doomed', tree())
      assert.deepEqual(await grove.query({ path: ['doomed'] }), { rows: [] })
      assert.equal(await grove.get(['doomed'], u32(4999)), undefined)
      assert.equal(await grove.get(['doomed', 'inner'], u32(0)), undefined)
      assert.deepEqual((await grove.check()).problems, [])
    })
  })
}

test('a point read is one storage read, at any depth, whether or not the key is there', async () => {
  const directory = tempDir()
  const path = ['a', 'b', 'c']
  const writer = await Grove.open(directory)
  await writer.batch([
    ...path.map((key, i) => put(path.slice(0, i), key, tree())),
    ...many(2000, (key) => put(path, key, item(key))),
  ])
  await writer.close()

  let reads = 0
  const count = (name, call, [keys]) => {
    reads += { getSync: 1, getMany: keys?.length, range: Infinity }[name] ?? 0
    return call()
  }
  const grove = await Grove.open(intercepted(await directoryStorage(directory), count), { cacheBytes: 0 })
  for (const n of [0, 1234, 2000]) {
    reads = 0
    assert.deepEqual(await grove.get(path, u32(n)), n < 2000 ? item(u32(n)) : undefined)
    assert.equal(reads, 1)
  }
  await grove.close()
})

/** Overwrites every buffer that can be reached from a value. */
function scribble(value) {
  if (value instanceof Uint8Array) value.fill(0xee)
  else if (typeof value === 'object' && value !== null) Object.values(value).forEach(scribble)
}

for (const [name, storage] of Object.entries({ memory: memoryStorage, 'a remote storage': remoteMemoryStorage })) {
  test(`the caller's buffers are neither kept nor handed back live on ${name}`, async () => {
    const query = () => ({ path: [Buffer.from('t')], keys: [{ gte: Buffer.from('a') }], limit: 2 })
    const calls = [
      ['rootHash', () => []],
      ['put', () => [[], Buffer.from('t'), tree({ flags: Buffer.from('flags') })]],
      ['rootHash', () => [[Buffer.from('t')]]],
      ['put', () => [[Buffer.from('t')], Buffer.from('a'), item(Buffer.from('value'), { flags: Buffer.from('f') })]],
      ['batch', () => [[put([Buffer.from('t')], Buffer.from('b'), reference([Buffer.from('t'), Buffer.from('a')]))]]],
      ['put', () => [[Buffer.from('t')], Buffer.from('c'), item('')]],
      ['get', () => [[], Buffer.from('t')]],
      ['get', () => [[Buffer.from('t')], Buffer.from('b')]],
      ['query', () => [query()]],
      ['prove', () => [query()]],
      ['rootHash', () => []],
      ['delete', () => [[Buffer.from('t')], Buffer.from('c')]],
    ]
    async function run(target, spoil) {
      const results = []
      for (const [method, make] of calls.filter(([method]) => method in target)) {
        const given = make()
        const pending = target[method](...given)
        spoil(given)
        const result = await pending
        results.push(structuredClone(result))
        spoil(result)
      }
      return results
    }
    for (const within of [run, (grove, spoil) => grove.transaction((tx) => run(tx, spoil))]) {
      const [careful, careless] = [await Grove.open(), await Grove.open(await storage())]
      assert.deepEqual(await within(careless, scribble), await within(careful, () => {}))
      const { proof } = await careless.prove(query())
      assert.deepEqual(verify(proof, query(), await careful.rootHash()), await careful.query(query()))
      assert.deepEqual((await careless.check()).problems, [])
    }
  })
}
