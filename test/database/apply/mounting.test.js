import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Database, Grove, item, memoryStorage, sumTree, tree } from 'merkle-grove'
import { hex, utf8 } from '../../support/bytes.js'
import { assertSound, copyOf, failure, newDatabase, set } from '../../support/databases.js'
import { keyNumber, writeChain } from '../../support/entries.js'
import { allRows, intercepted, remoteMemoryStorage, tempDir } from '../../support/storages.js'

const [key, writer] = [await keyNumber(0), await keyNumber(1)]

/** Leaves every kind of tree and of note behind. */
async function fill(db) {
  await db.transaction(async (tx) => {
    await tx.settings.grant(writer.publicKey, 'write')
    for (let n = 0; n < 100; n++) await tx.table('t', { indexes: ['n'] }).set(`${n}`, { n })
  })
  const other = await copyOf(db, { key: writer })
  await other.transaction((tx) => tx.table('t', { indexes: ['m'] }).set('void', { m: 1 }))
  await db.ingest(other.history())
  const { parents } = await db.entry((await db.tips())[0])
  await db.transaction((tx) => tx.settings.revoke(writer.publicKey), { parents })
  await set(db, 's', 'k', 'a value to find')
  await db.ingest([utf8('junk'), writeChain(db.id, 2)[1]])
}

test('create, open and join each say why a path will not do', async () => {
  const { db, grove } = await newDatabase({ name: 'Notes' })
  await grove.batch(
    Object.entries({ item: item('x'), sums: sumTree(), empty: tree() }).map(([key, element]) => ({
      type: 'put',
      path: [],
      key,
      element,
    })),
  )
  for (const [call, ...expected] of [
    [() => Database.create(grove, ['db']), 'DATABASE_EXISTS', 'db'],
    [() => Database.join(grove, ['db'], 'a'.repeat(64)), 'DATABASE_EXISTS', 'db'],
    [() => Database.create(grove, ['item']), 'TREE_EXISTS', 'item'],
    [() => Database.create(grove, ['sums']), 'TREE_EXISTS', 'sums'],
    [() => Database.create(grove, ['absent', 'db']), 'TREE_NOT_FOUND', 'absent'],
    [() => Database.create(grove, ['db', 'stores', 'inner']), 'RESERVED_PATH', 'nest'],
    [() => Database.create(grove, []), 'INVALID_ARGUMENT', 'path'],
    [() => Database.create({}, ['new']), 'INVALID_ARGUMENT', 'grove'],
    [() => Database.create(grove, ['new'], { key: key.publicKey }), 'INVALID_KEY'],
    [() => Database.join(grove, ['new'], 'abc'), 'INVALID_ID_LENGTH'],
    [() => Database.open(grove, ['empty']), 'DATABASE_NOT_FOUND', 'empty'],
    [() => Database.rebuild(grove, ['empty']), 'DATABASE_NOT_FOUND', 'empty'],
  ]) {
    await assert.rejects(call(), failure(...expected))
  }
  assert.equal(await (await Database.join(grove, ['db'], db.id)).doc('_settings').get('name'), 'Notes')
  await Database.create(grove, ['empty'])
  await assertSound(grove)
})

test('the grove reads a database but refuses to write in it, after reopening too', async () => {
  const folder = tempDir()
  const made = await newDatabase({}, folder)
  await set(made.db, 's', 'k', 1)
  await made.grove.close()
  const grove = await Grove.open(folder)
  const state = ['db', 'stores', 's', 'state']
  const root = await grove.rootHash()
  for (const write of [
    () => grove.put(['db'], 'k', item('x')),
    () => grove.put(state, 'k', item('x')),
    () => grove.delete(state, 'k'),
    () => grove.delete(['db'], 'stores', { recursive: true }),
    () =>
      grove.batch([
        { type: 'put', path: [], key: 'fine', element: item('x') },
        { type: 'delete', path: state, key: 'k' },
      ]),
    () => grove.transaction((tx) => tx.put(state, 'new', tree())),
  ]) {
    await assert.rejects(write(), failure('RESERVED_PATH', 'db'))
  }
  assert.deepEqual([(await grove.get(state, 'k')).type, await grove.rootHash()], ['item', root])
  await grove.close()
})

