// The limits that the tests of each part do not take to their exact edge, and the table that states them all.
import assert from 'node:assert/strict'
import { readFileSync, readdirSync } from 'node:fs'
import { test } from 'node:test'
import { runInNewContext } from 'node:vm'
import { Database, Entry, Grove, encodeElement, item, reference, tree, verify } from 'merkle-grove'
import { Raw, encode } from './support/cbor.js'
import { assertSound, failure, newDatabase, provedRead } from './support/databases.js'
import { longRun } from './support/effort.js'
import { writeEntry } from './support/entries.js'

const MIB = 2 ** 20
const UNITS = { '': 1, bytes: 1, MiB: MIB, seconds: 1000, hours: 3_600_000 }
const fileOf = (name) => new URL(`../${name}`, import.meta.url)

/** [name, value] of each constant in the source that is plain arithmetic, exported or not. */
const constants = ['proofs', 'storage', 'src']
  .flatMap((folder) => readdirSync(fileOf(folder), { recursive: true }).map((name) => `${folder}/${name}`))
  .filter((name) => name.endsWith('.ts'))
  .flatMap((name) =>
    [...readFileSync(fileOf(name), 'utf8').matchAll(/^(export )?const ([A-Z_]+) = ([\d_ *]+)$/gm)].map((match) => ({
      isExported: !!match[1],
      name: match[2],
      value: runInNewContext(match[3]),
    })),
  )

test('the table of limits has the values of the constants, and lacks none that is exported', () => {
  const table = readFileSync(fileOf('docs/limits.md'), 'utf8')
  const named = new Set()
  for (const [, limit, name] of table.matchAll(/^\|[^|]+\|[^|]+\|([^|]+)\|[^|]+\| `(\w+)` +\|$/gm)) {
    const [number, unit = ''] = limit.trim().split(' ')
    const values = constants.filter((constant) => constant.name === name).map(({ value }) => value)
    assert.ok(values.includes(Number(number.replaceAll(',', '')) * UNITS[unit]), `${name} is ${values}, not ${limit}`)
    named.add(name)
  }
  const exported = constants.filter(({ isExported, name }) => isExported && name.startsWith('MAX_'))
  assert.ok(exported.length > 20)
  assert.deepEqual(
    exported.filter(({ name }) => !named.has(name)),
    [],
  )
})

async function openGrove(t) {
  const grove = await Grove.open()
  t.after(() => grove.close())
  return grove
}

async function provedRows(grove, query) {
  return verify((await grove.prove(query)).proof, query, await grove.rootHash()).rows
}

/** Answers with the path of the deepest. */
async function nestTrees(grove, depth) {
  const path = Array(depth).fill('t')
  await grove.batch(path.map((key, i) => ({ type: 'put', path: path.slice(0, i), key, element: tree() })))
  return path
}

test('an element of 64 MiB is stored and proved, and one byte more is refused', longRun, async (t) => {
  const grove = await openGrove(t)
  // The tag, five bytes of length, and the absence of flags.
  const length = 64 * MIB - 7
  assert.equal(encodeElement(item(new Uint8Array(2 ** 16))).length, 2 ** 16 + 7)
  await assert.rejects(
    grove.put([], 'k', item(new Uint8Array(length + 1))),
    failure('LIMIT_EXCEEDED', `${64 * MIB + 1}`),
  )
  await grove.put([], 'k', item(new Uint8Array(length)))
  assert.equal((await provedRows(grove, { path: [] }))[0].element.value.length, length)
})

test('a full page of trees with the longest keys and flags is stored, and longer flags are refused', async (t) => {
  const grove = await openGrove(t)
  const flags = new Uint8Array(2048).fill(1)
  const keys = Array.from({ length: 15 }, (_, n) => new Uint8Array(255).fill(n))
  await grove.batch(keys.map((key) => ({ type: 'put', path: [], key, element: tree({ flags }) })))
  for (const key of keys) await grove.put([key], key, item('v'))
  await assert.rejects(grove.put([], 'k', tree({ flags: new Uint8Array(2049) })), failure('LIMIT_EXCEEDED', '2048'))
  assert.deepEqual(
    (await provedRows(grove, { path: [] })).map(({ element }) => element.flags),
    Array(15).fill(flags),
  )
  await assertSound(grove)
})

