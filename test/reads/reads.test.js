import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Database, Grove, GroveError, item, tree } from 'merkle-grove'
import { verifyRead } from 'merkle-grove/client'
import { allPages, copyOf, failure, newReplica, provedRead } from '../support/databases.js'
import { idOf } from '../support/entries.js'
import { itemBytes, layersOf, op, parseProof, v1 } from '../support/forge.js'

const PATH = ['apps', 'shop']
const KEYS = ['', 'a', 'a\0', 'b', 'c', 'z'.repeat(255)]

const grove = await Grove.open()
await grove.put([], 'apps', tree())
await grove.put(['apps'], 'other', item('x'))
const db = await Database.create(grove, PATH)
const ids = []
for (const [n, key] of KEYS.entries())
  ids.push(await db.transaction((tx) => tx.table('t', { indexes: ['n'] }).set(key, { n })))

const rows = KEYS.map((key, n) => ({ key, value: { n }, entryId: ids[n] }))
const log = [db.id, ...ids].map((id, height) => ({ id, height }))
const storeLog = log.slice(1).map((row, i) => ({ ...row, parents: i > 0 ? [ids[i - 1]] : [] }))

const PAGED = [
  [{ kind: 'history' }, log],
  [{ kind: 'history', heights: { gt: 1, lte: 4 } }, log.slice(2, 5)],
  [{ kind: 'history', heights: { gte: 1, lt: 4 } }, log.slice(1, 4)],
  [{ kind: 'history', heights: { gte: 0, lte: 2 ** 53 - 1 } }, log],
  [{ kind: 'history', heights: { gt: 4, lt: 2 } }, []],
  [{ kind: 'history', store: 't' }, storeLog],
  [{ kind: 'history', store: 'absent' }, []],
  [{ kind: 'values', store: 't' }, rows],
  [{ kind: 'values', store: 't', keys: ['c', 'nope', '', 'c'] }, [rows[0], rows[4]]],
  [{ kind: 'values', store: 't', keys: [{ gt: 'a', lt: 'c' }, 'b'] }, rows.slice(2, 4)],
  [{ kind: 'values', store: 't', keys: [{ lte: 'a' }, { gte: 'c' }] }, rows.toSpliced(2, 2)],
  [{ kind: 'values', store: 't', keys: [] }, []],
  [{ kind: 'values', store: 'absent' }, []],
  [{ kind: 'index', store: 't', index: 'n' }, rows],
  [{ kind: 'index', store: 't', index: 'n', equals: 0 }, [rows[0]]],
  [{ kind: 'index', store: 't', index: 'n', equals: null }, []],
  [{ kind: 'index', store: 't', index: 'n', range: { gt: 0, lte: 3n } }, rows.slice(1, 4)],
]
const READS = [
  ...PAGED,
  [{ kind: 'entry', id: ids[0] }, [{ id: ids[0], entry: await db.entry(ids[0]), voided: false }]],
  [{ kind: 'entry', id: idOf('absent') }, []],
  [{ kind: 'tips' }, log.slice(-1)],
  [{ kind: 'tips', store: '_index' }, [log[1]]],
  [{ kind: 'tips', store: 'absent' }, []],
  [{ kind: 'indexes', store: 't' }, [{ name: 'n' }]],
  [{ kind: 'indexes', store: '_index' }, []],
  [{ kind: 'indexes', store: 'absent' }, []],
]

test("each read verifies against another replica's root, and against the grove's", async () => {
  const [rootHash, groveRoot] = [await (await copyOf(db)).rootHash(), await grove.rootHash()]
  assert.deepEqual(await grove.rootHash(PATH), rootHash)
  for (const [read, rows] of READS) {
    const [own, whole] = [await db.prove(read), await db.prove(read, { fromGroveRoot: true })]
    assert.deepEqual([own.rootHash, whole.rootHash], [rootHash, groveRoot])
    assert.deepEqual(await db.read(read), { rows })
    assert.deepEqual(verifyRead(own.proof, read, rootHash), { rows })
    assert.deepEqual(verifyRead(whole.proof, read, groveRoot, { path: PATH }), { rows })
    assert.throws(() => verifyRead(own.proof, read, groveRoot), failure('HASH_MISMATCH'))
    assert.throws(() => verifyRead(whole.proof, read, groveRoot), GroveError)
    assert.throws(() => verifyRead(whole.proof, read, groveRoot, { path: ['apps', 'other'] }), GroveError)
  }
})

test('pages verify and add up to the whole, in both directions', async () => {
  for (const [read, rows] of PAGED) {
    for (const limit of [1, 2, 6, 7]) {
      assert.deepEqual(await allPages(db, { ...read, limit }), rows)
      assert.deepEqual(await allPages(db, { ...read, limit, reverse: true }), rows.toReversed())
    }
  }
})

test('the proof of one read gives another its true rows, or nothing', async () => {
  for (const [proved] of READS) {
    const { proof, rootHash } = await db.prove(proved)
    for (const [read, rows] of READS) {
      let answer
      try {
        answer = verifyRead(proof, read, rootHash)
      } catch (error) {
        assert.ok(error instanceof GroveError && read !== proved, error)
        continue
      }
      assert.deepEqual(answer, { rows })
    }
  }
})

test('a proof of one page does not pass for the whole', async () => {
  const read = { kind: 'values', store: 't' }
  const { proof, rootHash } = await db.prove({ ...read, limit: 2 })
  assert.throws(() => verifyRead(proof, read, rootHash), failure('INCOMPLETE_PROOF'))
})

