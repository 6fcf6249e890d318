import assert from 'node:assert/strict'
import { once } from 'node:events'
import { test } from 'node:test'
import { Worker } from 'node:worker_threads'
import { Grove, explainProof, item, tree, verify } from 'merkle-grove'
import { u32 } from '../support/bytes.js'
import { longRun } from '../support/effort.js'
import { NULL, bytes, itemBytes, kvHash, layer, nodeHash, op, v1, valueHash, varint } from '../support/forge.js'

const everything = { path: [] }
const put = (path, key, element) => ({ type: 'put', path, key, element })

async function provedRows(operations, query) {
  const grove = await Grove.open()
  await grove.batch(operations)
  const { proof, rootHash } = await grove.prove(query)
  const result = verify(proof, query, rootHash)
  assert.deepEqual(result, await grove.query(query))
  return result.rows
}

test('a proof that descends into 1,000 sibling trees verifies', longRun, async () => {
  const operations = Array.from({ length: 1000 }, (_, i) => [put([], u32(i), tree()), put([u32(i)], 'k', item(`${i}`))])
  const rows = await provedRows(operations.flat(), { path: [], subquery: {} })
  assert.deepEqual(
    rows.map(({ element }) => element),
    operations.map(([, { element }]) => element),
  )
})

test('values on both sides of 64 KiB verify, in both directions', async () => {
  const sizes = [65_529, 65_530, 65_531, 65_536, 300_000]
  const operations = sizes.map((size) => put([], u32(size), item(new Uint8Array(size).fill(7))))
  for (const reverse of [false, true]) {
    const lengths = (await provedRows(operations, { path: [], reverse })).map(({ element }) => element.value.length)
    assert.deepEqual(lengths, reverse ? sizes.toReversed() : sizes)
  }
})

test('a layer of over 50,000 ops, and a limit of over 16 bits, verify', longRun, async () => {
  const operations = Array.from({ length: 26_000 }, (_, i) => put([], u32(i), item('')))
  assert.equal((await provedRows(operations, { path: [], limit: 2 ** 16 + 1 })).length, 26_000)
})

test('the deepest tree that can be made can be proved', async () => {
  const path = Array(127).fill('t')
  const operations = [...path.map((key, depth) => put(path.slice(0, depth), key, tree())), put(path, 'k', item('v'))]
  assert.equal((await provedRows(operations, { path })).length, 1)
  await assert.rejects(provedRows([...operations, put(path, 't', tree())], { path }), { code: 'LIMIT_EXCEEDED' })
})

test('a proof that is too large, too deep or of too many layers is refused', longRun, () => {
  const tooLarge = new Uint8Array(128 * 2 ** 20 + 1).fill(1, 0, 1)
  const tooDeep = bytes(1, Buffer.alloc(400_000, Buffer.of(0, 0, 1, 0)))
  const layers = Buffer.alloc(7_000_000)
  for (let i = 0; i < 1_000_000; i++) layers.writeUInt32BE(0x03000000 + i, 7 * i)
  const tooMany = bytes(1, 0, 0, varint(1_000_000), layers)
  for (const proof of [tooLarge, tooDeep, tooMany]) {
    assert.throws(() => verify(proof, everything, NULL), { code: 'LIMIT_EXCEEDED' })
  }
  for (const proof of [tooLarge, tooDeep]) assert.throws(() => explainProof(proof), { code: 'LIMIT_EXCEEDED' })
})

test('a length that the proof cannot hold is refused', () => {
  for (const length of [varint(2 ** 32 - 1), bytes(253, Array(8).fill(255)), bytes(254, Array(16).fill(255))]) {
    for (const proof of [bytes(1, 0, length), bytes(1, 0, 0, length), bytes(1, 0, 0, 1, length)]) {
      assert.throws(() => verify(proof, everything, NULL), { code: 'MALFORMED_PROOF', message: /cut short/ })
    }
  }
})

/** What `verify` and `explainProof` make of a proof, with a heap of 64 MiB. Running out of it rejects. */
async function inSmallHeap(proof, root) {
  const script = `
    const { parentPort, workerData: { url, proof, root } } = require('node:worker_threads')
    const outcome = (call) => { try { return typeof call() } catch (error) { return error.code ?? error.name } }
    import(url).then(({ verify, explainProof }) =>
      parentPort.postMessage([outcome(() => verify(proof, { path: [] }, root)), outcome(() => explainProof(proof))]))`
  const workerData = { url: import.meta.resolve('merkle-grove/proofs'), proof, root }
  const worker = new Worker(script, { eval: true, workerData, resourceLimits: { maxOldGenerationSizeMb: 64 } })
  return (await once(worker, 'message'))[0]
}

test('a forged reference of millions of keys is refused without being built', async () => {
  const hash = valueHash(itemBytes('real'))
  for (const kind of [[0], [1, 0], [5]]) {
    const value = bytes(1, kind, varint(2_000_000), new Uint8Array(2_000_000), 0, 0)
    const proof = v1(layer([op.kvValueHashBig('a', value, hash)]))
    assert.deepEqual(await inSmallHeap(proof, nodeHash(kvHash('a', hash))), ['MALFORMED_PROOF', 'string'])
  }
})

test('explainProof cuts short a drawing that is too wide', () => {
  const node = op.kv('', bytes())
  let bush = node
  for (let height = 1; height < 15; height++) bush = bytes(bush, node, op.parent, bush, op.child)
  const spine = [op.kv('t', bytes()), ...Array(91).fill(bytes(node, op.parent))]
  let top = layer([bush])
  for (let depth = 0; depth < 127; depth++) top = layer(spine, [['t', top]])
  assert.ok(explainProof(v1(top)).endsWith('… and more'))
})
