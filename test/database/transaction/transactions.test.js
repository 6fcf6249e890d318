import assert from 'node:assert/strict'
import { once } from 'node:events'
import { test } from 'node:test'
import { Database, Grove, item } from 'merkle-grove'
import {
  assertSound,
  copyOf,
  failure,
  historyOf,
  merge,
  newDatabase,
  newReplica,
  set,
} from '../../support/databases.js'
import { idOf, writeChain } from '../../support/entries.js'
import { remoteMemoryStorage, tempDir } from '../../support/storages.js'
import { longRun } from '../../support/effort.js'

const increment = async (tx) => tx.doc('count').set('n', ((await tx.doc('count').get('n')) ?? 0) + 1)

test('what was deleted does not come back, however the steps are grouped', async () => {
  const steps = [(doc) => doc.set('a', { x: 1 }), (doc) => doc.delete('a'), (doc) => doc.set(['a', 'y'], 2)]
  for (const groups of [[[0], [1], [2]], [[0], [1, 2]], [[0, 1], [2]], [[0, 1, 2]]]) {
    const { db } = await newDatabase()
    for (const group of groups) await db.transaction((tx) => Promise.all(group.map((n) => steps[n](tx.doc('s')))))
    assert.deepEqual(await db.doc('s').get('a'), { y: 2 })
  }
})

test('a transaction reads its own writes and deletes, which nobody else sees', async () => {
  const { db } = await newDatabase()
  await db.transaction((tx) => Promise.all([tx.doc('s').set('k', 1), tx.doc('s').set(['a', 'x'], 1)]))
  await db.transaction(async (tx) => {
    await tx.doc('s').delete('k')
    await tx.doc('s').set(['a', 'y'], 2)
    assert.equal(await tx.doc('s').get('k'), undefined)
    assert.deepEqual(await tx.doc('s').get('a'), { x: 1, y: 2 })
    assert.deepEqual(await db.doc('s').all(), { k: 1, a: { x: 1 } })
  })
  assert.deepEqual(await db.doc('s').all(), { a: { x: 1, y: 2 } })
})

test('a key path goes through objects only', async () => {
  const { db } = await newDatabase()
  await db.transaction(async (tx) => {
    const doc = tx.doc('s')
    for (const key of ['kept', 'replaced']) await doc.set(key, ['x'])
    await doc.delete(['kept', '0'])
    await doc.delete(['absent', 'a'])
    await doc.set(['replaced', '0'], 1)
    await doc.set('a.b', 1)
  })
  assert.deepEqual(await db.doc('s').all(), { kept: ['x'], replaced: { 0: 1 }, 'a.b': 1 })
  for (const path of [
    ['kept', '0'],
    ['a', 'b'],
    ['replaced', 'toString'],
  ])
    assert.equal(await db.doc('s').get(path), undefined)
})

test('odd names and keys come back, in the order of their UTF-8 bytes', async () => {
  const names = ['__proto__', 'a.b', '\ufeff', '\uffff', '\u{1F600}']
  const { db } = await newDatabase()
  const id = await db.transaction(async (tx) => {
    for (const store of names.toReversed())
      for (const key of names.toReversed()) await tx.doc(store).set([key, key], store)
  })
  const replica = await copyOf(db)
  assert.deepEqual((await replica.entry(id)).subtrees, names.toSpliced(1, 0, '_index'))
  for (const store of names) {
    assert.deepEqual(
      Object.entries(await replica.doc(store).all()),
      names.map((key) => [key, { [key]: store }]),
    )
  }
})