for (const [what, path, name] of [
  ['its tree', ['apps'], 'db'],
  ['a tree above it', [], 'apps'],
]) {
  test(`deleting ${what} leaves no row of a database`, async () => {
    const storage = await remoteMemoryStorage()
    const grove = await Grove.open(storage)
    await grove.put([], 'apps', tree())
    await grove.put(['apps'], 'db', tree())
    const db = await Database.create(grove, ['apps', 'db'], { key })
    await fill(db)
    await grove.delete(path, name, { recursive: true })

    const plain = await memoryStorage()
    const model = await Grove.open(plain)
    await model.put([], 'apps', tree())
    await model.put(['apps'], 'db', tree())
    await model.delete(path, name, { recursive: true })
    assert.equal((await allRows(storage)).length, (await allRows(plain)).length)

    if (path.length === 0) await grove.put([], 'apps', tree())
    const next = await Database.create(grove, ['apps', 'db'])
    for (const call of [() => db.tips(), () => set(db, 's', 'k', 1)])
      await assert.rejects(call(), failure('DATABASE_NOT_FOUND', db.id))
    assert.deepEqual([await next.tips(), await next.grants(), await next.doc('s').all()], [[next.id], [], {}])
    await assertSound(grove)
  })
}

/** A filled database, opened again after `damage` has had its way with the rows. */
async function damaged(damage) {
  const storage = await memoryStorage()
  const { db, grove } = await newDatabase({ key }, { ...intercepted(storage, (_, call) => call()), close() {} })
  await fill(db)
  const [root, voided] = [await db.rootHash(), await db.voided()]
  await grove.close()
  await storage.write(damage(await allRows(storage)), { sync: false })
  return { grove: await Grove.open(storage), root, voided }
}

const has = (row, text) => Buffer.from(row).includes(text)
const isNote = ([key]) => key[0] === 'n'.charCodeAt(0)
const flipped = ([key, value]) => [key, Uint8Array.from(value).with(-3, value.at(-3) ^ 1)]

for (const [what, damage] of Object.entries({
  'lost notes': (rows) => rows.filter(isNote).map(([key]) => [key, undefined]),
  'one lost note': (rows) => [[rows.findLast(isNote)[0], undefined]],
  'changed notes': (rows) => rows.filter(isNote).map(flipped),
  'a changed value': (rows) =>
    rows.filter(([, value]) => has(value, 'a value to find') && !has(value, 'subtrees')).map(flipped),
})) {
  test(`a check finds ${what}, and rebuilding gives the same root`, async () => {
    const { grove, root, voided } = await damaged(damage)
    assert.equal((await grove.check()).ok, false)
    const db = await Database.rebuild(grove, ['db'], { key })
    assert.deepEqual(
      [await db.rootHash(), await db.voided(), await db.doc('s').get('k')],
      [root, voided, 'a value to find'],
    )
    await set(db, 's', 'k', 'new')
    await assertSound(grove)
  })
}

test('rebuilding refuses, and changes nothing, where an entry is lost or changed', async () => {
  const entry = (rows) => rows.find(([, value]) => has(value, 'a value to find') && has(value, 'subtrees'))
  for (const damage of [(rows) => [flipped(entry(rows))], (rows) => [[entry(rows)[0], undefined]]]) {
    let id
    const { grove, root } = await damaged((rows) => ((id = hex(entry(rows)[0].subarray(-32))), damage(rows)))
    await assert.rejects(Database.rebuild(grove, ['db']), failure('CORRUPT', id))
    assert.deepEqual(await grove.rootHash(['db']), root)
  }
})
