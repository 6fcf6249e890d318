// A replay that is too large for one draft takes steps, and must still be one atomic write.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Database, Grove, GroveError, memoryStorage, salvage } from 'merkle-grove'
import { assertSound, newReplica } from '../../support/databases.js'
import { longRun, scaled } from '../../support/effort.js'
import { idOf, keyNumber, writeEntry, writeRoot } from '../../support/entries.js'
import { allRows, intercepted, keptOpen, storageWith, tempDir } from '../../support/storages.js'

const root = writeRoot()
const id = idOf(root)

/** A chain over ever more stores, with indexes that are declared on the way, deletes, and edits inside a large value. */
function history(length, { parent = id, height = 0, key, databaseId = id } = {}) {
  const [entries, tips] = [[], {}]
  for (let n = 0; n < length; n++) {
    const name = n % 3 ? 's' : `store${(n * 7) % (1 + (n >> 5))}`
    const changes = [
      n % 11 ? ['set', [`k${n % 97}`], { f: n % 13, g: n }] : ['delete', [`k${n % 89}`]],
      ['set', ['large', n % 5 ? `part${n % 9}` : 'f'], `${n}`.repeat(20)],
      ...(n % 250 === 100 ? [['index', n < 300 ? 'f' : 'g']] : []),
    ]
    const stores = [{ name, parents: tips[name] ?? [], changes }]
    entries.push(writeEntry({ root: databaseId, parents: [parent], height: height + 1 + n, stores }, key))
    tips[name] = [(parent = idOf(entries[n]))]
  }
  return entries
}

const late = writeEntry({
  root: id,
  parents: [id],
  height: 1,
  stores: ['new', 's', 'store9'].map((name) => ({ name, changes: [['set', ['large', 'late'], name]] })),
})

async function rootOf(entries, databaseId = id) {
  const { db } = await newReplica(databaseId)
  await db.ingest(entries)
  return db.rootHash()
}

async function prepared(length) {
  const [entries, storage] = [[root, ...history(length)], await memoryStorage()]
  const { grove, db } = await newReplica(id, {}, keptOpen(storage))
  await db.ingest(entries)
  const before = await db.rootHash()
  await grove.close()
  return { entries, rows: await allRows(storage), before, after: await rootOf([...entries, late]) }
}

const small = await prepared(900)

for (const [where, locate] of Object.entries({
  'a directory': tempDir,
  'a storage that is waited for': async () =>
    intercepted(await memoryStorage(), (_, call) => call(), { synchronous: false }),
})) {
  test(
    `a long replay on ${where} gives the same root, while reads and snapshots see the former`,
    locate === tempDir ? {} : longRun,
    async () => {
      const { grove, db } = await newReplica(id, {}, await locate())
      await db.ingest(small.entries)
      const [snapshot, seen] = [grove.snapshot(), []]
      let isDone = false
      const ingesting = db.ingest([late]).finally(() => (isDone = true))
      for (; !isDone; await new Promise(setImmediate)) seen.push(Buffer.from(await db.rootHash()).toString('hex'))
      assert.deepEqual((await ingesting).accepted, [idOf(late)])
      const [before, after] = [small.before, small.after].map((hash) => Buffer.from(hash).toString('hex'))
      assert.ok(seen.length > 5, `${seen.length} reads`)
      assert.match(seen.join(''), new RegExp(`^(${before})+(${after})*$`))
      assert.deepEqual([await snapshot.rootHash(['db']), await db.rootHash()], [small.before, small.after])
      await assertSound(grove)
      await grove.close()
    },
  )
}

test(
  'whichever write of a long replay is the last to be stored, the grove is as before or as after',
  longRun,
  async () => {
    const [storage, states] = [await storageWith(small.rows), []]
    const record = async (call) => (await call(), states.push(await allRows(storage)))
    const grove = await Grove.open(keptOpen(storage, (name, call) => (name === 'write' ? record(call) : call())))
    await (await Database.open(grove, ['db'])).ingest([late])
    await grove.close()

    const outcomes = new Set()
    for (const rows of states.filter((_, n) => n % scaled(9, 1) === 0 || n === states.length - 3)) {
      const crashed = await storageWith(rows)
      const reading = await Grove.open(keptOpen(crashed), { readOnly: true })
      const shown = await reading.rootHash(['db'])
      const outcome = ['before', 'after'].find((name) => Buffer.compare(small[name], shown) === 0)
      assert.ok(outcome)
      if (!outcomes.has(outcome)) {
        const restored = await Grove.restore(reading.backup())
        assert.deepEqual(await restored.rootHash(['db']), shown)
        assert.ok((await salvage(keptOpen(crashed), await memoryStorage())).complete)
      }
      outcomes.add(outcome)
      await assertSound(reading)
      const writing = await Grove.open(keptOpen(crashed))
      await (await Database.open(writing, ['db'])).ingest([late])
      await Database.create(writing, ['other'])
      assert.deepEqual(await writing.rootHash(['db']), small.after)
      assert.ok((await allRows(crashed)).every(([key]) => key[0] < '}'.charCodeAt(0)))
    }
    assert.equal(outcomes.size, 2)
  },
)

