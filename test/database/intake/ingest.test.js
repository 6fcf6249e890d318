import assert from 'node:assert/strict'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { Database, Entry, Grove, GroveError, memoryStorage } from 'merkle-grove'
import { utf8 } from '../../support/bytes.js'
import { assertSound, copyOf, failure, historyOf, newDatabase, newReplica, set } from '../../support/databases.js'
import { longRun } from '../../support/effort.js'
import { idOf, writeChain, writeEntry, writeRoot } from '../../support/entries.js'
import { allRows, inColumn, intercepted, tempDir } from '../../support/storages.js'

const DAY = 24 * 60 * 60 * 1000
const NOTHING = { accepted: [], waiting: [], rejected: [] }

const childOf = (db, parent, fields) => writeEntry({ root: db.id, parents: [parent], height: 1, ...fields })
const codesOf = ({ rejected }) => Object.fromEntries(rejected.map(({ id, code }) => [id, code]))

test('entries wait for their parents, across reopening, and a known one changes nothing', async () => {
  const folder = tempDir()
  const { db: first, grove } = await newDatabase({}, folder)
  const [a, b, c] = writeChain(first.id, 3)
  const root = await first.rootHash()
  for (let n = 0; n < 2; n++) assert.deepEqual(await first.ingest([c]), { ...NOTHING, waiting: [idOf(c)] })
  assert.deepEqual([await first.rootHash(), await first.entry(idOf(c))], [root, undefined])
  await grove.close()

  const reopened = await Grove.open(folder)
  const db = await Database.open(reopened, ['db'])
  assert.deepEqual(await db.ingest([Entry.decode(a)]), { ...NOTHING, accepted: [idOf(a)] })
  assert.deepEqual(await db.ingest([b, b]), { ...NOTHING, accepted: [idOf(b), idOf(c)] })
  const whole = await reopened.rootHash()
  assert.deepEqual(await db.ingest([a]), NOTHING)
  assert.deepEqual([await db.tips(), await db.tips('s'), await reopened.rootHash()], [[idOf(c)], [idOf(c)], whole])
  await assertSound(reopened)
  await reopened.close()
})

test('each kind of bad entry is rejected with its code, and stops no other', async () => {
  const { db, grove } = await newDatabase()
  const [a, good] = writeChain(db.id, 2)
  const onA = (store, fields) => childOf(db, idOf(a), { height: 2, stores: [store], ...fields })
  const bad = [
    ['MALFORMED_ENTRY', utf8('not an entry')],
    ['LIMIT_EXCEEDED', new Uint8Array(2 ** 24 + 1)],
    ['MISSING_PARENTS', writeEntry({ root: db.id, height: 1 })],
    ['WRONG_DATABASE', childOf({ id: idOf('another') }, db.id)],
    ['WRONG_DATABASE', writeRoot()],
    ['INVALID_HEIGHT', childOf(db, idOf(a))],
    ['INVALID_HEIGHT', onA({ name: 's', parents: [idOf(a)], height: 1 })],
    ['INVALID_HEIGHT', onA({ name: '_index', height: 2 })],
    ['INVALID_HEIGHT', onA({ name: '_settings', parents: [db.id], height: 2 })],
    ['WRONG_SUBTREE_PARENTS', onA({ name: 's' })],
    ['WRONG_SUBTREE_PARENTS', onA({ name: 's', parents: [idOf(good)] }, { height: 3 })],
    ['WRONG_SUBTREE_PARENTS', onA({ name: 'new', parents: [idOf(a)] })],
    ['MALFORMED_PAYLOAD', onA({ name: 'new', data: utf8('{}') })],
    ['PERMISSION_DENIED', onA({ name: '_settings', parents: [db.id], changes: [['grant', '*', 'read']] })],
  ]
  bad.push(...bad.map(([, bytes]) => ['PARENT_REJECTED', childOf(db, idOf(bytes), { height: 9 })]))
  const result = await db.ingest([good, ...bad.map(([, bytes]) => bytes), a])
  assert.deepEqual(codesOf(result), Object.fromEntries(bad.map(([code, bytes]) => [idOf(bytes), code])))
  for (const { id, code, message } of result.rejected)
    assert.ok(code === 'LIMIT_EXCEEDED' || message.includes(id), message)
  assert.deepEqual([result.accepted, result.waiting, await db.tips()], [[idOf(a), idOf(good)], [], [idOf(good)]])
  await assertSound(grove)
})

