// How the callbacks of both kinds of transaction are run.
import assert from 'node:assert/strict'
import { AsyncLocalStorage } from 'node:async_hooks'
import { test } from 'node:test'
import { setImmediate as turn } from 'node:timers/promises'
import { Database, Grove, item } from 'merkle-grove'
import { failure, newDatabase, set } from '../../support/databases.js'
import { keptOpen, remoteMemoryStorage } from '../../support/storages.js'

const KINDS = {
  grove: async (location) => {
    const grove = await Grove.open(location)
    return {
      transaction: (callback) => grove.transaction(callback),
      write: (tx, key) => tx.put([], key, item('v')),
      badWrites: [
        (tx) => tx.put([], 'k', 'no element'),
        (tx) => tx.put(['no tree'], 'k', item('v')),
        (tx) => tx.delete(5, 'k'),
      ],
      badRead: (tx) => tx.get(5, 'k'),
      has: async (key) => (await grove.get([], key)) !== undefined,
    }
  },
  database: async (location) => {
    const { db } = await newDatabase({}, location)
    await db.transaction((tx) => tx.table('t').set('k', 1))
    return {
      transaction: (callback) => db.transaction(callback),
      write: (tx, key) => tx.doc('d').set(key, 'v'),
      badWrites: [
        (tx) => tx.table('t').insert(() => {}),
        (tx) => tx.doc('t').set('k', 1),
        (tx) => tx.settings.grant('nobody', 'write'),
      ],
      badRead: (tx) => tx.doc('t').get('k'),
      has: async (key) => (await db.doc('d').get(key)) !== undefined,
    }
  },
}

for (const [kind, open] of Object.entries(KINDS)) {
  test(`a failed write that nobody awaited fails a transaction of a ${kind}`, async () => {
    const { transaction, write, badWrites, has } = await open()
    const careless = [
      (writing) => void writing(),
      (writing) =>
        void writing()
          .then(() => {})
          .finally(() => {}),
      async (writing) => (writing(), await turn()),
      (writing) => void (async () => await writing())().catch(() => {}),
    ]
    for (const bad of badWrites) {
      for (const callback of careless)
        await assert.rejects(
          transaction((tx) => (write(tx, 'a'), callback(() => bad(tx)))),
          { name: 'GroveError' },
        )
    }
    assert.equal(await has('a'), false)
  })

  test(`a failure that the callback has handled, or of a read, does not fail a transaction of a ${kind}`, async () => {
    const { transaction, write, badWrites, badRead, has } = await open()
    await transaction(async (tx) => {
      for (const bad of badWrites) {
        await assert.rejects(bad(tx))
        const early = bad(tx)
        await turn()
        await Promise.allSettled([early])
        bad(tx).catch(() => {})
      }
      badRead(tx)
      write(tx, 'a')
    })
    assert.equal(await has('a'), true)
  })

  test(`a write that comes after a transaction of a ${kind} is a warning, if nobody awaits it`, async (t) => {
    const { transaction, write } = await open()
    const warned = new Promise((resolve) => t.mock.method(process, 'emitWarning', resolve))
    await transaction((tx) => void setTimeout(() => (kind === 'grove' ? write(tx, 'a') : tx.settings.set('a', 1)), 20))
    assert.match(await warned, /came after its transaction/)
  })

  test(`the callback of a ${kind} runs in the context of its caller`, async () => {
    for (const location of [undefined, await remoteMemoryStorage()]) {
      const [{ transaction, write }, request] = [await open(location), new AsyncLocalStorage()]
      const asUser = (user) =>
        request.run(user, () =>
          transaction(async (tx) => (await write(tx, user), assert.equal(request.getStore(), user))),
        )
      await Promise.all(['a', 'b', 'c'].map(asUser))
    }
  })

  test(`transactions of a ${kind} that are nested in a ring give an error, and in a row do not`, async () => {
    const all = [await open(), await open(), await open()]
    const nest = (outer, inner) =>
      outer.transaction(async () => (await turn(), inner.transaction((tx) => inner.write(tx, 'a'))))
    const ring = await Promise.allSettled(all.map((each, n) => nest(each, all[(n + 1) % 3])))
    assert.deepEqual(
      ring.flatMap(({ reason }) => reason?.code ?? []),
      ['NESTED_TRANSACTION'],
    )
    await Promise.all([nest(all[0], all[1]), nest(all[1], all[2])])
  })
}

test('a callback that is run again, because another process wrote, is still in the context of its caller', async () => {
  const [storage, request, seen] = [await remoteMemoryStorage(), new AsyncLocalStorage(), []]
  const open = () => Grove.open({ ...keptOpen(storage), shared: true })
  const db = await Database.create(await open(), ['db'])
  const elsewhere = await Database.open(await open(), ['db'])
  await request.run('user', () =>
    db.transaction(async (tx) => {
      if (seen.push(request.getStore()) === 1) await set(elsewhere, 'd', 'k', 1)
      await tx.doc('d').set('k', 2)
    }),
  )
  assert.deepEqual(seen, ['user', 'user'])
})

test('a transaction of a grove and one of a database in another grove cannot wait for each other', async () => {
  const [grove, { db }] = [await Grove.open(), await newDatabase()]
  const outcomes = await Promise.allSettled([
    grove.transaction(async () => (await turn(), set(db, 'd', 'k', 1))),
    db.transaction(async () => (await turn(), grove.put([], 'k', item('v')))),
  ])
  failure('NESTED_TRANSACTION')(outcomes.find(({ reason }) => reason).reason)
})
