import assert from 'node:assert/strict'
import { test } from 'node:test'
import { newDatabase, set } from '../../support/databases.js'

test('a past root has no values of a store that came later', async () => {
  const { db } = await newDatabase()
  const rootHash = await db.rootHash()
  await set(db, 'later', 'k', 1)
  assert.equal(await db.at({ rootHash }).doc('later').get('k'), undefined)
  const found = []
  for await (const difference of db.diff(rootHash)) found.push(difference)
  assert.deepEqual(found, [{ store: 'later', key: 'k', before: undefined, after: 1 }])
})
