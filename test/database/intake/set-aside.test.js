// Entries that a replica cannot apply: too much for its storage, or of a later release.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Database, Grove, GroveError, memoryStorage } from 'merkle-grove'
import { Raw } from '../../support/cbor.js'
import { assertSound, copyOf, newDatabase, newReplica, set } from '../../support/databases.js'
import { longRun } from '../../support/effort.js'
import { idOf, keyNumber, writeEntry, writeRoot } from '../../support/entries.js'
import { allRows, keptOpen, storageWith } from '../../support/storages.js'

const DAY = 24 * 3_600_000
const root = writeRoot()
const entryOn = (parent, height, name, changes = [['set', ['k'], 1]]) =>
  writeEntry({ root: idOf(root), parents: [idOf(parent)], height, stores: [{ name, changes }] })

/** Each index copies the row. */
function poisonOn(parent, height, copies = 50, size = 100_000) {
  const fields = Array.from({ length: copies }, (_, n) => `f${n}`)
  const row = { ...Object.fromEntries(fields.map((field) => [field, 0])), blob: new Uint8Array(size) }
  return entryOn(parent, height, 'poison', [['set', ['k'], row], ...fields.map((field) => ['index', field])])
}

async function fussyReplica(t, onLargeWrite = () => {}) {
  const [inner, state] = [await memoryStorage(), { now: DAY, limit: 3e6 }]
  const storage = keptOpen(inner, (name, call, [changes]) => {
    if (name !== 'write' || changes.reduce((sum, [, row]) => sum + (row?.length ?? 0), 0) < state.limit) return call()
    return Promise.resolve(onLargeWrite(inner)).then(() => Promise.reject(new GroveError('STORAGE_FAILED', 'no room')))
  })
  const options = { clock: () => state.now }
  const { grove, db } = await newReplica(idOf(root), options, storage)
  await db.ingest([root])
  return { grove, db, state, options, warnings: t.mock.method(process, 'emitWarning', () => {}).mock }
}

const reasonsOf = async (db) => Object.fromEntries((await db.waiting()).map(({ id, reason }) => [id, reason]))

test('an entry that cannot be stored is set aside, and the others of its ingest are taken', async (t) => {
  const { db, grove, state, warnings } = await fussyReplica(t)
  const [poison, good] = [poisonOn(root, 2), [1, 2, 3].map((n) => entryOn(root, n, `s${n}`))]
  const child = entryOn(poison, 4, 'child')
  const { accepted, waiting, setAside } = await db.ingest([...good, poison, child])
  assert.deepEqual([accepted.sort(), waiting], [good.map(idOf).sort(), [poison, child].map(idOf)])
  assert.deepEqual(setAside, [{ id: idOf(poison), code: 'STORAGE_FAILED', message: 'no room' }])
  assert.deepEqual(await reasonsOf(db), { [idOf(poison)]: 'failed', [idOf(child)]: 'parent' })
  assert.match(warnings.calls[0].arguments[0], /set aside: no room/)

  state.limit = Infinity
  state.now += DAY
  await set(db, 's1', 'k', 2)
  assert.deepEqual([await db.waiting(), await db.doc('child').get('k')], [[], 1])
  assert.deepEqual(await (await copyOf(db)).rootHash(), await db.rootHash())
  await assertSound(grove)
})

test('one that has waited for its parent does not keep that out', async (t) => {
  const { db } = await fussyReplica(t)
  const parent = entryOn(root, 1, 's')
  const poison = poisonOn(parent, 2)
  await db.ingest([poison])
  assert.deepEqual((await db.ingest([parent])).accepted, [idOf(parent)])
  assert.deepEqual(await reasonsOf(db), { [idOf(poison)]: 'failed' })
})

test(
  'one that has waited for its time stops no commit, ingest or opening, and is tried ever more rarely',
  longRun,
  async (t) => {
    const { db, grove, state, options, warnings } = await fussyReplica(t)
    const [poison, good] = [poisonOn(root, 3 * DAY), entryOn(root, 3 * DAY, 'good')]
    await db.ingest([poison, good])
    state.now = 2 * DAY
    for (let minute = 0; minute < 60; minute++, state.now += 60_000) {
      await Database.open(grove, ['db'], options)
      await set(db, 's', 'k', minute)
      await db.ingest([])
    }
    assert.deepEqual([await reasonsOf(db), await db.doc('good').get('k')], [{ [idOf(poison)]: 'failed' }, 1])
    assert.ok(warnings.callCount() <= 6, `${warnings.callCount()} attempts`)
  },
)

test('one that takes the process down is not tried again at the next start', async (t) => {
  let atCrash
  const { db, state, options } = await fussyReplica(t, async (storage) => (atCrash ??= await allRows(storage)))
  await db.ingest([poisonOn(root, 3 * DAY)])
  state.now = 2 * DAY
  await db.ingest([])
  const restarted = await Database.open(await Grove.open(await storageWith(atCrash)), ['db'], options)
  assert.deepEqual([(await restarted.waiting()).length, await restarted.tips()], [1, [idOf(root)]])
})

test('one that would fill the memory is set aside before it does', longRun, async (t) => {
  const { db, state } = await fussyReplica(t)
  state.limit = Infinity
  const { setAside } = await db.ingest([poisonOn(root, 1, 3000, 8e6)])
  assert.match(setAside[0].message, /one entry would write over/)
})

for (const [what, change] of [
  ['change', ['add', ['k'], 1]],
  ['value', ['set', ['k'], new Raw('c24101')]],
]) {
  test(`an unknown kind of ${what} needs an upgrade, as do its descendants, once it is signed and permitted`, async () => {
    const [owner, stranger] = await Promise.all([0, 1].map(keyNumber))
    const { db } = await newDatabase({ key: owner })
    const write = (parent, height, stores, key = owner) =>
      writeEntry({ root: db.id, parents: [parent], height, stores }, key)
    const stores = [{ name: 's', changes: [change] }]
    const unknown = write(db.id, 1, stores)
    const child = write(idOf(unknown), 2)
    const grandchild = write(idOf(child), 3)
    const forged = write(db.id, 2, stores).map((byte, i, { length }) => byte ^ +(i === length - 40))
    const codesOf = async (...entries) => (await db.ingest(entries)).rejected.map(({ code }) => code)

    assert.deepEqual(await codesOf(write(db.id, 1, stores, stranger)), ['PERMISSION_DENIED'])
    assert.deepEqual(await codesOf(forged), ['BAD_SIGNATURE'])
    assert.deepEqual(await codesOf(child), [])
    assert.deepEqual(await codesOf(unknown, write(db.id, 1)), ['UPGRADE_NEEDED', 'UPGRADE_NEEDED'])
    assert.deepEqual(await codesOf(grandchild), ['UPGRADE_NEEDED'])
    assert.deepEqual([await db.waiting(), (await db.read({ kind: 'history' })).rows.length], [[], 2])
  })
}

test('one that another ingest takes meanwhile does not go on waiting, whichever writes fail', async (t) => {
  for (let failures = 1; failures <= 4; failures++) {
    let left = failures
    const { db, state } = await fussyReplica(t, () => --left === 0 && (state.limit = Infinity))
    const poison = poisonOn(root, 1)
    await Promise.all([db.ingest([poison]), db.ingest([poison])])
    const isTaken = (await db.entry(idOf(poison))) !== undefined
    assert.deepEqual(await reasonsOf(db), isTaken ? {} : { [idOf(poison)]: 'failed' }, `${failures} failures`)
    t.mock.restoreAll()
  }
})