test('no tree on the way can be cut off, or passed off as an item, to show that a store has no indexes', async () => {
  const read = { kind: 'indexes', store: 't' }
  const { proof, rootHash } = await db.prove(read)
  assert.deepEqual(verifyRead(v1(parseProof(proof)), read, rootHash), { rows: [{ name: 'n' }] })
  for (const depth of [0, 1, 2]) {
    const forgeries = [
      (node) => node,
      (_, key, hash) => op.digest(key, hash),
      (_, key, hash) => op.kvValueHash(key, itemBytes('x'), hash),
      (_, key, hash) => op.feature(key, itemBytes('x'), hash),
    ]
    for (const forge of forgeries) {
      const top = parseProof(proof)
      const layer = layersOf(top)[depth]
      const [key] = layer.children.pop()
      const at = layer.ops.findIndex(
        (node) => node[0] === 0x04 && Buffer.from(key).equals(node.subarray(2, 2 + node[1])),
      )
      layer.ops[at] = forge(layer.ops[at], key, layer.ops[at].subarray(-32))
      assert.throws(() => verifyRead(v1(top), read, rootHash), { code: /^(MALFORMED|INCOMPLETE)_PROOF$/ })
    }
  }
})

test('indexes of both kinds are listed, with or without rows, until they are dropped', async () => {
  const own = await copyOf(db)
  const names = async (store) => (await provedRead(own, { kind: 'indexes', store })).rows.map(({ name }) => name)
  await own.transaction(async (tx) => {
    for (const store of ['t', 'empty']) tx.table(store, { indexes: ['n', { name: 'all', on: ['n'] }] })
  })
  for (const store of ['t', 'empty']) assert.deepEqual(await names(store), ['all', 'n'])
  await own.transaction((tx) => tx.table('t').dropIndex('n'))
  assert.deepEqual(await names('t'), ['all'])
  await own.transaction((tx) => tx.table('t').dropIndex('all'))
  assert.deepEqual(await names('t'), [])
})

test('a place without a database is an error, not an empty answer', async () => {
  const { proof, rootHash } = await grove.prove({ path: ['apps', 'nothing', 'tips'] })
  const verifying = () => verifyRead(proof, { kind: 'tips' }, rootHash, { path: ['apps', 'nothing'] })
  assert.throws(verifying, failure('DATABASE_NOT_FOUND'))
})

test('a replica without entries proves that it has none', async () => {
  const { db: empty } = await newReplica(db.id)
  for (const [read] of READS) assert.deepEqual(await provedRead(empty, read), { rows: [] })
})

test('a read that makes no sense is refused by all who take one', async () => {
  const { proof, rootHash } = await db.prove({ kind: 'tips' })
  const [values, index] = [PAGED[7][0], PAGED[13][0]]
  for (const [read, cause, code = 'INVALID_READ'] of [
    [undefined, 'kind'],
    [{ kind: 'constructor' }, 'kind'],
    [{ kind: 'tips', limit: 1 }, '"limit"'],
    [{ ...values, key: 'a' }, '"key"'],
    [{ ...values, keys: 'a' }, 'array'],
    [{ ...values, keys: [5] }, 'range'],
    [{ ...values, keys: [{ from: 'a' }] }, '"from"'],
    [{ ...values, keys: [{ gt: 'a', gte: 'a' }] }, 'two bounds'],
    [{ ...values, keys: [Uint8Array.of()] }, 'range'],
    [{ ...values, keys: [new Date()] }, 'range'],
    ...[0, -1, 1.5, '1'].map((limit) => [{ ...values, limit }, 'limit']),
    [{ ...values, reverse: 1 }, 'reverse'],
    [{ ...values, after: 'xyz' }, 'cursor'],
    [{ kind: 'history', heights: { gt: -1 } }, 'height'],
    [{ kind: 'history', heights: { gt: new Date() } }, 'height'],
    [{ kind: 'history', heights: new Date() }, 'range'],
    [{ ...index, equals: 1, range: {} }, 'not both'],
    [{ ...index, equals: [[1]] }, 'arrays'],
    [{ ...index, range: new Date() }, 'range'],
    [{ ...index, equals: NaN }, 'NaN', 'INVALID_VALUE'],
    [{ kind: 'indexes', store: 't', limit: 1 }, '"limit"'],
    [{ kind: 'indexes' }, 'store', 'INVALID_ARGUMENT'],
    [{ kind: 'values' }, 'store', 'INVALID_ARGUMENT'],
    [{ kind: 'entry', id: 'abc' }, '"abc"', 'INVALID_ID_LENGTH'],
  ]) {
    await assert.rejects(db.read(read), failure(code, cause), JSON.stringify(read))
    await assert.rejects(db.prove(read), failure(code, cause))
    assert.throws(() => verifyRead(proof, read, rootHash), failure(code, cause))
  }
})

test('a read may be a proxy, as the state of a user interface is', async () => {
  const read = new Proxy({ kind: 'values', store: 't', keys: new Proxy([{ gte: 'a' }], {}), limit: 2 }, {})
  assert.deepEqual(await allPages(db, read), rows.slice(1))
  assert.deepEqual(await db.table('t').lookup('n', new Proxy({ lt: 2 }, {})), rows.slice(0, 2))
})
