import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Grove, GroveError, encodeElement, explainProof, item, reference, sumItem, sumTree, tree } from 'merkle-grove'
import { verify } from 'merkle-grove/proofs'
import { fromHex, hex, text, utf8 } from '../support/bytes.js'
import { NULL, bytes, itemBytes, layer, op, parseProof, v0, v1, valueHash } from '../support/forge.js'

const grove = await Grove.open()
await grove.put([], 'sums', sumTree())
await grove.put([], 'empty', tree())
await grove.put([], 'name', item('Al'))
for (const [i, key] of [...'abcdefg'].entries()) await grove.put(['sums'], key, sumItem(i))
const root = await grove.rootHash()

const proofOf = async (query) => (await grove.prove(query)).proof
const keysOf = ({ rows }) => rows.map(({ key }) => text(key)).join()

test("the format's example has its root and its proofs", async () => {
  const small = await Grove.open()
  await small.put([], 't', tree())
  await small.put(['t'], 'a', item('x'))
  const query = { path: ['t'], keys: ['a'] }
  const { proof, rootHash } = await small.prove(query)
  const top = '2a04017400050201016100097e24470a22cd11b05d4f887be022e2715c0eea91510f68b15272c6c336c286010174'
  assert.equal(hex(rootHash), '875fda1302c21aa54a3abb5e7294fbe18e4f569c58d116870ea12695e142a698')
  assert.equal(hex(proof), `0100${top}000903016100040001780000`)
  const expected = { rows: [{ path: [utf8('t')], key: utf8('a'), element: item('x') }] }
  assert.deepEqual(verify(proof, query, rootHash), expected)
  assert.deepEqual(verify(fromHex(`00${top}090301610004000178000001`), query, rootHash, { allowV0: true }), expected)
})

test('an empty grove proves that it has no rows', async () => {
  const query = { path: ['any'], limit: 1 }
  const { proof, rootHash } = await (await Grove.open()).prove(query)
  assert.deepEqual([hex(proof), rootHash], ['01000000', NULL])
  assert.deepEqual(verify(proof, query, rootHash), { rows: [] })
})

test('a path that runs into nothing, an item or an empty tree provably has no rows', async () => {
  for (const path of [['none'], ['none', 'x'], ['name'], ['name', 'x'], ['empty'], ['empty', 'x'], ['sums', 'a']]) {
    for (const query of [{ path }, { path, limit: 1 }]) {
      assert.deepEqual(verify(await proofOf(query), query, root), { rows: [] })
      assert.deepEqual(await grove.query(query), { rows: [] })
    }
  }
})

test('the trusted root is required, as 32 bytes or 64 hex digits', async () => {
  const query = { path: ['sums'], keys: ['a'] }
  const proof = await proofOf(query)
  for (const good of [root, Buffer.from(root), hex(root), hex(root).toUpperCase()]) {
    assert.equal(keysOf(verify(proof, query, good)), 'a')
  }
  for (const bad of [undefined, null, '', root.subarray(1), [...root], `0x${hex(root)}`, `${hex(root)}\n`]) {
    assert.throws(() => verify(proof, query, bad), { code: 'INVALID_ARGUMENT' })
  }
  for (let i = 0; i < 32; i++) {
    assert.throws(() => verify(proof, query, root.with(i, root[i] ^ 1)), { code: 'HASH_MISMATCH' })
  }
})

test('a bad proof or query gets a GroveError', async () => {
  const proof = await proofOf({ path: [] })
  for (const bad of [undefined, null, hex(proof), [...proof], proof.buffer, new Uint8Array()]) {
    assert.throws(() => verify(bad, { path: [] }, root), GroveError)
    assert.throws(() => explainProof(bad), GroveError)
  }
  const endless = {}
  endless.subquery = endless
  const fields = [
    ...[0, -1, 1.5, NaN, '1', null].map((limit) => ({ limit })),
    ...[null, 'a', [null], [1], [{ from: 'a' }], [{ gt: 'a', gte: 'b' }], ['\ud800']].map((keys) => ({ keys })),
    ...[null, {}, [null], [{}], [{ key: 'a', limit: 1 }]].map((when) => ({ when })),
    ...[null, 1, { limit: 1 }, endless].map((subquery) => ({ subquery })),
    ...[undefined, 'a', [1], ['x'.repeat(256)]].map((path) => ({ path })),
    ...[{ reverse: 1 }, { subpath: 'a' }, { key: 'a' }, { offset: -1 }],
  ]
  for (const query of [undefined, null, [], ...fields.map((field) => ({ path: [], ...field }))]) {
    assert.throws(() => verify(proof, query, root), GroveError)
    await assert.rejects(grove.query(query), GroveError)
    await assert.rejects(grove.prove(query), GroveError)
  }
})

test('an offset in the top tree is neither proved nor verified', async () => {
  const [query, proof] = [{ path: [], offset: 1 }, await proofOf({ path: [] })]
  await assert.rejects(grove.prove(query), { code: 'INVALID_QUERY' })
  assert.throws(() => verify(proof, query, root), { code: 'INVALID_QUERY' })
})

test('a proof may be a view of a larger buffer, and rows do not share it', async () => {
  const query = { path: [] }
  const padded = Buffer.from(bytes(9, await proofOf(query), 9))
  const result = verify(padded.subarray(1, -1), query, root)
  padded.fill(0)
  assert.deepEqual(result, await grove.query(query))
})

