import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Database } from 'merkle-grove'
import { copyOf, failure, merge, newDatabase, provedRead, set } from '../../support/databases.js'
import { idOf, keyNumber, writeEntry } from '../../support/entries.js'
import { longRun } from '../../support/effort.js'

const [owner, a, b, k, l] = await Promise.all([0, 1, 2, 3, 4].map(keyNumber))
const DENIED = failure('PERMISSION_DENIED')

const grant = (db, { publicKey }, permission, priority) =>
  db.transaction((tx) => tx.settings.grant(publicKey, permission, { priority }))
const revoke = (db, { publicKey }) => db.transaction((tx) => tx.settings.revoke(publicKey))
const grantsOf = async (db, key) => (await db.grants()).filter(({ publicKey }) => publicKey === key.publicKey)
const codesOf = ({ rejected }) => rejected.map(({ code }) => code)

/** The owner's replica, and one for each of these grants. */
async function replicas(...grants) {
  const { db } = await newDatabase({ key: owner })
  for (const each of grants) await grant(db, ...each)
  return [db, ...(await Promise.all(grants.map(([key]) => copyOf(db, { key }))))]
}

test('each permission allows what it says', async () => {
  const [db, admin, writer, reader] = await replicas([a, 'admin'], [b, 'write'], [k, 'read'])
  for (const each of [admin, writer]) await set(each, 's', 'k', 1)
  for (const each of [reader, await copyOf(db, { key: l })]) await assert.rejects(set(each, 's', 'k', 1), DENIED)
  await assert.rejects(set(await copyOf(db), 's', 'k', 1), failure('KEY_REQUIRED'))
  await admin.transaction((tx) => tx.settings.set('name', 'new'))
  await assert.rejects(
    writer.transaction((tx) => tx.settings.set('name', 'new')),
    DENIED,
  )
  await assert.rejects(grant(writer, l, 'read'), DENIED)
})

test('a database without a key takes any entry, and no grants', async () => {
  const { db, grove } = await newDatabase()
  const signing = await Database.open(grove, ['db'], { key: a })
  assert.equal((await db.entry(await set(signing, 's', 'k', 1))).signer, a.publicKey)
  await assert.rejects(grant(signing, b, 'admin'), DENIED)
  await set(db, 's', 'k', 2)
})

test('* stands for every key, but not for an unsigned entry, and is never an admin', async () => {
  const [db] = await replicas()
  const everyone = { publicKey: '*' }
  const id = await grant(db, everyone, 'write')
  const stranger = await copyOf(db, { key: l })
  await set(stranger, 's', 'k', 1)
  assert.deepEqual(codesOf(await db.ingest([writeEntry({ root: db.id, parents: [id], height: 2 })])), [
    'PERMISSION_DENIED',
  ])
  await assert.rejects(grant(db, everyone, 'admin'), failure('INVALID_ARGUMENT', '*'))
  await revoke(db, everyone)
  await merge(db, stranger)
  await assert.rejects(set(stranger, 's', 'k', 2), DENIED)
})

test('an admin makes and ends only grants that are strictly weaker', async () => {
  const [db, strong, weak] = await replicas([a, 'admin'], [b, 'admin', 5], [k, 'admin', 5])
  for (const key of [owner, a, b, k]) await assert.rejects(revoke(weak, key), DENIED)
  for (const priority of [0, 4, 5]) await assert.rejects(grant(weak, l, 'admin', priority), DENIED)
  await assert.rejects(revoke(db, owner), DENIED)
  await assert.rejects(grant(db, l, 'admin', 0), DENIED)
  await grant(weak, l, 'admin')
  await revoke(strong, k)
  await merge(db, strong, weak)
  const priorities = await Promise.all([owner, a, b, k, l].map(async (key) => (await grantsOf(db, key))[0]?.priority))
  assert.deepEqual(priorities, [0, 1, 5, undefined, 6])
})

test('a grant only adds, so demoting takes a revocation too', async () => {
  const [db, admin] = await replicas([a, 'admin'])
  await grant(db, a, 'read')
  assert.equal((await grantsOf(db, a)).length, 2)
  await db.transaction(({ settings }) =>
    Promise.all([settings.grant(a.publicKey, 'write'), settings.revoke(a.publicKey)]),
  )
  await merge(db, admin)
  assert.deepEqual(await grantsOf(db, a), [{ publicKey: a.publicKey, permission: 'write' }])
  await set(admin, 's', 'k', 1)
  await assert.rejects(grant(admin, k, 'read'), DENIED)
})

