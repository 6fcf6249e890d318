import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { Database, Grove, memoryStorage, verifyConsistency, verifyRead } from 'merkle-grove'
import { allPages, assertSound, copyOf, failure, historyOf } from '../../support/databases.js'
import { longRun } from '../../support/effort.js'
import { keyNumber } from '../../support/entries.js'
import { keptOpen, remoteMemoryStorage } from '../../support/storages.js'
import { diffOf } from './setup.js'

const [owner, writer] = [await keyNumber(1), await keyNumber(2)]
const KEYS = ['a', 'ab', 'c'.repeat(200)]
/** Each write goes to both. */
const STORES = ['plain', 'tracked']

const action = fc.record({
  type: fc.constantFrom('set', 'set', 'set', 'set', 'delete', 'merge', 'merge', 'keep', 'forget', 'revoke', 'reopen'),
  byWriter: fc.boolean(),
  key: fc.constantFrom(...KEYS),
})

/** From what each entry was told to write, and the order of the store's log. */
async function revisionsIn(db, writes, key) {
  const rows = []
  for (const { id } of await historyOf(db, 'tracked')) {
    const write = writes.get(id)
    if (write?.key !== key || (await db.read({ kind: 'entry', id })).rows[0].voided) continue
    if (write.value !== undefined || rows.at(-1)?.[1] !== undefined) rows.push([id, write.value])
  }
  return rows
}

const brief = (rows) => rows.map(({ entryId, value }) => [entryId, value])

async function run(actions, isShared) {
  const storage = keptOpen(await (isShared ? remoteMemoryStorage() : memoryStorage()))
  let grove = await Grove.open(storage)
  let db = await Database.create(grove, ['db'], { key: owner })
  await db.transaction(async (tx) => {
    await tx.settings.grant(writer.publicKey, 'write')
    await tx.table('tracked', { history: true }).set('z', 0)
    await tx.table('plain').set('z', 0)
  })
  const [other, writes, shown] = [await copyOf(db, { key: writer }), new Map(), []]
  let isRevoked = false
  for (const [n, { type, byWriter, key }] of actions.entries()) {
    if (type === 'set' || type === 'delete') {
      const [author, value] = [byWriter ? other : db, type === 'set' ? n % 3 : undefined]
      await author.transaction(async (tx) => {
        for (const store of STORES)
          await (type === 'set' ? tx.table(store).set(key, value) : tx.table(store).delete(key))
      })
      writes.set((await author.tips())[0], { key, value })
    } else if (type === 'merge')
      await (byWriter && !isRevoked ? other.ingest(db.history()) : db.ingest(other.history()))
    else if (type === 'keep') await grove.keep(`${n}`)
    else if (type === 'forget') await grove.forget((await grove.kept())[0]?.name ?? 'none')
    else if (type === 'revoke' && !isRevoked) {
      await db.transaction((tx) => tx.settings.revoke(writer.publicKey))
      isRevoked = true
    } else if (type === 'reopen') {
      await grove.close()
      db = await Database.open((grove = await Grove.open(storage)), ['db'], { key: owner })
    }
    const revisions = new Map()
    for (const each of KEYS) revisions.set(each, await revisionsIn(db, writes, each))
    shown.push({ root: await db.rootHash(), total: (await historyOf(db)).length, revisions })
  }

  const valueIn = ({ revisions }, key) => revisions.get(key).at(-1)?.[1]
  for (const [n, state] of shown.entries()) {
    const [then, key, later] = [db.at({ rootHash: state.root }), KEYS[n % 3], shown[(7 * n + 3) % shown.length]]
    const read = { kind: 'revisions', store: 'tracked', key }
    const expected = state.revisions.get(key)
    assert.deepEqual(brief(verifyRead((await then.prove(read)).proof, read, state.root).rows), expected)
    assert.deepEqual(brief((await then.read({ ...read, store: 'plain' })).rows), expected)
    assert.equal(await then.table('plain').get(key), valueIn(state, key))
    const differences = STORES.flatMap((store) =>
      KEYS.map((each) => ({ store, key: each, before: valueIn(state, each), after: valueIn(later, each) })),
    ).filter(({ before, after }) => before !== after)
    assert.deepEqual(await diffOf(db, state.root, later.root), differences)
    const { proof, rootHash } = await db.proveConsistency(state.root)
    verifyConsistency(proof, state.root, rootHash)
  }
  for (const [key, expected] of shown.at(-1).revisions) {
    for (const reverse of [false, true]) {
      const [read, inOrder] = [
        { kind: 'revisions', key, reverse, limit: 2 },
        reverse ? expected.toReversed() : expected,
      ]
      assert.deepEqual(brief(await allPages(db, { ...read, store: 'tracked' })), inOrder)
      const scanned = []
      for (let page = { next: { ...read, store: 'plain' } }; page.next;)
        scanned.push(...(page = await db.read(page.next)).rows)
      assert.deepEqual(brief(scanned), inOrder)
    }
  }
  await assert.rejects(
    db.prove({ kind: 'revisions', store: 'plain', key: 'a' }),
    failure('NO_HISTORY', 'history: true'),
  )
  await assertSound(grove)
  await grove.close()
}

test(
  'each past root, diff and list of revisions is that of a model, with merges and revocations',
  longRun,
  async () => {
    const actions = fc.array(action, { minLength: 25, maxLength: 30 })
    await fc.assert(fc.asyncProperty(actions, fc.boolean(), run), { seed: 1, numRuns: 8, endOnFailure: true })
  },
)
