// What one change costs, in rows read and bytes written, must not follow from how much came before it.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { Database, Grove, LightClient, memoryStorage, serve, sync } from 'merkle-grove'
import { applyPatch, writePatch } from '../../../dist/src/database/apply/patch.js'
import { Writer } from '../../../dist/proofs/codec.js'
import { assertSound, copyOf, newDatabase, newReplica, set } from '../../support/databases.js'
import { longRun, scaled } from '../../support/effort.js'
import { idOf, keyNumber, writeEntry } from '../../support/entries.js'
import { allRows, inColumn, keptOpen } from '../../support/storages.js'

const [owner, other] = await Promise.all([0, 1].map(keyNumber))

/** With a grove that caches nothing. Pages are left out, since trees do grow with the logarithm. */
async function metered() {
  const [storage, meter] = [await memoryStorage(), { rowsRead: 0, bytesWritten: 0 }]
  const isCounted = (key) => key[0] !== 'p'.charCodeAt(0) && key[0] !== 'j'.charCodeAt(0)
  const counting = keptOpen(storage, (name, call, [given]) => {
    if (name === 'getSync' && isCounted(given)) meter.rowsRead++
    if (name === 'write') for (const [key, row] of given) if (isCounted(key)) meter.bytesWritten += row?.length ?? 0
    return call()
  })
  const costOf = async (action) => {
    Object.assign(meter, { rowsRead: 0, bytesWritten: 0 })
    await action()
    return { ...meter }
  }
  return { grove: await Grove.open(counting, { cacheBytes: 0 }), costOf, storage }
}

async function assertFlat(t, size, measure) {
  const [small, large] = [await measure(size), await measure(10 * size)]
  t.diagnostic(JSON.stringify({ small, large }))
  assert.ok(Object.values(small).some((cost) => cost > 0))
  for (const name in small) assert.ok(large[name] <= 1.6 * small[name], `${name}: ${small[name]} → ${large[name]}`)
}

for (const indexes of [[], ['status', 'kind']]) {
  test(`a small edit inside a large value keeps few bytes, with ${indexes.length} indexes`, (t) =>
    assertFlat(t, 100, async (size) => {
      const { grove, storage } = await metered()
      const db = await Database.create(grove, ['db'])
      const row = {
        kind: 'a',
        ...Object.fromEntries(Array.from({ length: size }, (_, n) => [`u${n}`, 'x'.repeat(200)])),
      }
      const write = (n) => db.transaction((tx) => tx.table('t', { indexes }).set('k', { ...row, status: n }))
      await write(0)
      const kept = async () => inColumn(await allRows(storage), 'n').reduce((sum, [, bytes]) => sum + bytes.length, 0)
      const [first, before] = [await db.tips(), await kept()]
      for (let n = 1; n <= 5; n++) {
        row[`u${(n * 37) % size}`] = `${n}`
        await write(n)
      }
      const bytesKept = (await kept()) - before
      assert.equal((await db.at(first).table('t').get('k')).u37, 'x'.repeat(200))
      await db.transaction((tx) => tx.table('t').set('late', { status: 2 }), { parents: first })
      assert.deepEqual(await (await copyOf(db)).rootHash(), await db.rootHash())
      await assertSound(grove)
      return { bytesKept }
    }))
}

test('a patch gives its target back, and is short where little has changed', () => {
  const runs = fc.array(fc.tuple(fc.uint8Array({ minLength: 1, maxLength: 40 }), fc.nat(60)), { maxLength: 12 })
  const bytesOf = (parts) =>
    Uint8Array.from(
      parts.flatMap(([unit, times]) =>
        Array(times)
          .fill([...unit])
          .flat(),
      ),
    )
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(300), fc.uint8Array({ maxLength: 20 })), { maxLength: 3 })
  const property = fc.property(runs, edits, (parts, changes) => {
    const base = bytesOf(parts)
    const target = Uint8Array.from(
      changes.reduce((bytes, [at, gone, put]) => bytes.toSpliced(at % (bytes.length + 1), gone, ...put), [...base]),
    )
    const writer = new Writer()
    writePatch(writer, base, target)
    assert.deepEqual(applyPatch(writer.view(), base, target.length), target)
    if (changes.length <= 1) assert.ok(writer.at <= 150, `${writer.at} bytes`)
  })
  fc.assert(property, { seed: 1, numRuns: scaled(100, 1000) })
})

