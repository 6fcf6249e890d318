import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Database, Grove, LightClient, directoryStorage, item, serve, sumItem, verify } from 'merkle-grove'
import { fromHex, hex, text, utf8 } from '../support/bytes.js'
import { assertSound, copyOf, failure, historyOf, newReplica, provedRead, set } from '../support/databases.js'
import { idOf, keyNumber, writeEntry } from '../support/entries.js'
import { allRows, inColumn, tempDir } from '../support/storages.js'
import { HASHES, IDS, MEMBERS, ORDERS, REFERENCES, TOTALS, VALUE, WIDE } from './contents.js'
import { copyOfDirectory, fixtureFile } from './fixture.js'

const [owner, writer, revoked] = await Promise.all([0, 1, 2].map(keyNumber))

const SOURCES = {
  directory: (directory = copyOfDirectory()) => Grove.open(directory).then((grove) => ({ grove, directory })),
  'cut-off directory': () => SOURCES.directory(copyOfDirectory('cut-off')),
  'directory of format 2': () => SOURCES.directory(copyOfDirectory('grove', 2)),
  'migrated directory': () => SOURCES.directory(copyOfDirectory('migrated', 2)),
  backup: (directory = tempDir()) =>
    Grove.restore([fixtureFile('grove.backup')], directory).then((grove) => ({ grove, directory })),
}

/** The keys and elements of a query, which its proof against the pinned root must show too. */
async function provedRows(grove, query) {
  const { rows } = await grove.query(query)
  assert.deepEqual(verify((await grove.prove(query)).proof, query, fromHex(HASHES.grove)).rows, rows)
  return rows.map(({ key, element }) => [text(key), element])
}

const pairsOf = async (db, read) => (await provedRead(db, read)).rows.map(({ key, value }) => [key, value])

for (const [source, make] of Object.entries(SOURCES)) {
  async function open(t) {
    const { grove, directory } = await make()
    t.after(() => grove.close())
    return { grove, directory, db: await Database.open(grove, ['db'], { key: owner }) }
  }

  test(`the ${source} has its root, and proves every kind of element`, async (t) => {
    const { grove } = await open(t)
    assert.equal(hex(await grove.rootHash()), HASHES.grove)
    await assertSound(grove)
    for (const [type, totals] of Object.entries(TOTALS)) {
      assert.deepEqual(await provedRows(grove, { path: [], keys: [type] }), [
        [type, { type, rootKey: utf8('b'), flags: utf8(type), ...totals }],
      ])
      assert.deepEqual(await provedRows(grove, { path: [type] }), Object.entries(MEMBERS))
    }
    assert.deepEqual(await provedRows(grove, { path: ['wide'] }), WIDE)
    for (const [key, , target] of REFERENCES) {
      assert.deepEqual(await provedRows(grove, { path: ['refs', 'from'], keys: [key] }), [[key, item(target)]])
    }
  })

  test(`the database in the ${source} has its root, values, index, history and grants`, async (t) => {
    const { grove, db } = await open(t)
    assert.deepEqual([db.id, hex(await db.rootHash()), await db.tips()], [IDS.database, HASHES.database, [IDS.tip]])
    assert.deepEqual(await pairsOf(db, { kind: 'values', store: 'notes' }), [
      ['last', 1],
      ['merged', true],
      ['value', VALUE],
    ])
    assert.deepEqual(await pairsOf(db, { kind: 'index', store: 'orders', index: 'customer' }), ORDERS)
    assert.equal((await db.entry(IDS.merge)).parents.length, 2)
    const [audit] = await historyOf(db, 'audit')
    assert.deepEqual([audit.height, audit.subtreeHeight('audit')], [3, 1_700_000_000_000])
    assert.deepEqual(await db.voided(), [IDS.voided])
    assert.deepEqual(await db.grants(), [
      { publicKey: owner.publicKey, permission: 'admin', priority: 0 },
      { publicKey: writer.publicKey, permission: 'write' },
      { publicKey: '*', permission: 'read' },
    ])
    await assert.rejects(
      set(await Database.open(grove, ['db'], { key: revoked }), 's', 'k', 1),
      failure('PERMISSION_DENIED'),
    )
    await assert.rejects(grove.put(['db'], 'k', item('v')), failure('RESERVED_PATH'))
  })

  test(`the ${source} is served under the checkpoint that it has kept`, async (t) => {
    const { grove } = await open(t)
    const server = await serve([await Database.open(grove, ['db'])], { port: 0 })
    try {
      const client = new LightClient(server.url, { databaseId: IDS.database, trust: [writer.publicKey] })
      assert.deepEqual((await client.read({ kind: 'values', store: 'audit' })).rows[0].value, { al: 3 })
    } finally {
      await server.close()
    }
  })

  test(`the ${source} takes writes, the parent that an entry waits for, and a late entry`, async (t) => {
    const { grove, directory, db } = await open(t)
    await grove.put(['sumTree'], 'd', sumItem(5))
    await grove.delete(['wide'], '100')
    await grove.delete([], 'refs', { recursive: true })

    const withheld = fixtureFile('withheld.entry')
    assert.deepEqual((await db.ingest([withheld])).accepted, [idOf(withheld), IDS.waiting])
    // At height 1, so the undo records of all later entries are used, in the tree and in each store.
    const { db: early } = await newReplica(db.id, { key: owner })
    await early.ingest([await db.entry(db.id)])
    const late = await early.transaction(async (tx) => {
      for (const store of ['notes', 'audit']) await tx.doc(store).set('late', 1)
      await tx.table('orders').set('late', { customer: 'bo' })
    })
    assert.deepEqual((await db.ingest([await early.entry(late)])).accepted, [late])
    await set(db, 'notes', 'new', 3)
    const expected = await (await copyOf(db)).rootHash()
    await grove.close()

    const reopened = await Grove.open(directory)
    t.after(() => reopened.close())
    await assertSound(reopened)
    assert.deepEqual(await reopened.rootHash(['db']), expected)
    assert.equal((await reopened.get([], 'sumTree')).sum, 40n)
    assert.equal((await reopened.query({ path: ['wide'] })).rows.length, WIDE.length - 1)
    assert.equal(await (await Database.open(reopened, ['db'])).doc('notes').get('waited'), 2)
  })
}

test('a rejection that format 1 has noted is ignored, so a child of that entry waits', async (t) => {
  const rejected = 'c972fd9e9e7d3104a754afc41e26366ab1c89aacad6656fd60fea1e806c2d3a9'
  const storage = await directoryStorage(copyOfDirectory())
  const [, note] = inColumn(await allRows(storage), 'n').find(([key]) => hex(key).endsWith(hex(`r${rejected}`)))
  assert.equal(text(note.subarray(0, -4)), 'true')
  const grove = await Grove.open(storage)
  t.after(() => grove.close())
  const child = writeEntry({ root: IDS.database, parents: [rejected], height: 100 }, owner)
  const result = await (await Database.open(grove, ['db'])).ingest([child])
  assert.deepEqual([result.waiting, result.rejected], [[idOf(child)], []])
})

test('the entries of the fixture still give its root, in a new replica and in a rebuild', async (t) => {
  const { grove } = await SOURCES.directory()
  t.after(() => grove.close())
  assert.equal(hex(await (await copyOf(await Database.open(grove, ['db']))).rootHash()), HASHES.database)
  await Database.rebuild(grove, ['db'])
  assert.equal(hex(await grove.rootHash()), HASHES.grove)
})
