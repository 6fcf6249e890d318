import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import * as api from 'merkle-grove'
import { PROVABLE_KINDS, putTarget } from '../../support/arbitraries.js'
import { u32, utf8 } from '../../support/bytes.js'
import { longRun, scaled } from '../../support/effort.js'
import { Model, withoutRootKey } from '../../support/model.js'
import { keptOpen, remoteMemoryStorage, tempDir } from '../../support/storages.js'

const { Grove, item, memoryStorage, sumItem, verify } = api
const put = (path, key, element) => ({ type: 'put', path, key, element })
const TOP = utf8('top')
const pathOf = (kind) => [TOP, utf8(kind)]

const key = fc.nat(400).map(u32)
const sum = fc.oneof(fc.bigInt(-9n, 9n), fc.bigInt(-(2n ** 50n), 2n ** 50n))
const element = fc.oneof(
  sum.map((n) => sumItem(n)),
  sum.map((n) => api.itemWithSumItem('value', n)),
  fc.constantFrom(item('value'), item('long'.repeat(50)), api.reference([putTarget.key])),
)
/** Pairs of a key and its element, or null to delete it. */
const changes = fc.uniqueArray(fc.tuple(key, fc.option(element, { freq: 4 })), {
  selector: ([at]) => at.join(),
  maxLength: 120,
  size: 'max',
})
const bound = (...names) => fc.oneof(fc.constant({}), ...names.map((name) => key.map((at) => ({ [name]: at }))))
const range = fc.tuple(bound('gt', 'gte'), bound('lt', 'lte')).map(([low, high]) => ({ ...low, ...high }))
const read = fc.record({
  keys: fc.oneof({ weight: 6, arbitrary: range }, { weight: 1, arbitrary: key }).map((selector) => [selector]),
  reverse: fc.boolean(),
  offset: fc.oneof(fc.integer({ min: 1, max: 5 }), fc.integer({ min: 1, max: 150 })),
  limit: fc.option(fc.integer({ min: 1, max: 9 }), { nil: undefined }),
})
const list = (member, length) => fc.array(member, { minLength: length, maxLength: length })

/** A tree of each provable kind, and an empty one, inside one that adds them up. */
const layout = [
  putTarget,
  put([], TOP, api.provableCountProvableSumTree()),
  put([TOP], utf8('empty'), api.provableCountProvableSumTree({ flags: 'flags' })),
  ...PROVABLE_KINDS.map((kind) => put([TOP], utf8(kind), api[kind]({ flags: kind }))),
]
const inEachKind = (pairs) =>
  PROVABLE_KINDS.flatMap((kind) =>
    pairs.map(([key, element]) => ({ type: element ? 'put' : 'delete', path: pathOf(kind), key, element })),
  )

function queriesOf({ keys, reverse, offset, limit }) {
  const paths = [...PROVABLE_KINDS, 'empty', 'missing'].map(pathOf)
  return [
    ...paths.map((path) => ({ path, keys, total: true })),
    ...['empty', ...PROVABLE_KINDS.filter((kind) => kind !== 'provableSumTree')].map((kind) => ({
      path: pathOf(kind),
      keys,
      reverse,
      offset,
      limit,
    })),
    { path: [TOP], reverse, limit, subquery: { keys, total: true } },
    { path: [TOP], keys: [reverse ? { gt: 'provableCountSumTree' } : { lte: 'provableCountTree' }], total: true },
  ]
}

/** The result of a query, which must be the model's, and so must the page after it. */
async function modelled(reader, model, query) {
  const result = await reader.query(query)
  const plain = ({ rows, totals = [] }) => [
    ...rows.map((row) => ({ ...row, element: withoutRootKey(row.element) })),
    ...totals,
  ]
  assert.deepEqual(plain(result), plain(model.query(query)))
  const rest = result.next ? plain(await reader.query({ ...result.next, limit: undefined })) : []
  assert.deepEqual([...plain(result), ...rest], plain(model.query({ ...query, limit: undefined })))
  return result
}

async function reopened(grove, location, options) {
  await grove.close()
  return Grove.open(location, options)
}

