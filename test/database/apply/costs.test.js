// Costs are counted in rows that are read and written, by a grove that has just been opened and so has nothing cached.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Database, Grove, memoryStorage } from 'merkle-grove'
import { newDatabase, set } from '../../support/databases.js'
import { longRun } from '../../support/effort.js'
import { writeChain, writeEntry } from '../../support/entries.js'
import { intercepted } from '../../support/storages.js'

async function rowsTouched(storage, action) {
  let rows = 0
  const counting = intercepted(storage, (name, call, [given]) => {
    if (name === 'range') return call().then((found) => ((rows += 1 + found.length), found))
    rows += Array.isArray(given) ? given.length : 1
    return call()
  })
  const grove = await Grove.open({ ...counting, close() {} })
  await action(await Database.open(grove, ['db']))
  await grove.close()
  return rows
}

/** Each action may cost at most twice as much after `grow(db, large)` as after `grow(db, small)`. */
async function compareCosts(t, sizes, grow, actions) {
  const costs = {}
  for (const size of sizes) {
    const storage = await memoryStorage()
    const { db, grove } = await newDatabase({}, { ...intercepted(storage, (_, call) => call()), close() {} })
    await grow(db, size)
    await grove.close()
    for (const [name, action] of Object.entries(actions)) (costs[name] ??= []).push(await rowsTouched(storage, action))
  }
  t.diagnostic(JSON.stringify(costs))
  assert.deepEqual(
    Object.entries(costs).filter(([, [small, large]]) => !(large <= 2 * small)),
    [],
  )
}

async function entryBefore(db, steps) {
  const { rows } = await db.read({ kind: 'history', reverse: true, limit: steps + 1 })
  return rows.at(-1)
}

const ACTIONS = {
  opening: () => {},
  'a commit': async (db) => {
    for (let n = 0; n < 6; n++) await set(db, 's', 'k1', n)
  },
  'a read': (db) => db.doc('s').get('k1'),
  'a proof': (db) => db.prove({ kind: 'values', store: 's', keys: ['k1'] }),
  'a read of a recent state': async (db) =>
    db
      .at([(await entryBefore(db, 3)).id])
      .doc('s')
      .get('k1'),
  'an entry that is five late': async (db) => {
    const { id, height } = await entryBefore(db, 5)
    const stores = [{ name: 's', parents: [id], changes: [['set', ['k1'], 'late']] }]
    const { accepted } = await db.ingest([writeEntry({ root: db.id, parents: [id], height: height + 1, stores })])
    assert.equal(accepted.length, 1)
  },
  'the commit that merges it': (db) => set(db, 's', 'k1', 'merged'),
}

test('opening, reading, committing and a late entry do not read the history', longRun, (t) =>
  compareCosts(t, [200, 2000], (db, size) => db.ingest(writeChain(db.id, size)), ACTIONS),
)

test('2,000 tips are merged by one commit, and do not make later ones costly', longRun, (t) => {
  async function grow(db, size) {
    const stores = (n) => [{ name: 's', changes: [['set', [`k${n}`], n]] }]
    await db.ingest(
      Array.from({ length: size }, (_, n) =>
        writeEntry({ root: db.id, parents: [db.id], height: 1, stores: stores(n) }),
      ),
    )
    const first = await set(db, 's', 'k1', 'first')
    assert.deepEqual(await db.tips(), [first])
    const second = await set(db, 's', 'k1', 'second')
    assert.deepEqual([await db.tips(), await db.tips('s')], [[second], [second]])
  }
  return compareCosts(t, [100, 2000], grow, ACTIONS)
})

test('2,000 stores do not make later commits costly', longRun, (t) => {
  const grow = (db, size) =>
    db.transaction(async (tx) => {
      for (let n = 0; n < size; n++) await tx.doc(`store ${n}`).set('k', n)
    })
  return compareCosts(t, [100, 2000], grow, { ...ACTIONS, 'a new store': (db) => set(db, 'new', 'k', 1) })
})

test('late entries that come together are applied in one pass', longRun, async () => {
  let writes = 0
  const storage = intercepted(await memoryStorage(), (name, call) => ((writes += +(name === 'write')), call()))
  const { db } = await newDatabase({}, storage)
  await db.ingest(writeChain(db.id, 10, { height: 5000 }))
  writes = 0
  assert.equal((await db.ingest(writeChain(db.id, 1100, { store: 'late' }))).accepted.length, 1100)
  assert.equal(writes, 1)
})
