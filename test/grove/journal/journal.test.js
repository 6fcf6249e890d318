import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { Grove, item, memoryStorage, tree, verify } from 'merkle-grove'
import { pathOf, putTarget, write } from '../../support/arbitraries.js'
import { u32 } from '../../support/bytes.js'
import { longRun, scaled } from '../../support/effort.js'
import { Model } from '../../support/model.js'
import { allRows, inColumn, keptOpen } from '../../support/storages.js'

const everything = { path: [], subquery: { subquery: {} } }

test('a grove that is dropped without closing opens to the same state, from its journal', async () => {
  const steps = fc.array(fc.tuple(write, fc.nat(5)), { minLength: 30, maxLength: 60 })
  const property = fc.asyncProperty(steps, fc.constantFrom(20_000, 10_000_000), async (steps, cacheBytes) => {
    const [storage, model] = [keptOpen(await memoryStorage()), new Model()]
    let grove = await Grove.open(storage, { cacheBytes })
    for (const [{ single, batch }, dice] of [
      [{ single: { ...putTarget, place: { pick: 0, beyond: [] } } }, 1],
      ...steps,
    ]) {
      const operations = (batch ?? [single]).map(({ place, ...rest }) => ({
        ...rest,
        path: pathOf(model.paths(), place),
      }))
      await grove.batch(operations).then(
        () => model.batch(operations),
        (error) => assert.match(error.code, /^TREE_|DUPLICATE/),
      )
      if (dice > 0) continue
      const before = await grove.prove(everything)
      grove = await Grove.open(storage, { cacheBytes })
      assert.deepEqual(await grove.prove(everything), before)
    }
    assert.equal((await grove.check()).ok, true)
    await grove.close()
    assert.ok(
      (await allRows(storage)).every(([key]) => key[0] !== 'j'.charCodeAt(0)),
      'closing empties the journal',
    )
    assert.equal((await (await Grove.open(storage)).check()).ok, true)
  })
  await fc.assert(property, { seed: 1, numRuns: scaled(10, 60) })
})

test(
  'snapshots keep their pages while later writes replace them, save them and use their memory again',
  longRun,
  async () => {
    for (const cacheBytes of [0, 60_000, 10_000_000]) {
      const grove = await Grove.open(undefined, { cacheBytes })
      await grove.put([], 't', tree())
      const held = []
      for (let n = 0; n < 120; n++) {
        const keys = Array.from({ length: 9 }, (_, i) => u32(((n * 9 + i) * 7919) % 500))
        await grove.batch(
          keys.map((key, i) => ({ type: i % 4 ? 'put' : 'delete', path: ['t'], key, element: item(`${n}`) })),
        )
        if (n % 7 === 0) held.push([grove.snapshot(), await grove.rootHash(), await grove.query(everything)])
      }
      for (const [snapshot, root, answer] of held) {
        assert.deepEqual(verify((await snapshot.prove(everything)).proof, everything, root), answer)
      }
      await grove.close()
    }
  },
)

test(
  'a journal that is too long to apply at once is applied in steps, across trees that come and grow',
  longRun,
  async () => {
    const storage = keptOpen(await memoryStorage())
    const grove = await Grove.open(storage)
    for (let n = 0; n < 60; n++) {
      if (n % 10 === 0) await grove.put([], `t${n / 10}`, tree())
      const path = [`t${n % (1 + Math.floor(n / 10))}`]
      const keys = Array.from({ length: 400 }, (_, i) => u32(((n * 400 + i) * 7919) % 5000))
      await grove.batch(keys.map((key, i) => ({ type: i % 5 ? 'put' : 'delete', path, key, element: item(`${n}`) })))
    }
    const journal = inColumn(await allRows(storage), 'j')
    assert.ok(journal.reduce((bytes, [, row]) => bytes + row.length, 0) > 3 * 2 ** 18)
    const reopened = await Grove.open(storage)
    assert.deepEqual(await reopened.prove(everything), await grove.prove(everything))
    await reopened.close()
    assert.equal((await (await Grove.open(storage)).check()).ok, true)
  },
)
