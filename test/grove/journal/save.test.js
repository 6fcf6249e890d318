import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Grove, item, memoryStorage, tree } from 'merkle-grove'
import { u32 } from '../../support/bytes.js'
import { longRun } from '../../support/effort.js'
import { allRows, inColumn, keptOpen, storageWith } from '../../support/storages.js'

const cacheBytes = 100_000
const everything = { path: [], subquery: {} }
const storageOf = async (rows) => keptOpen(await storageWith(rows))

/** The rows before a save that takes many writes, and after each of them. */
async function stagesOfASave() {
  const [disk, stages] = [await memoryStorage(), []]
  const storage = keptOpen(disk, (name, call) =>
    name === 'write' && stages.length > 0 ? call().then(async () => stages.push(await allRows(disk))) : call(),
  )
  const put = (n) => ({ type: 'put', path: ['t'], key: u32(n), element: item(`${n}`) })
  const grove = await Grove.open(storage, { cacheBytes })
  await grove.put([], 't', tree())
  await grove.batch(Array.from({ length: 2000 }, (_, n) => put(2 * n)))
  for (let n = 0; n < 30; n++) await grove.batch([put(130 * n + 1)])
  const proof = await grove.prove(everything)
  stages.push(await allRows(disk))
  await grove.close()
  const withLitter = stages.filter((rows) => inColumn(rows, 'l').length > 0)
  const kinds = new Set(withLitter.map((rows) => inColumn(rows, 'j').length > 0))
  assert.equal(kinds.size, 2, 'there is litter both before the head moves and after')
  return { stages, withLitter, proof }
}

test(
  'a save that is cut off after any of its writes loses nothing, and the next leaves no row behind',
  longRun,
  async () => {
    const { stages, proof } = await stagesOfASave()
    for (const [n, rows] of stages.entries()) {
      for (const goesOn of [false, true]) {
        const storage = await storageOf(rows)
        const grove = await Grove.open(storage, { cacheBytes })
        assert.deepEqual(await grove.prove(everything), proof, `stage ${n}`)
        assert.deepEqual((await grove.check()).problems, [], `stage ${n}`)
        // These take the IDs of the pages that were stored ahead.
        if (goesOn) for (let key = 3; key < 4000; key += 500) await grove.put(['t'], u32(key), item('later'))
        await grove.close()
        const after = await allRows(storage)
        assert.deepEqual([...inColumn(after, 'l'), ...inColumn(after, 'j')], [], `stage ${n}`)
        assert.deepEqual((await (await Grove.open(storage)).check()).problems, [], `stage ${n}`)
      }
    }
  },
)

test('a damaged list of litter is reported, and no page is deleted on its word', longRun, async () => {
  const { stages, withLitter, proof } = await stagesOfASave()
  const lastPages = inColumn(stages.at(-1), 'p')
  const [livePage] = inColumn(stages[0], 'p').find(([key]) => lastPages.some(([each]) => !Buffer.compare(key, each)))
  for (const rows of withLitter) {
    const [[key, list]] = inColumn(rows, 'l')
    const storage = await storageOf([...rows, [key, Buffer.concat([livePage, list.subarray(livePage.length)])]])
    let grove = await Grove.open(storage, { cacheBytes })
    assert.equal((await grove.check()).ok, false)
    await grove.close()
    grove = await Grove.open(storage)
    assert.deepEqual(await grove.prove(everything), proof)
  }
})
