import assert from 'node:assert/strict'
import { test } from 'node:test'
import { ERASED, erasable } from 'merkle-grove'
import { failure, newDatabase } from '../support/databases.js'

test('a value that is read and written back stays erasable, and another in its place is plain', async () => {
  const { db } = await newDatabase()
  const row = () => ({ email: erasable('a@b.c', 'p'), cards: [erasable({ n: 1 }, 'p')], phone: erasable('1', 'p') })
  const edits = {
    set: async (table, key) => table.set(key, { ...(await table.get(key)), phone: '2' }),
    update: async (table, key) => table.update(key, { ...(await table.get(key)), phone: '2' }),
  }
  for (const [key, edit] of Object.entries(edits)) {
    await db.transaction((tx) => tx.table('t').set(key, row()))
    await db.transaction((tx) => edit(tx.table('t'), key))
    await db.transaction((tx) =>
      Promise.all([tx.table('t').set(`${key} at once`, row()), edit(tx.table('t'), `${key} at once`)]),
    )
  }
  await db.transaction((tx) => tx.erase('p'))
  const values = (await db.table('t').all()).map(({ value }) => value)
  assert.deepEqual(values, Array(4).fill({ email: ERASED, cards: [ERASED], phone: '2' }))
})

test('a path into an erasable value is refused, and loses none of it', async () => {
  const { db } = await newDatabase()
  await db.transaction((tx) => tx.doc('d').set('p', { person: erasable({ email: 'a@b.c', n: 1 }, 'p') }))
  for (const write of [(doc) => doc.set(['p', 'person', 'n'], 2), (doc) => doc.delete(['p', 'person', 'email'])])
    await assert.rejects(
      db.transaction((tx) => write(tx.doc('d'))),
      failure('INVALID_ARGUMENT', 'inside an erasable value'),
    )
  assert.deepEqual(await db.doc('d').get(['p', 'person']), { email: 'a@b.c', n: 1 })
})
