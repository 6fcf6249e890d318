import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Grove, decodeElement, verify } from 'merkle-grove'
import { fromHex, hex } from '../support/bytes.js'
import { scaled } from '../support/effort.js'
import { needsVectors, queryFromHex, readVectors, rowsToHex } from '../support/shared.js'
import { remoteMemoryStorage, tempDir } from '../support/storages.js'

const histories = readVectors('histories.jsonl')
const tried = histories.filter((_, i) => i % scaled(8, 1) === 0)

const backends = {
  LevelDB: () => Grove.open(tempDir(), { durability: 'process' }),
  'a remote storage without a cache': async () => Grove.open(await remoteMemoryStorage(), { cacheBytes: 0 }),
}

const operationOf = ({ type, path, key, element, recursive }) => ({
  type,
  path: path.map(fromHex),
  key: fromHex(key),
  ...(type === 'put' ? { element: decodeElement(fromHex(element)) } : { recursive }),
})

async function applyStep(target, step) {
  if (step.type === 'batch') return target.batch(step.ops.map(operationOf))
  const { path, key, element, recursive } = operationOf(step)
  return step.type === 'put' ? target.put(path, key, element) : target.delete(path, key, { recursive })
}

for (const [backend, open] of Object.entries(backends)) {
  test(`GroveDB's histories give its roots, proofs and rows on ${backend}`, needsVectors, async () => {
    assert.equal(histories.length, 82)
    for (const { name, steps, queries } of tried) {
      const grove = await open()
      for (const [i, step] of steps.entries()) {
        await applyStep(grove, step)
        assert.equal(hex(await grove.rootHash()), step.rootHash, `${name}, step ${i}`)
      }
      for (const [i, expected] of queries.entries()) {
        const query = queryFromHex(expected.query)
        const { proof, rootHash } = await grove.prove(query)
        assert.equal(hex(proof), expected.proof, `${name}, query ${i}`)
        const verified = verify(proof, query, rootHash)
        assert.deepEqual(rowsToHex(verified.rows), expected.rows, `${name}, query ${i}`)
        assert.deepEqual(await grove.query(query), verified, `${name}, query ${i}`)
      }
      const { problems } = await grove.check()
      assert.deepEqual(
        problems.filter(({ code }) => !code.includes('REFERENCE')),
        [],
        name,
      )
      await grove.close()
    }
  })
}

test('a history gives the same root in one transaction, and when nobody awaits its writes', needsVectors, async () => {
  for (const { name, steps } of tried) {
    const [inOne, unawaited] = [await Grove.open(), await Grove.open()]
    await inOne.transaction(async (tx) => {
      for (const step of steps) await applyStep(tx, step)
    })
    await Promise.all(steps.map((step) => applyStep(unawaited, step)))
    for (const grove of [inOne, unawaited]) assert.equal(hex(await grove.rootHash()), steps.at(-1).rootHash, name)
  }
})
