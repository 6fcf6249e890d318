import assert from 'node:assert/strict'
import { test } from 'node:test'
import * as Y from 'yjs'
import { DatabaseView } from '../../dist/src/database/view/database-view.js'
import { longRun } from '../support/effort.js'
import { assertSameRoot, copyOf, create, revoke } from '../support/network.js'
import { editor, load, putRow, team, typeUntilCached, typedBy } from './editors.js'

/** The text, and how many entries were read for it. */
async function countedLoad(t, db) {
  const { mock } = t.mock.method(DatabaseView.prototype, 'load')
  const result = [await load(db), mock.callCount()]
  mock.restore()
  return result
}

test('a load reads only the entries since the cache, which no hash covers', longRun, async (t) => {
  const db = await create()
  const writer = await editor(t, db)
  const dots = await typeUntilCached(writer)
  await writer.type(0, 'new')
  assert.deepEqual(await countedLoad(t, db), [`new${dots}`, 1])
  const copy = await copyOf(db)
  await assertSameRoot(db, copy)
  assert.deepEqual(await countedLoad(t, copy), [`new${dots}`, 201])
  assert.deepEqual(await countedLoad(t, copy), [`new${dots}`, 0])
})

test('a document that keeps what was deleted gets that too', longRun, async (t) => {
  const writer = await editor(t, await create())
  await writer.type(0, 'gone')
  const snapshot = Y.snapshot(writer.doc)
  writer.text.delete(0, 4)
  await typeUntilCached(writer)
  const { doc } = await editor(t, writer.db, { doc: new Y.Doc({ gc: false }) })
  assert.equal(Y.createDocFromSnapshot(doc, snapshot).getText().toString(), 'gone')
})

test('a cache from before a revocation is ignored, and the next one is used', longRun, async (t) => {
  const { owner, ann, eve, keys } = await team(t)
  eve.text.delete(0, 1)
  await eve.type(4, ' EVE')
  await ann.pull(eve)
  const dots = await typeUntilCached(ann)
  await revoke(owner.db, keys.eve)
  await ann.pull(owner)
  assert.deepEqual(await countedLoad(t, ann.db), [`hello${dots}`, 202])
  assert.deepEqual(await countedLoad(t, ann.db), [`hello${dots}`, 1])

  // An entry that counts now brings the same insertion.
  await putRow(ann.db, Y.encodeStateAsUpdate(eve.doc))
  assert.equal(await load(ann.db), `ello EVE${dots}`)
})

test('edits made after destroy stay out of the cache', longRun, async (t) => {
  const writer = await editor(t, await create())
  const reader = await editor(t, await copyOf(writer.db))
  const dots = await typeUntilCached(writer)
  reader.text.observe(function once() {
    reader.text.unobserve(once)
    void reader.binding.destroy()
    reader.text.insert(0, 'unsaved')
  })
  await reader.pull(writer)
  assert.equal(await load(reader.db), dots)
})

test('loads agree though a writer has given two insertions one name', longRun, async (t) => {
  const first = await editor(t, await create())
  const second = await editor(t, await copyOf(first.db))
  await Promise.all([putRow(first.db, typedBy(1, 'yes')), putRow(second.db, typedBy(1, 'no!'))])
  for (const each of [first, second]) await typeUntilCached(each)
  await first.pull(second)
  await second.pull(first)
  const plain = await load(await copyOf(first.db))
  assert.deepEqual([await load(first.db), await load(second.db)], [plain, plain])
})
