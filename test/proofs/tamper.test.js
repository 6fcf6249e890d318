import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { Grove, GroveError, explainProof, item, reference, sumItem, verify } from 'merkle-grove'
import { provableCountSumTree, provableCountTree, sumTree, tree } from 'merkle-grove'
import { scaled } from '../support/effort.js'
import { invert, layersOf, parseProof, v1 } from '../support/forge.js'

const grove = await Grove.open()
const trees = { counted: provableCountTree(), both: provableCountSumTree(), empty: tree(), sums: sumTree() }
await grove.put([], 'target', item('aimed at'))
for (const [name, element] of Object.entries(trees)) {
  await grove.put([], name, element)
  if (name === 'empty') continue
  for (const key of 'acegi') await grove.put([name], key, sumItem(key.charCodeAt(0)))
  await grove.put([name], 'd', reference(['target']))
  await grove.put([name], 'f', sumTree())
  await grove.put([name, 'f'], 'x', sumItem(-3))
  await grove.put([name], 'h', tree())
}

const queries = {
  'a key': { path: ['sums'], keys: ['c'] },
  'an absent key': { path: ['counted'], keys: ['b'] },
  'an absent path': { path: ['sums', 'ee', 'x'] },
  'trees as rows': { path: [] },
  'a descending range': { path: ['both'], keys: [{ gt: 'c', lte: 'h' }], reverse: true },
  'a page of subqueries': { path: [], subquery: { keys: [{ gte: 'f', lt: 'i' }], subpath: ['x'] }, limit: 5 },
}

function* changedBytes(proof) {
  for (let at = 0; at < proof.length; at++) {
    for (const mask of [1, 2, 4, 8, 16, 32, 64, 128, 255]) yield proof.with(at, proof[at] ^ mask)
    yield proof.subarray(0, at)
  }
}

function* changedLists(list) {
  for (let i = 0; i < list.length; i++) {
    yield list.toSpliced(i, 1)
    yield list.toSpliced(i, 0, list[i])
    for (let j = 0; j < i; j++) yield list.with(i, list[j]).with(j, list[i])
  }
}

function* changedOps(proof) {
  const top = parseProof(proof)
  assert.deepEqual(v1(top), proof)
  for (const layer of layersOf(top)) {
    const { ops, children } = layer
    const turned = [ops.map(invert), ops.map(invert).reverse(), ...ops.map((op, i) => ops.with(i, invert(op)))]
    for (layer.ops of [...changedLists(ops), ...turned, ops]) yield v1(top)
    for (layer.children of [...changedLists(children), children]) yield v1(top)
  }
}

/** The result, or undefined for a GroveError. */
function unlessRefused(call) {
  try {
    return call()
  } catch (error) {
    if (!(error instanceof GroveError)) throw error
  }
}

for (const [name, query] of Object.entries(queries)) {
  for (const [what, changes] of Object.entries({ byte: changedBytes, 'op or layer': changedOps })) {
    test(`a proof of ${name} with any ${what} changed is refused, or gives the true rows`, async () => {
      const { proof, rootHash } = await grove.prove(query)
      const truth = await grove.query(query)
      assert.deepEqual(verify(proof, query, rootHash), truth)
      let refused = 0
      for (const changed of changes(proof)) {
        const result = unlessRefused(() => verify(changed, query, rootHash, { subset: what !== 'byte' }))
        if (result) assert.deepEqual(result, truth)
        else refused++
      }
      assert.ok(refused > 0)
    })
  }
}

test('the honest proof of another query is refused, or gives the true rows of this one', async () => {
  const bounds = [{}, ...[...'bcf'].flatMap((key) => [key, { gt: key }, { gte: key }, { lt: key }, { lte: key }])]
  const variants = [{}, { reverse: true }, { limit: 2 }, { limit: 2, reverse: true }, { subquery: {}, limit: 2 }]
  const asked = bounds.flatMap((range) => variants.map((variant) => ({ path: ['sums'], keys: [range], ...variant })))
  const proved = await Promise.all(asked.map((query) => grove.prove(query)))
  let accepted = 0
  for (const query of asked) {
    const truth = await grove.query(query)
    for (const { proof, rootHash } of proved) {
      for (const subset of [false, true]) {
        const result = unlessRefused(() => verify(proof, query, rootHash, { subset }))
        if (result) assert.deepEqual(result, truth)
        if (result) accepted++
      }
    }
  }
  assert.ok(accepted > 2 * asked.length)
})

test('spliced proofs make verify and explainProof throw nothing but a GroveError', async () => {
  const query = queries['a page of subqueries']
  const { proof, rootHash } = await grove.prove(query)
  const truth = await grove.query(query)
  const splice = fc.tuple(fc.nat(proof.length), fc.nat(4), fc.uint8Array({ maxLength: 4 }))
  const property = fc.property(fc.array(splice, { minLength: 1, maxLength: 3 }), (splices) => {
    const changed = Uint8Array.from(splices.reduce((all, [at, cut, add]) => all.toSpliced(at, cut, ...add), [...proof]))
    assert.deepEqual(unlessRefused(() => verify(changed, query, rootHash)) ?? truth, truth)
    unlessRefused(() => explainProof(changed))
  })
  fc.assert(property, { seed: 3, numRuns: scaled(300, 2000) })
})
