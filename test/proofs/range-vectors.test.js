// The crate grovedb-merk 6.1.1 verified the last layer of each of these proofs, and `found` is its answer.
// They are the output of `node scripts/merk-judge/run.js 300 --vectors`.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { test } from 'node:test'
import * as api from 'merkle-grove'
import { fromHex, hex } from '../support/bytes.js'

const vectors = JSON.parse(readFileSync(new URL('range-vectors.json', import.meta.url), 'utf8'))
const bytesOf = (element) => hex(api.encodeElement(element))

for (const { type, asked, bounds, members, root, proof, found } of vectors) {
  test(`a judged proof of ${JSON.stringify(asked)} in a ${type} is made and verified`, async () => {
    const range = Object.fromEntries(bounds.map((each) => each.split(':')).map(([name, key]) => [name, fromHex(key)]))
    const query = { path: ['t'], keys: [range], ...asked }
    const { rows, totals = [] } = api.verify(fromHex(proof), query, root)
    const numbers = totals.flatMap(({ count, sum }) => [count ?? [], sum ?? []].flat().map(String))
    assert.deepEqual([...numbers, ...rows.map(({ key, element }) => `${hex(key)}=${bytesOf(element)}`)], found)

    const grove = await api.Grove.open()
    await grove.put([], 'target', api.item('target'))
    await grove.put([], 'long', api.item(new Uint8Array(2 ** 16)))
    await grove.put([], 't', api[type]())
    for (const [key, element] of members.split(' ').map((each) => each.split('=').map(fromHex)))
      await grove.put(['t'], key, api.decodeElement(element))
    assert.equal(hex((await grove.prove(query)).proof), proof)
  })
}
