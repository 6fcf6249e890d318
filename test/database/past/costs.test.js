import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Database, Grove, LightClient, memoryStorage, sync } from 'merkle-grove'
import { Past } from '../../../dist/src/database/apply/past.js'
import { ReplayBudget } from '../../../dist/src/sync/server/replay-budget.js'
import { longRun } from '../../support/effort.js'
import { needsPostgres } from '../../support/postgres.js'
import { emptyReplica, grow, keyedDatabase, put, refusal, served } from '../../support/network.js'
import { intercepted } from '../../support/storages.js'
import { diffOf } from './setup.js'
import { setUp } from '../../storage/postgres/setup.js'
import { PlainClient, checkpointBy, raw } from '../../sync/server/plain-client.js'

const READ = { kind: 'values', store: 'notes', keys: ['k'] }
const countReplays = (t) => t.mock.method(Past.prototype, 'everything').mock

async function rootsOf(db, count) {
  const roots = []
  for (let n = 0; n < count; n++) {
    await put(db, 'k', n)
    roots.push(await db.rootHash())
  }
  return roots
}

/** Stops the clock that budgets fill by. */
function stopTime(t) {
  const now = performance.now()
  t.mock.method(performance, 'now', () => now)
}

test('a diff reads what has changed, and not the table', longRun, async () => {
  let reads = 0
  const count = (name, call) => ((reads += +(name !== 'write')), call())
  const grove = await Grove.open(intercepted(await memoryStorage(), count), { cacheBytes: 0 })
  const [db, size] = [await Database.create(grove, ['db']), 10_000]
  await db.transaction(async (tx) => {
    for (let n = 0; n < size; n++) await tx.table('t').set(`k${n}`, n)
  })
  const old = await db.rootHash()
  await grove.keep('old')
  await db.transaction(async (tx) => {
    await tx.table('t').set('k1234', 'new')
    await tx.table('t').delete('k77')
  })
  reads = 0
  assert.deepEqual(await diffOf(db, old), [
    { store: 't', key: 'k1234', before: 1234, after: 'new' },
    { store: 't', key: 'k77', before: 77, after: undefined },
  ])
  assert.ok(reads < 130, `${reads} reads`)
})

test('a past root is replayed once, for reads at once and after writes, and a kept one never', async (t) => {
  const grove = await Grove.open()
  const [db, replays] = [await Database.create(grove, ['db']), countReplays(t)]
  const [first, , last] = await rootsOf(db, 3)
  await Promise.all([1, 2, 3].map(() => db.at({ rootHash: first }).prove(READ)))
  await grove.keep('last')
  await put(db, 'k', 'later')
  for (const rootHash of [first, last]) await db.at({ rootHash }).prove(READ)
  assert.equal(replays.callCount(), 1)
})

test('closing a grove ends a diff that was left half read', async () => {
  const [storage, open] = [await memoryStorage(), new Set()]
  const tracking = {
    ...intercepted(storage, (_, call) => call()),
    async snapshot() {
      const snapshot = await intercepted(storage, (_, call) => call()).snapshot()
      open.add(snapshot)
      return { ...snapshot, close: () => (open.delete(snapshot), snapshot.close()) }
    },
  }
  const grove = await Grove.open(tracking)
  const db = await Database.create(grove, ['db'])
  const differences = db.diff((await rootsOf(db, 2))[0])
  await differences.next()
  await grove.close()
  assert.equal(open.size, 0)
  await assert.rejects(differences.next(), refusal('CLOSED'))
})

test(
  'past roots, diffs and writes share the smallest pool of PostgreSQL',
  { ...needsPostgres, ...longRun },
  async (t) => {
    const setup = setUp(t)
    const grove = await setup.grove(await setup.pool({ max: 2 }))
    const db = await Database.create(grove, ['db'])
    const roots = await rootsOf(db, 3)
    await grove.keep('s')
    const [later] = await Promise.all([rootsOf(db, 3), ...roots.map((rootHash) => db.at({ rootHash }).prove(READ))])
    assert.deepEqual(await diffOf(db, roots[1], later[0]), [{ store: 'notes', key: 'k', before: 1, after: 0 }])
    await db.diff(roots[1]).next()
  },
)

test('a stranger is answered within maxReplay of a kept state or the present, and no further', async (t) => {
  const grove = await Grove.open()
  const db = await Database.create(grove, ['db'])
  const early = await rootsOf(db, 8)
  await grove.keep('s')
  const late = await rootsOf(db, 8)
  const { url } = await served(t, db, { maxReplay: 4 })
  const valueAt = async (rootHash) => (await new LightClient(url, { rootHash }).read(READ)).rows[0].value
  for (const roots of [early, late]) {
    assert.deepEqual([await valueAt(roots[7]), await valueAt(roots[5])], [7, 5])
    await assert.rejects(valueAt(roots[0]), refusal('NO_CHECKPOINT', /maxReplay/))
  }
  await assert.rejects(valueAt(new Uint8Array(32).fill(1)), refusal('NO_CHECKPOINT'))
})

test('replays that begin together, or are refused late, draw on one budget', (t) => {
  stopTime(t)
  const budget = new ReplayBudget()
  const begun = Array.from({ length: 100 }, () => budget.limit())
  assert.equal(begun.filter((limit) => tries(() => limit.spend(6000, 0))).length, 10)

  const other = new ReplayBudget()
  const countTooMany = () => {
    for (let limit = other.limit(), later = 1; ; later++) limit.checkLater(later)
  }
  for (let n = 0; n < 1000; n++) tries(countTooMany)
  assert.throws(() => other.limit(), refusal('NO_CHECKPOINT', /busy/))
})

function tries(work) {
  try {
    work()
    return true
  } catch {
    return false
  }
}

test("strangers and readers cannot take away a mirror's answers under its owner's checkpoint", longRun, async (t) => {
  const { db, owner, reader } = await keyedDatabase({ '*': 'read', reader: 'read' })
  await put(db, 'k', 'signed')
  const mirror = await emptyReplica(db)
  await mirror.ingest(db.history())
  const { url } = await served(t, mirror, { maxReplay: 10 })
  await sync(db, url)
  const roots = []
  for (let n = 0; n < 12; n++) roots.push((await grow(mirror, 1, owner), await mirror.rootHash()))
  const client = (key) => new LightClient(url, { databaseId: db.id, trust: [key.publicKey] })
  const replays = countReplays(t)
  await client(owner).read(READ)
  for (const rootHash of roots.slice(2)) await new LightClient(url, { rootHash }).read(READ)
  const before = replays.callCount()
  await client(owner).read(READ)
  assert.equal(replays.callCount(), before)

  // Each of these replays stands for a long one.
  stopTime(t)
  replays.mockImplementation(async function () {
    this.database.countWork(1e6)
  })
  const statement = [raw(db.id), new Uint8Array(32), 1, [raw(db.id)], 1]
  await new PlainClient(url, db.id, reader).call('push', {
    entries: [],
    checkpoints: [checkpointBy(reader, statement)],
  })
  for (let n = 0; n < 5; n++) await assert.rejects(client(reader).read(READ), refusal('NO_CHECKPOINT'))
  assert.equal(replays.callCount(), before + 1)
  replays.restore()
  await db.ingest(mirror.history())
  await put(db, 'k', 'again')
  await sync(db, url)
  await grow(mirror, 1, owner)
  assert.equal((await client(owner).read(READ)).rows[0].value, 'again')
})