test('a bad name, key or option is refused, and nothing is written', async () => {
  const { db } = await newDatabase()
  await db.transaction((tx) => Promise.all([tx.doc('d').set('k', 1), tx.table('t').set('k', 1)]))
  const root = await db.rootHash()
  for (const [callback, ...expected] of [
    [(tx) => tx.doc(''), 'EMPTY_SUBTREE_NAME'],
    ...['_settings', '_index', '_root'].map((name) => [(tx) => tx.doc(name), 'INVALID_ARGUMENT', name]),
    [(tx) => tx.doc('d').set('k'.repeat(256), 1), 'KEY_TOO_LONG'],
    ...['\ud800', 5, [], ['a', 5]].map((key) => [(tx) => tx.doc('d').set(key, 1), 'INVALID_ARGUMENT', 'key']),
    [(tx) => tx.table('t').set(['a', 'b'], 1), 'INVALID_ARGUMENT', 'key'],
    [(tx) => tx.doc('d', { indexes: ['f'] }), 'INVALID_ARGUMENT', 'heightStrategy'],
    [(tx) => tx.table('t', { indexes: 'f' }), 'INVALID_ARGUMENT', 'array'],
    [(tx) => tx.table('d').set('k', 1), 'WRONG_STORE_TYPE', '"d"'],
    [(tx) => void tx.table('d', { indexes: ['f'] }), 'WRONG_STORE_TYPE', '"d"'],
    [(tx) => tx.doc('t').get('k'), 'WRONG_STORE_TYPE', '"t"'],
    [(tx) => tx.doc('d').set('k', new Uint8Array(2 ** 24)), 'LIMIT_EXCEEDED'],
    ['no function', 'INVALID_ARGUMENT'],
  ]) {
    await assert.rejects(db.transaction(callback), failure(...expected))
  }
  await assert.rejects(db.doc('t').get('k'), failure('WRONG_STORE_TYPE'))
  assert.deepEqual(await db.rootHash(), root)
})

test('a misspelt option is refused, since ignoring it would do something else', async () => {
  const { db, grove } = await newDatabase()
  for (const [call, option] of [
    [() => Database.create(grove, ['new'], { keys: [] }), 'keys'],
    [() => Database.open(grove, ['db'], { heightStrategy: 'timestamp' }), 'heightStrategy'],
    [() => Database.join(grove, ['new'], db.id, { now: Date.now }), 'now'],
    [() => db.transaction(() => {}, { tips: [db.id] }), 'tips'],
    [() => db.transaction(() => {}, [db.id]), 'parents'],
    [() => db.tips('s', { upto: [db.id] }), 'upto'],
    [() => db.tips('s', [db.id]), 'upTo'],
  ]) {
    await assert.rejects(call(), failure('INVALID_ARGUMENT', option))
  }
})

test('a table replaces rows whole, and makes up keys', async () => {
  const { db } = await newDatabase()
  let keys
  const id = await db.transaction(async (tx) => {
    keys = [await tx.table('t').insert({ a: 1 }), await tx.table('t').insert({ a: 2 })]
    await tx.table('t').set(keys[0], { b: 1 })
    assert.deepEqual(await tx.table('t').get(keys[1]), { a: 2 })
    await tx.table('t').delete(keys[1])
  })
  assert.deepEqual(await db.table('t').all(), [{ key: keys[0], value: { b: 1 }, entryId: id }])
})

test('a store that was only read, or was declared as it is, is not in the entry', async () => {
  const { db } = await newDatabase()
  const options = { indexes: ['f'], heightStrategy: 'incremental' }
  await db.transaction((tx) => Promise.all([tx.table('t', options).set('k', {}), increment(tx)]))
  const id = await db.transaction((tx) =>
    Promise.all([tx.table('t', options).all(), tx.doc('new').get('k'), increment(tx)]),
  )
  assert.deepEqual((await db.entry(id)).subtrees, ['count'])
})

test('a callback that throws writes nothing, and its transaction is over', async () => {
  const { db } = await newDatabase()
  const error = new Error('no')
  let kept
  const failing = db.transaction(async (tx) => {
    await (kept = tx.doc('s')).set('k', 1)
    throw error
  })
  await assert.rejects(failing, error)
  await assert.rejects(kept.set('k', 2), failure('CLOSED'))
  assert.deepEqual((await db.entry(await db.transaction(increment))).parents, [db.id])
})

test('the parents and the reads of a transaction are fixed when it opens', async () => {
  const { db } = await newDatabase()
  const id = await db.transaction(async (tx) => {
    await db.ingest(writeChain(db.id, 1))
    await tx.doc('s').set('seen', await tx.doc('s').all())
  })
  const entry = await db.entry(id)
  assert.deepEqual([entry.parents, entry.subtreeParents('s')], [[db.id], []])
  assert.deepEqual(await db.doc('s').all(), { k0: 0, seen: {} })
})

