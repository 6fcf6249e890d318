import assert from 'node:assert/strict'
import { test } from 'node:test'
import { newDatabase, set } from '../../support/databases.js'
import { scaled } from '../../support/effort.js'
import { idOf, writeChain } from '../../support/entries.js'
import { tempDir } from '../../support/storages.js'

const LENGTH = scaled(2000, 100_000)

test(`a chain of ${LENGTH.toLocaleString('en')} entries is taken in reverse, and walked from end to end`, async () => {
  const { db, grove } = await newDatabase({}, tempDir())
  const chain = writeChain(db.id, LENGTH)
  const [first, last] = [idOf(chain[0]), idOf(chain.at(-1))]
  assert.equal((await db.ingest(chain.toReversed())).accepted.length, LENGTH)
  assert.deepEqual([await db.tips(), await db.tips('s', { upTo: [first, last] })], [[last], [last]])
  assert.equal(await db.mergeBase('s', [first, last]), first)
  assert.equal(
    await db
      .at([idOf(chain.at(-2))])
      .doc('s')
      .get('k999'),
    LENGTH - 1001,
  )
  assert.equal((await db.entry(await set(db, 'other', 'k', 1))).height, LENGTH + 1)
  await grove.close()
})