test(
  'a storage that fails from some write on leaves the grove whole, and the replay can be repeated',
  longRun,
  async () => {
    for (const firstFailure of scaled([3, 40], [0, 1, 3, 10, 20, 30, 35, 40, 45])) {
      let writes = 0
      const storage = keptOpen(await storageWith(small.rows), (name, call) => {
        if (name === 'write' && writes++ >= firstFailure) throw new GroveError('STORAGE_FAILED', 'the disk is full')
        return call()
      })
      const grove = await Grove.open(storage)
      const db = await Database.open(grove, ['db'])
      const expected = await db.ingest([late]).then(
        () => small.after,
        () => small.before,
      )
      assert.deepEqual(await db.rootHash(), expected)
      writes = -Infinity
      await db.ingest([late])
      assert.deepEqual(await db.rootHash(), small.after)
      await assertSound(grove)
    }
  },
)

test('a revocation that voids many entries takes steps too', longRun, async () => {
  const [owner, writer] = await Promise.all([0, 1].map(keyNumber))
  const keyed = writeRoot({ key: owner })
  const databaseId = idOf(keyed)
  const setting = (parent, height, change) =>
    writeEntry(
      {
        root: databaseId,
        parents: [parent],
        height,
        stores: [{ name: '_settings', parents: [parent], changes: [change] }],
      },
      owner,
    )
  const grant = setting(databaseId, 1, ['grant', writer.publicKey, 'write'])
  const revoke = setting(idOf(grant), 2, ['revoke', writer.publicKey])
  const entries = [keyed, grant, ...history(1500, { parent: idOf(grant), height: 1, key: writer, databaseId })]
  const { db, grove } = await newReplica(databaseId)
  await db.ingest(entries)
  await db.ingest([revoke])
  assert.equal((await db.voided()).length, 1500)
  assert.deepEqual(await db.rootHash(), await rootOf([...entries, revoke], databaseId))
  await assertSound(grove)
})

test('no write of a replay grows with the history', longRun, async (t) => {
  const largest = []
  for (const { rows, after } of [small, await prepared(9000)]) {
    let [mostRows, mostBytes] = [0, 0]
    const storage = keptOpen(await storageWith(rows), (name, call, [changes]) => {
      if (name !== 'write') return call()
      mostRows = Math.max(mostRows, changes.length)
      mostBytes = Math.max(
        mostBytes,
        changes.reduce((sum, [, row]) => sum + (row?.length ?? 0), 0),
      )
      return call()
    })
    const db = await Database.open(await Grove.open(storage), ['db'])
    await db.ingest([late])
    assert.deepEqual(await db.rootHash(), after)
    largest.push({ mostRows, mostBytes })
  }
  t.diagnostic(JSON.stringify(largest))
  assert.ok(largest[1].mostRows <= 2 * largest[0].mostRows && largest[1].mostBytes < 1.1 * 2 ** 20)
})

test('a replay of few entries with many rows takes steps too', longRun, async () => {
  for (const [length, rows] of [
    [20, 1000],
    [200, 100],
  ]) {
    const entries = [root]
    for (let n = 0; n < length; n++) {
      const parents = [idOf(entries[n])]
      const changes = Array.from({ length: rows }, (_, i) => ['set', [`k${n * rows + i}`], i])
      const stores = [{ name: 's', parents: n > 0 ? parents : [], changes }]
      entries.push(writeEntry({ root: id, parents, height: n + 2, stores }))
    }
    let mostRows = 0
    const storage = keptOpen(await memoryStorage(), (name, call, [changes]) => {
      if (name === 'write') mostRows = Math.max(mostRows, changes.length)
      return call()
    })
    const { db } = await newReplica(id, {}, storage)
    await db.ingest(entries)
    mostRows = 0
    await db.ingest([late])
    assert.ok(mostRows < (length * rows) / 4, `${mostRows} rows in one write`)
    assert.deepEqual(await db.rootHash(), await rootOf([...entries, late]))
  }
})
