// The bookkeeping that format 2 adds, as test/fixtures/format-2/database.backup holds it.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Database, Grove, memoryStorage } from 'merkle-grove'
import { hex } from '../support/bytes.js'
import { assertSound, copyOf, failure, historyOf, newReplica, set } from '../support/databases.js'
import { keyNumber, writeEntry } from '../support/entries.js'
import { allRows, inColumn } from '../support/storages.js'
import { fixtureFile } from './fixture.js'
import { longRun } from '../support/effort.js'

const HASHES = {
  grove: '19128811f55bd83e57a2f654ebf1168ab7fbe52a17418ef420e94e225957ab43',
  database: '4fb9181b1cadba3f120ad6be856875f6640904bfcb5b0a9cd71f7d5d19bc8389',
}
const IDS = {
  database: '634ccc9b7c2306d4590562b62dbf59335ea852bc71593129f286935554adf09c',
  tip: 'b4a144447d2b8dd8dfffc3e7547f9d331e165629cc6205794b6ce6ec78bd657f',
  voided: '3c6df2661059b1f2a079b7d576c129a86e8166b12c90a756d4ba70227a58e1d6',
  setAside: '9b097d3a661e21bebf943fb6544163b6b1f3cdab9289d0a251cd2c2a1f4feff3',
  child: 'ddf483fdbbbca2114634705b7f2285265cbc946ccc063ccf80b5bba184bf86ca',
  rejected: '1b02a3b5b11819bbc6b787bbddedf6293a75ddbc283c831d4e9d4484f6286275',
}
const MADE_AT = 1_700_000_000_000
const RETRY_AT = MADE_AT + 60_000
const BODY = Array.from({ length: 100 }, (_, n) => `word ${n}`).join(' ')

const [owner, writer, revoked] = await Promise.all([0, 1, 2].map(keyNumber))

async function restored(t, now = MADE_AT) {
  const storage = await memoryStorage()
  const grove = await Grove.restore([fixtureFile('database.backup', 2)], storage)
  t.after(() => grove.close())
  const openAs = (key) => Database.open(grove, ['db'], { key, clock: () => now })
  return { storage, grove, openAs, db: await openAs(owner) }
}

async function assertLikeFreshCopy(grove, db) {
  const copy = await copyOf(db)
  assert.deepEqual([await db.rootHash(), await db.voided()], [await copy.rootHash(), await copy.voided()])
  await assertSound(grove)
}

test('the backup has each kind of bookkeeping that format 2 adds', async (t) => {
  const rows = await allRows((await restored(t)).storage)
  assert.equal(inColumn(rows, 'h')[0][1][0], 2)
  const latin1 = (bytes) => Buffer.from(bytes).toString('latin1')
  const bookkeeping = inColumn(rows, 'n').map(([key, value]) => [latin1(key.subarray(33)), latin1(value)])
  for (const [kind, part] of [
    ['k', '"floor"'],
    ['F', '"below"'],
    ['G', '"previous"'],
    ['K', '"newestGrant"'],
    ['v', '"weakest"'],
    ['m', '"failure"'],
    ['r', '"rejected"'],
    // The key `long` of height 1, patched from the element that the same key has afterwards.
    ['u', '\x04long\x01\x02\x04long'],
  ]) {
    assert.ok(
      bookkeeping.some(([name, value]) => name.startsWith(kind) && value.includes(part)),
      kind,
    )
  }
})

test('it restores to its roots, values, grants, and void, waiting and rejected entries', async (t) => {
  const { grove, db, openAs } = await restored(t)
  assert.deepEqual({ grove: hex(await grove.rootHash()), database: hex(await db.rootHash()) }, HASHES)
  await assertLikeFreshCopy(grove, db)
  assert.deepEqual([db.id, await db.tips(), await db.voided()], [IDS.database, [IDS.tip], [IDS.voided]])
  assert.deepEqual(await db.doc('notes').all(), { last: 1, long: { body: BODY, edition: 2 } })
  assert.deepEqual(await db.grants(), [
    { publicKey: owner.publicKey, permission: 'admin', priority: 0 },
    { publicKey: '*', permission: 'read' },
    { publicKey: writer.publicKey, permission: 'write' },
  ])
  assert.deepEqual(
    new Set(await db.waiting()),
    new Set([
      {
        id: IDS.setAside,
        reason: 'failed',
        until: RETRY_AT,
        code: 'STORAGE_FAILED',
        message: 'no room',
      },
      { id: IDS.child, reason: 'parent', parent: IDS.setAside },
    ]),
  )
  const { rejected, waiting } = await db.ingest([
    writeEntry({ root: db.id, parents: [IDS.rejected], height: 100 }, owner),
  ])
  assert.deepEqual([rejected.length, waiting], [1, []])
  await assert.rejects(set(await openAs(revoked), 'notes', 'k', 1), failure('PERMISSION_DENIED'))
  await set(await openAs(writer), 'notes', 'k', 1)
})

test('it takes a very late entry, which needs its undo records', longRun, async (t) => {
  // After the root, every record is used. After the first edition, a value must come back whole from its patches.
  for (const known of [1, 3]) {
    const { grove, db } = await restored(t)
    const { db: early } = await newReplica(db.id, { key: owner })
    await early.ingest((await historyOf(db)).slice(0, known))
    const late = await early.transaction(async (tx) => {
      for (const store of ['notes', 'wide']) await tx.doc(store).set('late', 1)
      await tx.table('orders').set('late', { rank: 1 })
    })
    assert.deepEqual((await db.ingest([await early.entry(late)])).accepted, [late])
    await assertLikeFreshCopy(grove, db)
    await set(db, 'wide', 'merged', 'again')
    await assertLikeFreshCopy(grove, db)
  }
})

test('the entry that it has set aside is applied when its time comes, with its child', async (t) => {
  const { grove, db } = await restored(t, RETRY_AT)
  await db.ingest([])
  assert.deepEqual([await db.waiting(), await db.tips()], [[], [IDS.child]])
  await assertLikeFreshCopy(grove, db)
})
