import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { Database, Grove, memoryStorage } from 'merkle-grove'
import { assertSound, historyOf } from '../../support/databases.js'
import { scaled } from '../../support/effort.js'
import { idOf, keyNumber, writeRoot } from '../../support/entries.js'
import { allRows, inColumn, intercepted } from '../../support/storages.js'

// A storage that does not answer at once never takes the fast path, so it stands for the plain one.

const name = fc.constantFrom('a', 'b', 'c')
const write = fc.record({ store: name, key: name, value: fc.option(fc.nat(9), { nil: undefined }) })
const step = fc.oneof(
  { weight: 8, arbitrary: fc.record({ writes: fc.array(write, { maxLength: 3 }), byGuest: fc.boolean() }) },
  fc.record({ writes: fc.array(write, { maxLength: 2 }), back: fc.nat(6) }),
  fc.record({ permission: fc.constantFrom('write', 'read', undefined) }),
  fc.record({
    store: name,
    options: fc.constantFrom({ indexes: ['n'] }, { indexes: [{ name: 'n', on: ['n'], sum: 'n' }] }, { history: true }),
  }),
)

async function newReplica(root, keys, synchronous) {
  const [storage, disk] = [await memoryStorage(), { isFull: false }]
  const around = (method, call) => (method === 'write' && disk.isFull ? Promise.reject(new Error('full')) : call())
  const grove = await Grove.open(intercepted(storage, around, { synchronous }))
  return { storage, disk, grove, ...(await join(grove, root, keys)) }
}

async function join(grove, root, keys) {
  const db = await Database.join(grove, ['db'], root.id, { key: keys[0] })
  await db.ingest([root.bytes])
  return { db, guest: await Database.open(grove, ['db'], { key: keys[1] }) }
}

/** Answers with the entry's ID, or the code of the refusal. */
function take({ db, guest }, { writes = [], byGuest, back, store, options, ...rest }, ids, guestKey) {
  const work = async (tx) => {
    if (options) tx.table(store, options)
    if ('permission' in rest)
      await (rest.permission ? tx.settings.grant(guestKey, rest.permission) : tx.settings.revoke(guestKey))
    for (const { store, key, value } of writes)
      await (value === undefined ? tx.table(store).delete(key) : tx.table(store).set(key, { n: value }))
  }
  const parents = back === undefined ? undefined : [ids.at(-1 - (back % ids.length))]
  return (byGuest ? guest : db).transaction(work, { parents }).catch((error) => error.code)
}

async function stateOf({ storage, grove, db }) {
  await assertSound(grove)
  return { root: await db.rootHash(), bookkeeping: inColumn(await allRows(storage), 'n') }
}

test('appending leaves the entries, root and bookkeeping that the plain path leaves', async () => {
  const keys = [await keyNumber(0), await keyNumber(1)]
  const bytes = writeRoot({ key: keys[0] })
  const root = { bytes, id: idOf(bytes) }
  const pair = () => Promise.all([newReplica(root, keys, true), newReplica(root, keys, false)])
  const property = fc.asyncProperty(
    fc.array(step, { minLength: 10, maxLength: 30 }),
    fc.integer({ min: 1, max: 12 }),
    async (steps, run) => {
      const [[fast, plain], ids] = [await pair(), [root.id]]
      for (const each of steps) {
        const outcome = await take(fast, each, ids, keys[1].publicKey)
        assert.equal(await take(plain, each, ids, keys[1].publicKey), outcome)
        if (outcome.length === root.id.length) ids.push(outcome)
      }
      assert.deepEqual(await stateOf(fast), await stateOf(plain))

      const [entries, receivers] = [await historyOf(fast.db), await pair()]
      for (let at = 0; at < entries.length; at += run)
        for (const { db } of receivers) await db.ingest(entries.slice(at, at + run))
      assert.deepEqual(await stateOf(receivers[0]), await stateOf(receivers[1]))
      assert.deepEqual(await receivers[0].db.rootHash(), await fast.db.rootHash())
    },
  )
  await fc.assert(property, { seed: 20, numRuns: scaled(1, 25) })
})

test('what is remembered of the tip does not outlive a failed write, a rebuild or the database', async () => {
  const keys = [await keyNumber(0), await keyNumber(1)]
  const bytes = writeRoot({ key: keys[0] })
  const root = { bytes, id: idOf(bytes) }
  const run = (replica, each) => take(replica, { ...each, back: undefined }, [], keys[1].publicKey)
  const accidents = {
    none: run,
    async full(replica, each) {
      replica.disk.isFull = true
      return run(replica, each).finally(() => (replica.disk.isFull = false))
    },
    async thrown({ db }) {
      const work = async (tx) => {
        await tx.doc('d').set('k', 1)
        await tx.table('a', { heightStrategy: 'timestamp' }).set('k', { n: 1 })
        throw new Error('given up')
      }
      await assert.rejects(db.transaction(work), /given up/)
    },
    async rebuilt({ grove }) {
      await Database.rebuild(grove, ['db'])
    },
    async madeAgain(replica) {
      const entries = await historyOf(replica.db)
      await replica.grove.delete([], 'db', { recursive: true })
      Object.assign(replica, await join(replica.grove, root, keys))
      await replica.db.ingest(entries.slice(0, -1))
    },
  }
  const accident = fc.constantFrom('none', 'none', 'none', 'none', ...Object.keys(accidents))
  const property = fc.asyncProperty(
    fc.array(fc.tuple(accident, step), { minLength: 20, maxLength: 30 }),
    async (steps) => {
      const [fast, plain] = [await newReplica(root, keys, true), await newReplica(root, keys, false)]
      for (const [kind, each] of steps) {
        const outcome = await accidents[kind](fast, each)
        if (kind === 'full') assert.match(outcome, /STORAGE_FAILED|PERMISSION_DENIED/)
        assert.equal(await accidents[kind](plain, each), outcome)
      }
      assert.deepEqual(await stateOf(fast), await stateOf(plain))
    },
  )
  await fc.assert(property, { seed: 20, numRuns: scaled(1, 12) })
})