test('paths, queries and references reach 127 trees deep, and no deeper', async (t) => {
  const grove = await openGrove(t)
  const path = await nestTrees(grove, 127)
  await grove.put(path, 'k', item('deep'))
  await grove.put([], 'r', reference([...path, 'k']))
  assert.deepEqual(await grove.get([], 'r'), item('deep'))
  const descend = (depth) => (depth === 0 ? {} : { keys: ['t'], subquery: descend(depth - 1) })
  assert.deepEqual(
    (await provedRows(grove, { path: [], ...descend(127) })).map(({ element }) => element),
    [item('deep')],
  )

  await assert.rejects(grove.put(path, 't', tree()), failure('LIMIT_EXCEEDED', '127'))
  await assert.rejects(grove.get([...path, 't'], 'k'), failure('LIMIT_EXCEEDED', '127'))
  await assert.rejects(grove.query({ path: [], ...descend(128) }), failure('LIMIT_EXCEEDED', '127'))
  await assert.rejects(grove.put([], 'r', reference([...path, 't', 'k'])), failure('INVALID_ELEMENT'))
})

test('a database 123 trees deep proves an index from the top of the grove, and a deeper one is refused', async (t) => {
  const grove = await openGrove(t)
  const path = await nestTrees(grove, 123)
  await assert.rejects(Database.create(grove, [...path, 'db']), failure('LIMIT_EXCEEDED', '123'))
  const db = await Database.create(grove, path)
  await db.transaction((tx) => tx.table('s', { indexes: ['n'] }).set('k', { n: 1 }))
  assert.equal((await provedRead(db, { kind: 'index', store: 's', index: 'n' })).rows[0].key, 'k')
  assert.equal((await provedRows(grove, { path: [...path, 'stores', 's', 'index', 'n'] })).length, 1)
})

const childOf = (db, stores, metadata) => writeEntry({ root: db.id, parents: [db.id], height: 1, stores, metadata })

async function assertEdge(db, atLimit, pastLimit, code) {
  const { accepted, rejected } = await db.ingest([atLimit, pastLimit])
  assert.deepEqual([accepted, rejected.map((each) => each.code)], [[Entry.decode(atLimit).id], [code]])
}

test('an entry of exactly 16 MiB is accepted, and one byte more is rejected', async () => {
  const { db } = await newDatabase()
  const padded = (length) => childOf(db, [], new Uint8Array(length))
  const room = 16 * MIB - (padded(2 ** 16).length - 2 ** 16)
  await assertEdge(db, padded(room), padded(room + 1), 'LIMIT_EXCEEDED')
})

test('an entry of 4,096 stores is accepted, and one more is rejected', longRun, async () => {
  const { db } = await newDatabase()
  const wide = (length) =>
    childOf(
      db,
      Array.from({ length }, (_, n) => ({ name: `${10_000 + n}` })),
    )
  await assertEdge(db, wide(4096), wide(4097), 'LIMIT_EXCEEDED')
})

test("an entry's payloads may hold 2,000,000 items together, and no more", longRun, async () => {
  const { db } = await newDatabase()
  // Six items lie around the zeros: the payload, the change, its type, its path, its key, and the array.
  const store = (name, items) => {
    const zeros = new Raw(`9a${(items - 6).toString(16).padStart(8, '0')}${'00'.repeat(items - 6)}`)
    return { name, data: encode([['set', ['k'], zeros]]) }
  }
  const halves = (more) => childOf(db, [store('a', 1_000_000), store('b', 1_000_000 + more)])
  await assertEdge(db, halves(0), halves(1), 'LIMIT_EXCEEDED')
})

test('a received key path may have 64 keys, and a received value 128 levels', async () => {
  const { db } = await newDatabase()
  const nested = (depth) => (depth === 0 ? 0 : [nested(depth - 1)])
  const setting = (keys, depth) =>
    childOf(db, [{ name: 's', changes: [['set', Array(keys).fill('k'), nested(depth)]] }])
  await assertEdge(db, setting(64, 0), setting(65, 0), 'MALFORMED_PAYLOAD')
  await assertEdge(db, setting(1, 128), setting(1, 129), 'MALFORMED_PAYLOAD')
})