/** Where each grove is kept, and what becomes of it between the writes and the reads. */
const fates = {
  'in memory': [() => undefined, (grove) => grove],
  'in a reopened directory': [tempDir, reopened],
  'on a storage that answers later': [async () => keptOpen(await remoteMemoryStorage()), reopened],
  'after recovery from the journal': [
    async () => keptOpen(await memoryStorage()),
    (_, storage, options) => Grove.open(storage, options),
  ],
  'restored from a backup': [() => undefined, (grove) => Grove.restore(grove.backup())],
  'after a salvage': [
    () => undefined,
    async (grove) => {
      const storage = keptOpen(await memoryStorage())
      assert.equal((await api.salvage(grove.backup(), storage)).complete, true)
      return Grove.open(storage)
    },
  ],
}

const QUICK = ['on a storage that answers later']

for (const [name, [locate, change]] of Object.entries(fates)) {
  test(
    `totals and offsets, queried and proved, equal the model's ${name}`,
    QUICK.includes(name) ? {} : longRun,
    async () => {
      const caches = fc.constantFrom(0, 5000, 10_000_000)
      const [batches, reads] = [list(changes, scaled(2, 4)), list(read, scaled(2, 10))]
      const property = fc.asyncProperty(batches, reads, caches, async (batches, reads, cacheBytes) => {
        const [location, options, model] = [await locate(), { cacheBytes, durability: 'process' }, new Model()]
        const first = await Grove.open(location, options)
        for (const batch of [layout, ...batches.map(inEachKind)]) {
          await first.batch(batch)
          model.batch(batch)
        }
        const root = await first.rootHash()
        const grove = await change(first, location, options)
        for (const query of reads.flatMap(queriesOf)) {
          // Proved first, while its pages may still have to be read.
          const { proof } = await grove.prove(query)
          assert.deepEqual(verify(proof, query, root), await modelled(grove, model, query))
        }
        assert.deepEqual(await grove.check(), { ok: true, problems: [] })
        await grove.close()
      })
      await fc.assert(property, { seed: name.length, numRuns: scaled(1, 4), unbiased: true, endOnFailure: true })
    },
  )
}

test("a transaction's totals include its own writes", async () => {
  const property = fc.asyncProperty(list(fc.tuple(changes, read), 2), async (steps) => {
    const [grove, model] = [await Grove.open(), new Model()]
    await grove.batch(layout)
    model.batch(layout)
    await grove.transaction(async (tx) => {
      for (const [pairs, asked] of steps) {
        await tx.batch(inEachKind(pairs))
        model.batch(inEachKind(pairs))
        for (const query of queriesOf(asked)) await modelled(tx, model, query)
      }
    })
  })
  await fc.assert(property, { seed: 1, numRuns: scaled(1, 10), unbiased: true, endOnFailure: true })
})

async function groveWith(...operations) {
  const grove = await Grove.open()
  await grove.batch(operations)
  return grove
}

test("changing a total's flags leaves its tree alone", async () => {
  const grove = await groveWith(put([], 't', api.provableSumTree({ flags: 'kept' })))
  const { totals } = await grove.query({ path: ['t'], total: true })
  totals[0].flags.fill(0)
  await grove.put(['t'], 'a', sumItem(1))
  assert.deepEqual((await grove.get([], 't')).flags, utf8('kept'))
})

test('an offset passes over totals as it does over rows', async () => {
  const grove = await groveWith(...layout, ...inEachKind([[u32(1), sumItem(5)]]))
  const query = { path: [TOP], subquery: { total: true } }
  const { totals } = await grove.query(query)
  assert.equal(totals.length, 5)
  for (const offset of [1, 2, 4])
    assert.deepEqual((await grove.query({ ...query, offset })).totals, totals.slice(offset))
})

