// What docs/security.md says that a writer, an admin and a revoked key cannot do, with inputs at the stated limits.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Database } from 'merkle-grove'
import { assertSound, copyOf, failure, newDatabase, set } from '../../support/databases.js'
import { longRun, scaled } from '../../support/effort.js'
import { idOf, keyNumber, writeEntry } from '../../support/entries.js'

const [owner, hostile, honest] = await Promise.all([0, 1, 2].map(keyNumber))
const FLOOD = scaled(1024, 2100)

async function granted(...permission) {
  const { db, grove } = await newDatabase({ key: owner })
  const early = await db.transaction((tx) => tx.settings.grant(hostile.publicKey, ...permission))
  const as = (key) => Database.open(grove, ['db'], { key })
  const siblings = (length, storesOf) =>
    Array.from({ length }, (_, n) =>
      writeEntry(
        { root: db.id, parents: [early], height: 1000, metadata: Buffer.from(`${n}`), stores: storesOf(n) },
        hostile,
      ),
    )
  return { db, grove, early, as, siblings }
}

const holdsAnything = async (db, { publicKey }) => (await db.grants()).some((grant) => grant.publicKey === publicKey)

test(
  'under a flood of tips a transaction reads what the database shows, and a revocation ends every grant',
  longRun,
  async () => {
    const { db, grove, as, siblings } = await granted('write')
    await db.transaction(async (tx) => {
      await tx.settings.grant(honest.publicKey, 'write')
      await tx.settings.grant(hostile.publicKey, 'admin')
      await tx.doc('d').set('n', 100)
    })
    const flood = (name) => db.ingest(siblings(FLOOD, (n) => [{ name, changes: [['set', ['k'], n]] }]))
    await flood('a')
    const id = await (
      await as(honest)
    ).transaction(async (tx) => {
      await tx.doc('d').set('n', (await tx.doc('d').get('n')) + 1)
      await tx.doc('a').set('k', 'mine')
    })
    assert.deepEqual([await db.doc('d').get('n'), await db.doc('a').get('k'), await db.tips()], [101, 'mine', [id]])

    await db.transaction((tx) => tx.settings.revoke(hostile.publicKey))
    await flood('b')
    assert.equal((await db.voided()).length, FLOOD)
    await db.transaction(async (tx) => assert.equal(await tx.doc('b').get('k'), undefined))
    assert.equal(await holdsAnything(db, hostile), false)
    await assert.rejects(set(await as(hostile), 'd', 'n', 0), failure('PERMISSION_DENIED'))
    assert.deepEqual(await (await copyOf(db)).rootHash(), await db.rootHash())
    await assertSound(grove)
  },
)

test('an admin that floods the settings with grants and revocations is revoked all the same', longRun, async () => {
  const { db, early, as, siblings } = await granted('admin', { priority: 5 })
  await db.transaction((tx) => tx.settings.grant(honest.publicKey, 'admin', { priority: 2 }))
  const changes = (n) => [
    ['revoke', '*'],
    ['grant', hostile.publicKey, 'admin', 6 + n],
    ['grant', '*', 'write'],
  ]
  await db.ingest(siblings(1100, (n) => [{ name: '_settings', parents: [early], changes: changes(n) }]))
  await (
    await as(honest)
  ).transaction(async ({ settings }) => {
    for (const key of [hostile.publicKey, '*']) await settings.revoke(key)
  })
  assert.deepEqual((await db.grants()).map(({ priority }) => priority).sort(), [0, 2])
  await assert.rejects(set(await as(hostile), 'd', 'n', 0), failure('PERMISSION_DENIED'))
})

for (const [what, length, grantOf] of [
  ['one grant over and over', scaled(2000, 170_000), () => ['write']],
  ['a grant at each of many priorities', scaled(500, 50_000), (n) => ['admin', 1001 + n]],
]) {
  test(`a weak admin that gives itself ${what} can be revoked, and its concurrent writes become void`, async () => {
    const { db, early, as } = await granted('admin', { priority: 1000 })
    const changes = Array.from({ length }, (_, n) => ['grant', hostile.publicKey, ...grantOf(n)])
    const many = writeEntry(
      { root: db.id, parents: [early], height: 2, stores: [{ name: '_settings', parents: [early], changes }] },
      hostile,
    )
    assert.equal((await db.ingest([many])).accepted.length, 1)
    await db.transaction((tx) => tx.settings.revoke(hostile.publicKey))
    assert.equal(await holdsAnything(db, hostile), false)
    const concurrent = await set(await as(hostile), 'd', 'k', 1, [idOf(many)])
    assert.deepEqual([await db.voided(), await db.doc('d').get('k')], [[concurrent], undefined])
  })
}

test('a writer at the limits of stores and parents changes no setting, and stops nobody', longRun, async () => {
  const { db, early, siblings } = await granted('write')
  const tips = siblings(1024, () => [])
  const names = Array.from({ length: 4096 }, (_, n) => `s${n}`).sort()
  const wide = (stores) => writeEntry({ root: db.id, parents: tips.map(idOf).sort(), height: 1001, stores }, hostile)
  const stores = names.map((name) => ({ name, changes: [['set', ['k'], 1]] }))
  const overreaching = wide([{ name: '_settings', parents: [early], changes: [] }, ...stores.slice(1)])
  const { accepted, rejected } = await db.ingest([...tips, wide(stores), overreaching])
  assert.deepEqual([accepted.length, rejected.map(({ code }) => code)], [1025, ['PERMISSION_DENIED']])
  await set(db, 's7', 'k', 2)
  assert.equal(await db.doc('s7').get('k'), 2)
})

test('a flood of void revocations keeps no writer from committing', longRun, async () => {
  const { db, as } = await granted('admin', { priority: 5 })
  const grant = await db.transaction((tx) => tx.settings.grant(honest.publicKey, 'write'))
  const revoking = (height) => {
    const changes = [['revoke', hostile.publicKey]]
    return writeEntry(
      { root: db.id, parents: [grant], height, stores: [{ name: '_settings', parents: [grant], changes }] },
      owner,
    )
  }
  const revocation = Array.from({ length: 200 }, (_, n) => revoking(9 + n)).find((entry) => idOf(entry) > 'c')
  const stores = [{ name: '_settings', parents: [grant], changes: [['revoke', honest.publicKey]] }]
  const flood = []
  // Tips are sorted by ID, and whoever floods them can choose its IDs.
  for (let n = 0; flood.length < 1100; n++) {
    const entry = writeEntry({ root: db.id, parents: [grant], height: 9 + n, stores }, hostile)
    if (idOf(entry) < idOf(revocation)) flood.push(entry)
  }
  await db.ingest([revocation, ...flood])
  const id = await set(await as(honest), 'd', 'k', 1)
  assert.deepEqual([await db.doc('d').get('k'), await db.tips()], [1, [id]])
})