for (const [where, locate] of [
  ['in memory', () => {}],
  ['on a remote storage', remoteMemoryStorage],
]) {
  test(`100 unawaited commits of two handles run in order during an ingest, ${where}`, async () => {
    const { db, grove } = await newDatabase({}, await locate())
    const handles = [db, await Database.open(grove, ['db'])]
    const chain = writeChain(db.id, 20)
    const commits = Array.from({ length: 100 }, (_, n) => handles[n % 2].transaction(increment))
    for (const [n, bytes] of chain.entries()) await commits[n].then(() => db.ingest([bytes]))
    const ids = await Promise.all(commits)

    assert.equal(await db.doc('count').get('n'), 100)
    assert.deepEqual(
      (await historyOf(db, 'count')).map(({ id }) => id),
      ids,
    )
    assert.deepEqual([await db.tips(), await db.tips('s')], [[ids.at(-1)], [idOf(chain.at(-1))]])
    await assertSound(grove)
  })
}

test('a transaction inside another is an error, not a hang', async () => {
  const { db, grove } = await newDatabase()
  const [same, other] = [await Database.open(grove, ['db']), await Database.create(grove, ['other'])]
  for (const nested of [
    () => db.transaction(() => db.transaction(increment)),
    () => db.transaction((tx) => increment(tx).then(() => same.transaction(increment))),
    () => db.transaction(() => other.transaction(() => db.transaction(increment))),
    () => grove.transaction(() => db.transaction(increment)),
    () => grove.transaction(() => db.ingest([])),
    () => db.transaction(() => grove.transaction(() => other.transaction(increment))),
    () => db.transaction(() => grove.close()),
  ]) {
    await assert.rejects(nested(), failure('NESTED_TRANSACTION'))
  }
  assert.deepEqual(await db.tips(), [db.id])
  await db.transaction(() => Promise.all([other.transaction(increment), grove.put([], 'k', item('v'))]))
  assert.equal(await other.doc('count').get('n'), 1)
})

test('closing waits for the commits and ingests that have begun, and refuses later ones', longRun, async () => {
  const folder = tempDir()
  const { db, grove } = await newDatabase({}, folder)
  const begun = [db.ingest(writeChain(db.id, 600)), ...Array.from({ length: 20 }, () => db.transaction(increment))]
  const closing = grove.close()
  await assert.rejects(db.transaction(increment), failure('CLOSED'))
  await closing
  await Promise.all(begun)
  for (const call of [db.tips(), db.ingest([]), db.doc('s').get('k'), historyOf(db)])
    await assert.rejects(call, failure('CLOSED'))

  const reopened = await Grove.open(folder, { readOnly: true })
  const same = await Database.open(reopened, ['db'])
  assert.deepEqual([await same.doc('count').get('n'), await same.doc('s').get('k599')], [20, 599])
  await assert.rejects(same.transaction(increment), failure('READ_ONLY'))
  await reopened.close()
})

test('a replica cannot commit before it has entries', async () => {
  const { db } = await newReplica(idOf('a database'))
  await assert.rejects(db.transaction(increment), failure('MISSING_PARENTS', 'empty'))
})

test('a listener hears of local and received entries, from any handle, until it stops', async () => {
  const { db, grove } = await newDatabase()
  const other = await copyOf(db)
  const heard = []
  const stop = (await Database.open(grove, ['db'])).subscribe(({ source, entries, stores }) =>
    heard.push([source, entries.map(({ id }) => id), stores.sort()]),
  )
  const local = await set(db, 'a', 'k', 1)
  const received = [await set(other, 'b', 'k', 1), await set(other, 'c', 'k', 1)]
  await merge(db, other)
  await merge(db, other)
  stop()
  await set(db, 'a', 'k', 2)
  assert.deepEqual(heard, [
    ['local', [local], ['_index', 'a']],
    ['received', received, ['_index', 'b', 'c']],
  ])
})

test('a listener may read and write, and one that throws fails nothing', async () => {
  const { db } = await newDatabase()
  const warned = once(process, 'warning')
  const stop = db.subscribe(() => {
    stop()
    throw new Error('out of order')
  })
  const copied = new Promise((resolve) => {
    db.subscribe(
      async ({ stores }) => stores.includes('s') && resolve(set(db, 'copy', 'k', await db.doc('s').get('k'))),
    )
  })
  await set(db, 's', 'k', 1)
  await copied
  assert.equal(await db.doc('copy').get('k'), 1)
  assert.match((await warned)[0].message, /out of order/)
})
