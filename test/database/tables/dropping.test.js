// A drop leaves no undo record, so whatever goes back past one replays the store from its start.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Database, memoryStorage } from 'merkle-grove'
import { assertSound, copyOf, failure, merge, newReplica } from '../../support/databases.js'
import { longRun } from '../../support/effort.js'
import { idOf, keyNumber, writeEntry, writeRoot } from '../../support/entries.js'
import { grant, revoke } from '../../support/network.js'
import { intercepted, remoteMemoryStorage, tempDir } from '../../support/storages.js'
import { Model } from '../simulation/model.js'
import { plainRoot } from '../simulation/plain-replay.js'
import { declare, edit, totalOf, withTable } from './setup.js'

const root = writeRoot()
const DECLARATIONS = [
  [
    ['namedIndex', 'i', [['g']], ['n'], 0],
    ['index', 'g'],
  ],
  [['dropIndex', 'i']],
  [
    ['index', 'i'],
    ['dropIndex', 'g'],
  ],
  [['namedIndex', 'i', [], ['n'], 1]],
]

function entryAfter(parent, height, changes) {
  const stores = [{ name: 't', parents: parent === root ? [] : [idOf(parent)], changes }]
  return writeEntry({ root: idOf(root), parents: [idOf(parent)], height, stores })
}

/** Each quarter begins with one of the declarations. */
function chain(length) {
  const entries = [root]
  for (let n = 0; n < length; n++) {
    const write = n % 7 === 6 ? ['delete', [`k${n % 31}`]] : ['set', [`k${n % 37}`], { g: n % 3, i: n, n: n / 4 }]
    entries.push(entryAfter(entries[n], 2 * n + 2, [write, ...(DECLARATIONS[(4 * n) / length] ?? [])]))
  }
  return entries
}

const waitedFor = async () => intercepted(await memoryStorage(), (_, call) => call(), { synchronous: false })

for (const [where, length, locate, options] of [
  ['in memory', 12, () => undefined],
  ['on a remote storage', 12, remoteMemoryStorage, longRun],
  ['in steps, on a directory', 800, tempDir, longRun],
  ['in steps, on a storage that is waited for', 800, waitedFor, longRun],
]) {
  test(`late entries, past states and a rebuild go back past dropped indexes, ${where}`, options, async () => {
    const [entries, model] = [chain(length), new Model(root, Infinity)]
    const { db, grove } = await newReplica(idOf(root), {}, await locate())
    const take = async (some) => {
      for (const bytes of some) model.add(bytes)
      assert.equal((await db.ingest(some)).accepted.length, some.length)
    }
    async function compare(reader, past) {
      const { values, indexes } = past.state('t')
      const [named, reading] = [indexes.get('i')?.named, reader.read({ kind: 'total', store: 't', index: 'i' })]
      if (named) assert.deepEqual((await reading).rows, [named.totalOf([...values.keys()])])
      else await assert.rejects(reading, failure(indexes.has('i') ? 'INVALID_READ' : 'INDEX_NOT_FOUND'))
    }
    await take(entries)
    const places = [1, 2, 3, 4].map((quarter) => (quarter * length) / 4 - 1)
    for (const at of places.toReversed()) {
      await take([entryAfter(entries[at], 2 * at + 1, [['set', [`late${at}`], { g: 1, n: at }]])])
      await compare(db, model.at())
      await assertSound(grove)
    }
    for (const id of places.map((at) => idOf(entries[at]))) await compare(db.at([id]), model.at([id]))
    const expected = await plainRoot(model.at())
    assert.deepEqual(await db.rootHash(), expected)
    assert.deepEqual(await (await Database.rebuild(grove, ['db'])).rootHash(), expected)
    await assertSound(grove)
    await grove.close()
  })
}

test(
  'an index over more rows than one batch is filled, dropped and declared again without a trace',
  longRun,
  async () => {
    const rows = Array.from({ length: 2500 }, (_, n) => [`k${n}`, { g: n % 50, n: n % 10 ? 0.5 : 'x' }])
    const { db, grove } = await withTable([], Object.fromEntries(rows))
    const other = await copyOf(db)
    await declare(db, [{ name: 'i', on: ['g'], sum: 'n', decimals: 1 }])
    assert.deepEqual(await totalOf(db, { range: { lt: 20 } }), { count: 1000, sum: 4500n, skipped: 100 })
    await edit(db, (table) => table.dropIndex('i'))
    await assertSound(grove)
    await declare(db, [{ name: 'i', on: [], sum: 'g' }])
    await edit(other, (table) => table.increment(['k0', 'g'], 7))
    await merge(db, other)
    assert.deepEqual(await totalOf(db), { count: 2500, sum: 50n * 1225n + 7n, skipped: 0 })
    await assertSound(grove)
  },
)

test('an index comes back when its drop becomes void', async () => {
  const [owner, writer] = await Promise.all([0, 1].map(keyNumber))
  const { db } = await withTable([{ name: 'i', on: [], sum: 'n' }], { a: { n: 1 }, b: { n: 'x' } }, { key: owner })
  await grant(db, writer, 'write')
  const other = await copyOf(db, { key: writer })
  await edit(other, (table) => table.dropIndex('i'))
  await revoke(db, writer)
  await other.ingest(db.history())
  await db.ingest(other.history())
  assert.deepEqual(await totalOf(other), { count: 2, sum: 1n, skipped: 1 })
  assert.deepEqual(await other.rootHash(), await db.rootHash())
})