test('ingest takes only lists of entries', async () => {
  const { db } = await newDatabase()
  const [bytes] = writeChain(db.id, 1)
  for (const given of [undefined, 'text', bytes, Entry.decode(bytes), [bytes, 'text'], [{ bytes }]]) {
    await assert.rejects(db.ingest(given), failure('INVALID_ARGUMENT', 'list'))
  }
  assert.deepEqual(await db.tips(), [db.id])
})

test('descendants of a rejected entry are rejected, whether they come before it or after', async () => {
  const folder = tempDir()
  const { db, grove } = await newDatabase({}, folder)
  const bad = childOf(db, db.id, { height: 0 })
  const [b, c, d] = writeChain(db.id, 3, { parent: idOf(bad) })
  assert.equal((await db.ingest([c, b])).waiting.length, 2)
  const codes = codesOf(await db.ingest([bad]))
  assert.deepEqual(codes, { [idOf(bad)]: 'INVALID_HEIGHT', [idOf(b)]: 'PARENT_REJECTED', [idOf(c)]: 'PARENT_REJECTED' })
  await grove.close()

  const reopened = await Grove.open(folder)
  assert.deepEqual(codesOf(await (await Database.open(reopened, ['db'])).ingest([d])), { [idOf(d)]: 'PARENT_REJECTED' })
  await assertSound(reopened)
  await reopened.close()
})

test('only the latest 10,000 rejections are remembered', longRun, async () => {
  const storage = await memoryStorage()
  const { db, grove } = await newDatabase({}, storage)
  const junk = Array.from({ length: 10_100 }, (_, n) => utf8(`junk ${n}`))
  await db.ingest(junk.slice(0, 10_000))
  const notes = async () => inColumn(await allRows(storage), 'n').length
  const before = await notes()
  await db.ingest(junk.slice(10_000))
  assert.equal(await notes(), before)
  const [ofForgotten, ofRemembered] = [junk[99], junk[100]].map((parent) => childOf(db, idOf(parent)))
  const result = await db.ingest([ofForgotten, ofRemembered])
  assert.deepEqual(
    [result.waiting, codesOf(result)],
    [[idOf(ofForgotten)], { [idOf(ofRemembered)]: 'PARENT_REJECTED' }],
  )
  await assertSound(grove)
})

test('an entry of the greatest height waits, and stops nobody', async () => {
  const { db } = await newDatabase()
  const height = 2 ** 53 - 1
  const leaps = [childOf(db, db.id, { height }), childOf(db, db.id, { stores: [{ name: 's', height }] })]
  assert.deepEqual((await db.ingest(leaps)).waiting.sort(), leaps.map(idOf).sort())
  assert.equal((await db.entry(await set(db, 's', 'k', 1))).subtreeHeight('s'), 1)
})

test('a height over a day ahead waits until a write, or opening, finds that its time has come', async () => {
  let now = 1000 * DAY
  const clock = () => now
  const { db, grove } = await newDatabase({ clock })
  const [inTime, soon, later] = [0, 1e9, 2e9].map((lead) => childOf(db, db.id, { height: now + DAY + lead }))
  const oneStepOn = childOf(db, idOf(soon), { height: now + DAY + 1e9 + 1 })
  assert.deepEqual((await db.ingest([inTime, soon, later, oneStepOn])).accepted, [idOf(inTime)])
  now += 1e9 - 1
  assert.deepEqual(await db.ingest([]), NOTHING)
  now += 1
  assert.deepEqual((await db.ingest([])).accepted, [idOf(soon), idOf(oneStepOn)])
  now += 1e9
  assert.ok(await (await Database.open(grove, ['db'], { clock })).entry(idOf(later)))
  await assertSound(grove)
})

