import assert from 'node:assert/strict'
import { test } from 'node:test'
import { copyOf, failure, newDatabase, set } from '../../support/databases.js'
import { readEntry } from '../../support/entries.js'

/** The tree's height, and those that are in the entry's bytes for its stores. */
async function heightsOf(db, id) {
  const { height, stores } = readEntry((await db.entry(await id)).bytes)
  const own = stores.filter((store) => store.height !== undefined).map((store) => [store.name, store.height])
  return { tree: height, ...Object.fromEntries(own) }
}

const write = (db, heightStrategy, value) => db.transaction((tx) => tx.doc('s', { heightStrategy }).set('k', value))

test('an incremental height is one above the highest parent', async () => {
  const { db } = await newDatabase()
  assert.deepEqual(await heightsOf(db, db.id), { tree: 0 })
  for (const tree of [1, 2]) assert.deepEqual(await heightsOf(db, set(db, 's', 'k', 1)), { tree })
  assert.deepEqual(await heightsOf(db, set(db, 's', 'k', 1, [db.id])), { tree: 1 })
  assert.deepEqual(await heightsOf(db, set(db, 's', 'k', 1)), { tree: 3 })
})

test('a timestamp height follows the clock, and rises when that stands or goes back', async () => {
  let now = 5000
  const { db } = await newDatabase({ heightStrategy: 'timestamp', clock: () => now })
  assert.deepEqual(await heightsOf(db, db.id), { tree: 5000 })
  for (const step of [
    [5000, 5001],
    [7000.9, 7000],
    [10, 7001],
  ]) {
    now = step[0]
    assert.deepEqual(await heightsOf(db, set(db, 's', 'k', 1)), { tree: step[1] })
  }
  now = NaN
  await assert.rejects(set(db, 's', 'k', 1), failure('INVALID_ARGUMENT', 'clock'))
})

test('a change of strategy governs the entry that makes it', async () => {
  let now = 5000
  const { db } = await newDatabase({ clock: () => now })
  const choose = (strategy) => db.transaction((tx) => tx.settings.set('height_strategy', strategy))
  assert.deepEqual(await heightsOf(db, choose('timestamp')), { tree: 5000 })
  now = 9000
  assert.deepEqual(await heightsOf(db, choose('incremental')), { tree: 5001 })
  await assert.rejects(choose('random'), failure('INVALID_ARGUMENT', 'timestamp'))
  await assert.rejects(write(db, 'random', 1), failure('INVALID_ARGUMENT', 'timestamp'))
})

test('an override counts within its store, lasts, and keeps a height of 0', async () => {
  const { db } = await newDatabase({ heightStrategy: 'timestamp', clock: () => 5000 })
  assert.deepEqual(await heightsOf(db, write(db, 'incremental', 1)), { tree: 5001, s: 0 })
  assert.deepEqual(await heightsOf(db, set(db, 'other', 'k', 1)), { tree: 5002 })
  assert.deepEqual(await heightsOf(db, write(db, undefined, 2)), { tree: 5003, s: 1 })
  assert.deepEqual(await heightsOf(db, write(db, 'inherit', 3)), { tree: 5004 })
})

test('a write that drops an override still comes after the earlier ones', async () => {
  const { db } = await newDatabase({ clock: () => 5000 })
  assert.deepEqual(await heightsOf(db, write(db, 'timestamp', 1)), { tree: 1, s: 5000 })
  assert.deepEqual(await heightsOf(db, write(db, 'inherit', 2)), { tree: 2, s: 5001 })
  for (const replica of [db, await copyOf(db)]) assert.equal(await replica.doc('s').get('k'), 2)
})