test('a DAG that was wide, twice, costs nothing once it is merged', longRun, (t) =>
  assertFlat(t, scaled(60, 250), async (width) => {
    const { grove, costOf } = await metered()
    const db = await Database.create(grove, ['db'])
    async function siblings(count) {
      const [{ rows }, inStore] = [await db.read({ kind: 'tips' }), await db.tips('s')]
      const height = 1 + Math.max(...rows.map((row) => row.height))
      const stores = (n) => [{ name: 's', parents: inStore, changes: [['set', ['k'], n]] }]
      const parents = rows.map(({ id }) => id)
      return Array.from({ length: count }, (_, n) => writeEntry({ root: db.id, parents, height, stores: stores(n) }))
    }
    for (let burst = 0; burst < 2; burst++) {
      await db.ingest(await siblings(width))
      await set(db, 's', 'k', 'merged')
    }
    return costOf(async () => {
      for (let round = 0; round < 5; round++) assert.equal((await db.ingest(await siblings(2))).accepted.length, 2)
    })
  }),
)

for (const [how, revokes] of [
  ['granted', false],
  ['granted and revoked', true],
]) {
  test(`a key that was often ${how} costs no more to use or to revoke`, (t) =>
    assertFlat(t, scaled(10, 30), async (times) => {
      const { grove, costOf } = await metered()
      const db = await Database.create(grove, ['db'], { key: owner })
      const asOther = await Database.open(grove, ['db'], { key: other })
      const forBoth = (verb) =>
        db.transaction((tx) => Promise.all(['*', other.publicKey].map((key) => tx.settings[verb](key, 'write'))))
      for (let n = 0; n < times; n++) {
        if (revokes) await forBoth('revoke')
        await forBoth('grant')
      }
      return costOf(async () => {
        await set(asOther, 's', 'k', 1)
        await forBoth('revoke')
        await set(db, 's', 'k', 2)
      })
    }))
}

test('a mirror that is ahead of its checkpoint reads only the stores that have changed since', longRun, (t) =>
  assertFlat(t, 20, async (stores) => {
    const { db } = await newDatabase({ key: owner })
    await db.transaction(async (tx) => {
      await tx.settings.grant('*', 'write')
      for (let n = 0; n < stores; n++) await tx.doc(`s${n}`).set('k', n)
    })
    const { grove, costOf } = await metered()
    const mirror = await Database.join(grove, ['db'], db.id, { key: other })
    const server = await serve([mirror], { port: 0 })
    t.after(() => server.close())
    await sync(db, server.url)
    await set(mirror, 's1', 'k', 'ahead')
    const client = new LightClient(server.url, { databaseId: db.id, trust: [owner.publicKey] })
    return costOf(async () => assert.equal((await client.read({ kind: 'values', store: 's1' })).rows[0].value, 1))
  }),
)

test('a DAG that stays wide does not gain chains without end', longRun, async () => {
  const { db: source } = await newDatabase()
  const storage = await memoryStorage()
  const { db } = await newReplica(source.id, {}, keptOpen(storage))
  const entries = [await source.entry(source.id)]
  for (let height = 1, parents = [source.id]; height <= 20; height++) {
    const round = Array.from({ length: 40 }, (_, n) =>
      writeEntry({ root: db.id, parents, height, metadata: Uint8Array.of(n) }),
    )
    entries.push(...round)
    parents = round.map(idOf).sort()
  }
  await db.ingest(entries)
  const [, count] = inColumn(await allRows(storage), 'n').find(
    ([key]) => key.length === 34 && key[33] === 'C'.charCodeAt(0),
  )
  assert.ok(parseInt(Buffer.from(count)) <= 120)
})