test('an entry whose time comes is taken without any call', async () => {
  let now = 1000 * DAY
  const { db } = await newDatabase({ clock: () => now })
  const early = childOf(db, db.id, { height: now + DAY + 5 })
  const heard = []
  db.subscribe(({ source, entries }) => heard.push([source, entries[0].id]))
  assert.deepEqual((await db.ingest([early])).waiting, [idOf(early)])
  now += 5
  while (heard.length === 0) await sleep(5)
  assert.deepEqual(heard, [['received', idOf(early)]])
})

test('an entry whose time has come is announced as received, even where a commit takes it', async () => {
  let now = 1000 * DAY
  const { db } = await newDatabase({ clock: () => now })
  const early = childOf(db, db.id, { height: now + 2 * DAY })
  await db.ingest([early])
  const heard = []
  db.subscribe(({ source, entries }) => heard.push(...entries.map(({ id }) => [source, id])))
  now += DAY
  const own = await set(db, 's', 'k', 1)
  assert.deepEqual(heard.sort(), [
    ['local', own],
    ['received', idOf(early)],
  ])
})

test('the pool holds 10,000 entries, and when it is full drops those that have waited a day', longRun, async () => {
  let now = DAY
  const { db, grove } = await newDatabase({ clock: () => now })
  const orphans = Array.from({ length: 10_000 }, (_, n) => childOf(db, idOf(`${n % 100}`), { height: n }))
  const [a, b, c] = writeChain(db.id, 3)
  assert.equal((await db.ingest(orphans)).waiting.length, 10_000)
  now += DAY - 1
  assert.deepEqual(codesOf(await db.ingest([c])), { [idOf(c)]: 'WAITING_POOL_FULL' })
  assert.deepEqual((await db.ingest([a])).accepted, [idOf(a)])
  now += 1
  assert.deepEqual((await db.ingest([c])).waiting, [idOf(c)])
  assert.deepEqual((await db.ingest([b])).accepted, [idOf(b), idOf(c)])
  await assertSound(grove)
})

test('the pool holds 64 MiB, and what it turned away can come again', longRun, async () => {
  const { db } = await newDatabase()
  const parent = childOf(db, db.id)
  const large = [2, 3, 4, 5, 6].map((height) =>
    childOf(db, idOf(parent), { height, metadata: new Uint8Array(13 * 2 ** 20) }),
  )
  assert.deepEqual(codesOf(await db.ingest(large)), { [idOf(large[4])]: 'WAITING_POOL_FULL' })
  assert.equal((await db.ingest([parent, large[4]])).accepted.length, 6)
})

test('an ingest that fails leaves the state of some of its entries, and can be repeated', longRun, async () => {
  const { db: source } = await newDatabase()
  const entries = [await source.entry(source.id), ...writeChain(source.id, 1100)]
  await source.ingest(entries)
  let writesLeft = 2
  const storage = intercepted(await memoryStorage(), (name, call) => {
    if (name === 'write' && writesLeft-- === 0) throw new GroveError('STORAGE_FAILED', 'the disk is full')
    return call()
  })
  const { db, grove } = await newReplica(source.id, {}, storage)
  await assert.rejects(db.ingest(entries), failure('STORAGE_FAILED'))
  const { length } = await historyOf(db)
  assert.ok(length > 0 && length < entries.length, `${length}`)
  assert.deepEqual(await (await copyOf(db)).rootHash(), await db.rootHash())
  assert.equal((await db.ingest(entries)).accepted.length, entries.length - length)
  assert.deepEqual(await db.rootHash(), await source.rootHash())
  await assertSound(grove)
})

test('a run of entries deletes only the tips that were stored before it', async () => {
  let deletions = 0
  const storage = intercepted(await memoryStorage(), (name, call, [changes]) => {
    if (name === 'write') deletions += changes.filter(([, row]) => !row).length
    return call()
  })
  const root = writeRoot()
  const chain = writeChain(idOf(root), 200)
  const { grove, db } = await newReplica(idOf(root), {}, storage)
  await db.ingest([root, chain[0]])
  deletions = 0
  await db.ingest(chain.slice(1))
  assert.equal(deletions, 2)
  await assertSound(grove)
})