test('V0 marks the trees that it does not authenticate, and no other row', async () => {
  const query = { path: [] }
  const top = parseProof(await proofOf(query))
  // V0 has no child hash: the node keeps its value hash, and loses the feature and the hash after it.
  const withoutChildHash = (each) => (each[0] === 0x1c ? each.with(0, 0x04).slice(0, -33) : each)
  const marks = (proof) => verify(proof, query, root, { allowV0: true }).rows.map((row) => row.unauthenticated)
  assert.deepEqual(marks(v0(layer(top.ops.map(withoutChildHash)))), [undefined, undefined, true])
  assert.deepEqual(marks(v1(top)), [undefined, undefined, undefined])
})

test('subset answers narrower queries from a wider proof, and no wider ones', async () => {
  const proof = await proofOf({ path: [], subquery: { keys: [{ gte: 'b', lte: 'e' }], reverse: true } })
  const narrower = [
    { path: [] },
    { path: [], keys: ['name'] },
    { path: ['sums'], keys: ['c'], limit: 1 },
    { path: ['sums'], keys: [{ gt: 'b', lt: 'e' }] },
    { path: ['sums'], keys: [{ lte: 'e' }], reverse: true, limit: 2 },
  ]
  for (const query of narrower) {
    assert.deepEqual(verify(proof, query, root, { subset: true }), await grove.query(query))
  }
  for (const query of narrower.slice(0, 4)) assert.throws(() => verify(proof, query, root), { code: 'MALFORMED_PROOF' })
  assert.throws(() => verify(proof, { path: ['sums'] }, root, { subset: true }), { code: 'INCOMPLETE_PROOF' })
})

test('the varints of a feature are the shortest, and have at most 64 bits', () => {
  for (const count of [
    [0x81, 0],
    [...Array(9).fill(0xff), 2],
    [...Array(10).fill(0x80), 1],
  ]) {
    const proof = v1(layer([op.feature('a', bytes(2, 0, 0), NULL, [5, ...count])]))
    assert.throws(() => verify(proof, { path: [] }, root), { code: 'MALFORMED_PROOF', message: /varint/ })
  }
})

test('a chosen 60-byte item cannot be proved as a reference to another item', async () => {
  let other
  for (let i = 0; !other || valueHash(other)[31] !== 0; i++) other = itemBytes(`other ${i}`)
  const planted = item(bytes(new Uint8Array(29), valueHash(other).subarray(0, 31)))
  const victim = await Grove.open()
  await victim.put([], 'a', planted)
  const proof = v1(layer([op.reference('a', other, bytes(63, encodeElement(planted).subarray(0, 31)))]))
  const root = await victim.rootHash()
  assert.throws(() => verify(proof, { path: [] }, root), {
    code: 'MALFORMED_PROOF',
    message: /also read as an element/,
  })
  assert.deepEqual(verify((await victim.prove({ path: [] })).proof, { path: [] }, root).rows[0].element, planted)
})

test('the grove refuses to put a reference whose hashes read as an element', async () => {
  // Found by search: the reference's hash begins 3f 00 3c, and the target's ends in 00.
  const ambiguous = reference(['target'], { flags: '009675770' })
  assert.equal(hex(valueHash(encodeElement(ambiguous)).subarray(0, 3)), '3f003c')
  let n = 0
  while (valueHash(itemBytes(`${n}`))[31] !== 0) n++
  const grove = await Grove.open()
  await grove.put([], 'target', item(`${n}`))
  const refusal = { code: 'INVALID_ELEMENT', message: /other flags/ }
  await assert.rejects(grove.put([], 'a', ambiguous), refusal)
  await assert.rejects(grove.batch([{ type: 'put', path: [], key: 'a', element: ambiguous }]), refusal)
  await grove.put([], 'a', reference(['target']))
})

test('with itemsOnly, the query goes into trees alone, and its rows are plain items', async () => {
  const grove = await Grove.open()
  for (const key of ['t', 'u']) await grove.put([], key, sumTree())
  await grove.put([], 'item', item('v'))
  await grove.put(['t'], 'k', sumItem(1))
  await grove.put(['u'], 'link', reference(['item']))
  const rowsOf = async (query) => {
    const { proof, rootHash } = await grove.prove(query)
    verify(proof, query, rootHash)
    return verify(proof, query, rootHash, { itemsOnly: true }).rows.length
  }
  for (const query of [{ path: ['t'] }, { path: [], keys: ['item'] }, { path: [], keys: ['t'], subquery: {} }])
    assert.equal(await rowsOf(query), 1)
  for (const query of [
    { path: ['u'] },
    { path: ['item'] },
    { path: [], keys: ['t'] },
    { path: [], keys: ['item'], subquery: {} },
  ])
    await assert.rejects(rowsOf(query), { code: 'MALFORMED_PROOF', message: /as the layout has it/ })
})

test('explainProof draws the layers as one tree, and no byte of a key or value reaches the terminal', async () => {
  const drawn = await Grove.open()
  await drawn.put([], 't', sumTree())
  await drawn.batch([
    { type: 'put', path: ['t'], key: '\x1b[2J', element: item('\n') },
    { type: 'put', path: ['t'], key: 'b', element: sumItem(4) },
    { type: 'put', path: ['t'], key: 'c', element: reference(['t', 'b']) },
  ])
  const { proof, rootHash } = await drawn.prove({ path: ['t'] })
  assert.deepEqual(explainProof(proof).split('\n'), [
    `V1 proof of ${proof.length} bytes, hashing to ${hex(rootHash)}`,
    '"t" = sumTree sum 4 (KVValueHash)',
    '└═ inside: "b" = sumItem sum 4 (KV)',
    '   ├─ left: 0x1b5b324a = item 0x0a (KV)',
    '   └─ right: "c" → sumItem sum 4 (KVRefValueHash)',
  ])
})