test('a revocation and a concurrent grant both hold', longRun, async () => {
  const [db, one, two] = await replicas([a, 'admin'], [b, 'admin'], [k, 'write'])
  await revoke(one, k)
  await grant(two, l, 'write')
  await merge(db, one, two)
  assert.deepEqual(
    [await grantsOf(db, k), await grantsOf(db, l)],
    [[], [{ publicKey: l.publicKey, permission: 'write' }]],
  )
})

test('a revocation ends only the grants among its ancestors', async () => {
  const [db, admin, writer] = await replicas([a, 'admin'], [k, 'write'])
  await revoke(db, k)
  await grant(admin, k, 'write')
  await merge(admin, writer)
  await set(writer, 's', 'k', 1)
  await merge(db, writer)
  assert.deepEqual([await db.voided(), await db.doc('s').get('k')], [[], 1])
})

test('a commit whose key was revoked while it was open is void everywhere, and earlier ones stay', async () => {
  const [db, writer] = await replicas([k, 'write'])
  await set(writer, 's', 'k', 'before')
  await merge(db, writer)
  const id = await writer.transaction(async (tx) => {
    await tx.doc('s').set('k', 'during')
    await writer.ingest([await db.entry(await revoke(db, k))])
  })
  await merge(db, writer)
  for (const each of [db, writer]) {
    assert.deepEqual([await each.voided(), await each.tips('s'), await each.doc('s').get('k')], [[id], [id], 'before'])
    assert.equal((await provedRead(each, { kind: 'entry', id })).rows[0].voided, true)
  }
  assert.equal(await db.at([id]).doc('s').get('k'), 'during')
})

test('a bad signature rejects the entry and its well-signed child', async () => {
  const [db] = await replicas()
  const signedByOther = writeEntry({ root: db.id, parents: [db.id], height: 1 }, { ...owner, save: () => k.save() })
  const child = writeEntry({ root: db.id, parents: [idOf(signedByOther)], height: 2 }, owner)
  assert.deepEqual(codesOf(await db.ingest([child, signedByOther])), ['BAD_SIGNATURE', 'PARENT_REJECTED'])
  assert.deepEqual(await db.tips(), [db.id])
})

test('a received entry cannot authorise itself, or revoke a stronger admin', async () => {
  const [db] = await replicas([a, 'admin', 1], [b, 'admin', 2])
  const parents = await db.tips()
  const change = (key, ...changes) =>
    writeEntry({ root: db.id, parents, height: 3, stores: [{ name: '_settings', parents, changes }] }, key)
  for (const bytes of [change(k, ['grant', k.publicKey, 'admin', 9]), change(b, ['revoke', a.publicKey]), change(k)]) {
    assert.deepEqual(codesOf(await db.ingest([bytes])), ['PERMISSION_DENIED'])
  }
  assert.equal((await db.ingest([change(a, ['revoke', b.publicKey])])).accepted.length, 1)
})

test('a revoked admin gains nothing by building on old parents', async () => {
  const [db, strong, weak] = await replicas([a, 'admin', 1], [b, 'admin', 2])
  await revoke(strong, b)
  const granting = await weak.transaction(async ({ settings }) => {
    await settings.grant(k.publicKey, 'write')
    await settings.set('name', 'taken over')
  })
  const writer = await copyOf(weak, { key: k })
  const writing = await writer.transaction((tx) => tx.table('t', { indexes: ['f'] }).set('k', { f: 1 }))
  await merge(db, strong, weak, writer)
  assert.deepEqual(await writer.voided(), [granting, writing].sort())
  assert.deepEqual(
    [await grantsOf(writer, k), await writer.table('t').all(), await writer.doc('_index').all()],
    [[], [], {}],
  )
  assert.equal(await writer.doc('_settings').get('name'), undefined)
  await assert.rejects(set(writer, 's', 'k', 1), DENIED)
})

test('an entry counts again when the revocation that voided it becomes void', async () => {
  const [db, admin, writer] = await replicas([a, 'admin'], [k, 'write'])
  const [writing, revoking] = [await set(writer, 's', 'k', 1), await revoke(admin, k)]
  await revoke(db, a)
  const heard = []
  writer.subscribe(({ voided, restored, stores }) => heard.push([voided, restored, stores.includes('s')]))
  await merge(writer, admin)
  assert.equal(await writer.doc('s').get('k'), undefined)
  await merge(writer, db)
  assert.equal(await writer.doc('s').get('k'), 1)
  assert.equal(await writer.at([writing, revoking]).doc('s').get('k'), undefined)
  assert.deepEqual(heard, [
    [[writing], [], true],
    [[revoking], [writing], true],
  ])
})