test('a proof of a total, or of a page at an offset, grows with the height of the tree', async () => {
  const members = Array.from({ length: 4095 }, (_, i) => put(['t'], u32(i), sumItem(i)))
  const grove = await groveWith(put([], 't', api.provableCountProvableSumTree()), ...members)
  for (const asked of [{ total: true }, { offset: 3000, limit: 1 }]) {
    const { proof } = await grove.prove({ path: ['t'], keys: [{ gt: u32(100), lt: u32(4000) }], ...asked })
    // At most three paths of 12 levels, each level with a boundary, a collapsed subtree and two joins.
    assert.ok(proof.length < 3 * 12 * (54 + 113 + 2), `${proof.length} bytes`)
  }
})

test('what cannot be totalled or proved is refused', async () => {
  const grove = await groveWith(
    ...layout,
    ...inEachKind([[u32(1), sumItem(5)]]),
    put([], 'plain', api.countSumTree()),
    put(['plain'], 'a', item('a')),
    put([], 'plain and empty', api.sumTree()),
  )
  const path = pathOf('provableCountTree')
  const totals = [
    ...[[], ['plain'], ['plain and empty']].map((path) => ({ path, total: true })),
    ...['plain', 'plain and empty'].map((key) => ({ path: [], keys: [key], subquery: { total: true } })),
    ...[{ keys: ['a', 'b'] }, { reverse: true }, { offset: 1 }, { subquery: {} }, { total: 1 }].map((fields) => ({
      path,
      total: true,
      ...fields,
    })),
  ]
  const offsets = [
    ...[['plain'], ['plain and empty'], pathOf('provableSumTree')].map((path) => ({ path, offset: 1 })),
    { path, keys: ['a', 'b'], offset: 1 },
    { path, subquery: {}, offset: 1 },
    // Its members count as their contents, and the walk meets the empty one.
    { path: [TOP], keys: ['empty'], offset: 1 },
  ]
  for (const query of totals) await assert.rejects(grove.query(query), { code: 'INVALID_QUERY' })
  for (const query of [...totals, ...offsets]) await assert.rejects(grove.prove(query), { code: 'INVALID_QUERY' })
})

test('a proved offset takes a nested counting tree that it passes over as that many rows', async () => {
  const members = [put(['t'], 'a', api.countTree()), ...[...'bc'].map((key) => put(['t'], key, item(key)))]
  const nested = [...'xy'].map((key) => put(['t', 'a'], key, item(key)))
  const grove = await groveWith(put([], 't', api.provableCountTree()), ...members, ...nested)
  const query = { path: ['t'], offset: 2, limit: 1 }
  const { proof, rootHash } = await grove.prove(query)
  assert.deepEqual(verify(proof, query, rootHash).rows[0].key, utf8('b'))
  assert.deepEqual((await grove.query(query)).rows[0].key, utf8('c'))
})

test('past the limit, only a tree that proves sums hides the key of an open bound', async () => {
  for (const kind of PROVABLE_KINDS) {
    const grove = await groveWith(
      put([], 't', api[kind]()),
      ...[...'abcdefg'].map((key) => put(['t'], key, sumItem(1))),
    )
    for (const asked of [{ keys: [{ lt: 'd' }] }, { keys: [{ gt: 'd' }], reverse: true }]) {
      const query = { path: ['t'], limit: 1, ...asked }
      const { proof, rootHash } = await grove.prove(query)
      assert.deepEqual(verify(proof, query, rootHash), await grove.query(query))
      assert.equal(/KVDigest/.test(api.explainProof(proof)), !/provableSum/i.test(kind), kind)
    }
  }
})

test('a range whose sum is beyond 64 bits is refused, though the sum of its tree is not', async () => {
  const big = 2n ** 62n
  const members = [-big, big, big].map((n, i) => put(['t'], u32(i), sumItem(n)))
  const grove = await groveWith(put([], 't', api.provableSumTree()), ...members)
  assert.equal((await grove.query({ path: ['t'], total: true })).totals[0].sum, big)
  const query = { path: ['t'], keys: [{ gt: u32(0) }], total: true }
  await assert.rejects(grove.query(query), { code: 'SUM_OVERFLOW' })
  const { proof, rootHash } = await grove.prove(query)
  assert.throws(() => verify(proof, query, rootHash), { code: 'SUM_OVERFLOW' })
})
