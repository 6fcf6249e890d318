import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { Grove, item, verify } from 'merkle-grove'
import { pathOf, putTarget, read, write } from '../support/arbitraries.js'
import { hex } from '../support/bytes.js'
import { scaled } from '../support/effort.js'
import { Model, withoutRootKey } from '../support/model.js'
import { remoteMemoryStorage, tempDir } from '../support/storages.js'

const history = fc.array(write, { minLength: 30, maxLength: 70 })
const check = (property, numRuns, seed) => fc.assert(property, { seed, numRuns, endOnFailure: true })
const plain = (rows) => rows.map((row) => ({ ...row, element: withoutRootKey(row.element) }))

async function start(location, options) {
  const [grove, model] = [await Grove.open(location, options), new Model()]
  await grove.batch([putTarget])
  model.batch([putTarget])
  return [grove, model]
}

/** Writes to both, and requires that both take it or both refuse it. */
async function apply(target, model, { single, batch }) {
  const paths = model.paths()
  const operations = (batch ?? [single]).map(({ place, ...rest }) => ({ ...rest, path: pathOf(paths, place) }))
  const { type, path, key, element, recursive } = operations[0] ?? {}
  const call = () =>
    batch ? target.batch(operations) : target[type](path, key, type === 'put' ? element : { recursive })
  let deleted
  try {
    deleted = model.batch(operations)
  } catch ({ code }) {
    // A batch may have several faults.
    return assert.rejects(call, { name: 'GroveError', code: batch ? /^(TREE_|DUPLICATE_KEY)/ : code })
  }
  assert.equal(await call(), single?.type === 'delete' ? deleted > 0 : undefined)
  for (const { path, key } of operations.slice(0, 6)) {
    assert.deepEqual(withoutRootKey(await target.get(path, key)), model.get(path, key))
  }
}

async function assertContents(target, model) {
  for (const path of model.paths()) {
    assert.deepEqual(plain((await target.query({ path })).rows), model.query({ path }).rows)
  }
}

/** The result of a query, on which `query`, `iterate`, `verify` and the model must agree. */
async function answer(grove, model, query) {
  const [result, expected] = [await grove.query(query), model.query(query)]
  assert.deepEqual(plain(result.rows), expected.rows)
  if (!expected.usedUp) assert.equal(result.next, undefined)
  const streamed = []
  for await (const row of grove.iterate(query)) streamed.push(row)
  assert.deepEqual(streamed, result.rows)
  if (!query.offset) {
    const { proof } = await grove.prove(query)
    assert.deepEqual(verify(proof, query, await grove.rootHash()), result)
  }
  return result
}

async function assertReads(grove, model, { place, query: asked, limit, offset }) {
  const query = { ...asked, path: pathOf(model.paths(), place) }
  const { rows } = await answer(grove, model, query)
  const paged = []
  const seen = new Set()
  for (let next = { ...query, limit: limit + (rows.length >> 3) }; next;) {
    assert.ok(seen.size < seen.add(JSON.stringify(next)).size, 'next moves on')
    const page = await answer(grove, model, next)
    paged.push(...page.rows)
    next = page.next
  }
  assert.deepEqual(paged, rows)

  const skipping = await answer(grove, model, { ...query, limit, offset })
  const rest = skipping.next ? (await grove.query({ ...skipping.next, limit: undefined })).rows : []
  assert.deepEqual([...skipping.rows, ...rest], rows.slice(offset))
  return rows.length
}

const backends = {
  memory: { runs: scaled(6, 30), locate: () => undefined },
  'LevelDB with reopening and a tiny cache': {
    runs: scaled(3, 10),
    locate: tempDir,
    options: { cacheBytes: 2000, durability: 'process' },
    reopens: true,
  },
  'a remote storage': { runs: scaled(3, 10), locate: remoteMemoryStorage, options: { cacheBytes: 2000 } },
}

for (const [name, { runs, locate, options, reopens }] of Object.entries(backends)) {
  test(`contents, totals, queries, pages and proofs equal the model's on ${name}`, async () => {
    let rows = 0
    const reads = fc.array(read, { minLength: 15, maxLength: 15 })
    const property = fc.asyncProperty(history, reads, async (writes, queries) => {
      const location = await locate()
      const [first, model] = await start(location, options)
      let grove = first
      for (const [i, each] of writes.entries()) {
        await apply(grove, model, each)
        if (!reopens || i % 15 > 0) continue
        const root = await grove.rootHash()
        await grove.close()
        grove = await Grove.open(location, options)
        assert.deepEqual(await grove.rootHash(), root)
      }
      await assertContents(grove, model)
      for (const each of queries) rows += await assertReads(grove, model, each)
      assert.deepEqual(await grove.check(), { ok: true, problems: [] })
      await grove.close()
    })
    await check(property, runs, name.length)
    assert.ok(rows > 15 * runs, `the queries found only ${rows} rows`)
  })

  test(`calls in a transaction apply as they would outside on ${name}`, async () => {
    const property = fc.asyncProperty(history, fc.nat(30), async (writes, before) => {
      const [[outside, outsideModel], [grove, model]] = [await start(), await start(await locate(), options)]
      for (const each of writes) await apply(outside, outsideModel, each)
      for (const each of writes.slice(0, before)) await apply(grove, model, each)
      await grove.transaction(async (tx) => {
        for (const each of writes.slice(before)) await apply(tx, model, each)
        await assertContents(tx, model)
      })
      assert.deepEqual(await grove.rootHash(), await outside.rootHash())
      assert.deepEqual(await grove.check(), { ok: true, problems: [] })
      await grove.close()
    })
    await check(property, scaled(2, 8), name.length)
  })
}

test('a write changes the hashes on its own path, and no others', async () => {
  const property = fc.asyncProperty(history, async (writes) => {
    const [grove, model] = await start()
    for (const each of writes) await apply(grove, model, each)
    const paths = model.paths()
    const hashes = () => Promise.all(paths.map(async (path) => hex(await grove.rootHash(path))))
    for (const written of paths) {
      const before = await hashes()
      await grove.put(written, 'new', item('new'))
      assert.deepEqual(
        (await hashes()).map((hash, i) => hash !== before[i]),
        paths.map((path) => path.every((key, i) => i < written.length && hex(key) === hex(written[i]))),
      )
    }
  })
  await check(property, scaled(3, 10), 5)
})
