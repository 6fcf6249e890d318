import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { test } from 'node:test'
import { Database, erasable } from 'merkle-grove'
import { hex } from '../support/bytes.js'
import { failure, historyOf, merge, newDatabase } from '../support/databases.js'
import { longRun, scaled } from '../support/effort.js'
import { until } from '../support/network.js'
import {
  STORE,
  VALUES,
  ann,
  as,
  bo,
  byHand,
  changesIn,
  ciphertext,
  cy,
  eve,
  newKey,
  openableBy,
  owner,
  relay,
  revoke,
  share,
  team,
  unshare,
  valuesIn,
  wrap,
  write,
} from '../support/secrets.js'

const keysIn = async (db) => new Set((await changesIn(db)).flatMap(({ keyId }) => (keyId ? hex(keyId) : []))).size

test('members read and write, new ones read the past, and all others get NO_ACCESS', longRun, async () => {
  const db = await team([], { history: true })
  const past = await db.tips()
  await write(db, 'first', { at: new Date(5), n: 2n, zero: -0 })
  await share(db, bo)
  const member = await as(bo, db)
  assert.deepEqual(await member.table(STORE).get('first'), { at: new Date(5), n: 2n, zero: -0 })
  assert.equal(await member.at(past).table(STORE).get('first'), 1)
  assert.equal((await member.read({ kind: 'revisions', store: STORE, key: 'first' })).rows[0].value, 1)
  await member.transaction(async (tx) => {
    await tx.table(STORE).set('own', 3)
    assert.equal(await tx.table(STORE).get('own'), 3)
  })
  await merge(db, member)
  assert.deepEqual([await openableBy(owner, db), await keysIn(db)], [['first', 'first', 'own'], 1])
  for (const key of [ann, eve, relay, undefined]) {
    const other = await as(key, db)
    await merge(other, db)
    await assert.rejects(other.read(VALUES), failure('NO_ACCESS'))
    if (key)
      await assert.rejects(
        other.transaction((tx) => tx.table(STORE).set('k', 1)),
        failure('NO_ACCESS'),
      )
  }
})

test('an encrypted store takes only whole values', async () => {
  const db = await team()
  const tips = await db.tips()
  for (const work of [
    (tx) => tx.table(STORE, { indexes: ['n'] }).set('k', {}),
    (tx) => tx.table(STORE).update('first', { n: 1 }),
    (tx) => tx.table(STORE).increment('first'),
    (tx) => tx.table(STORE).append('first', 1),
    (tx) => tx.table(STORE).set('k', [erasable(1, 'p')]),
    (tx) => tx.doc('d', { encrypted: true }).set(['a', 'b'], 1),
    (tx) => tx.settings.share('plain', bo.publicKey),
  ])
    await assert.rejects(db.transaction(work), failure('INVALID_ARGUMENT', 'encrypted'))
  assert.deepEqual(await db.tips(), tips)
})

test('a writer can neither declare a store nor join it, and no change undoes a declaration', async () => {
  const db = await team()
  for (const change of [
    ['encrypt', 'other'],
    ['share', STORE, eve.publicKey],
    ['unshare', STORE, owner.publicKey],
  ]) {
    assert.equal(await byHand(db, eve, [change], '_settings'), 'PERMISSION_DENIED')
    assert.equal(await byHand(db, eve, [change]), 'MALFORMED_PAYLOAD')
  }
  await byHand(db, eve, [['delete', [STORE]]], '_index')
  await byHand(
    db,
    ann,
    [
      ['delete', ['members']],
      ['set', [STORE], false],
    ],
    '_settings',
  )
  await db.transaction((tx) => tx.table(STORE, { encrypted: false }).set('k', 2))
  assert.deepEqual(await openableBy(owner, db), ['first', 'k'])
})

test('a handle with encrypted: true writes nothing while the declaration is withheld, or void', async () => {
  const { db } = await newDatabase({ key: owner })
  await db.transaction(async ({ settings }) => {
    await settings.grant(ann.publicKey, 'admin')
    await settings.grant(bo.publicKey, 'write')
  })
  const [admin, writer] = [await as(ann, db), await as(bo, db)]
  await write(admin, 'k', 1)
  await share(admin, bo)
  await assert.rejects(write(writer, 'k', 2), failure('NO_ACCESS', 'declared'))
  await merge(admin, writer)
  await write(writer, 'k', 3)
  await revoke(db, ann)
  await merge(db, writer)
  await assert.rejects(write(writer, 'k', 4), failure('NO_ACCESS', 'declared'))
  await assert.rejects(write((await newDatabase()).db, 'k', 1), failure('KEY_REQUIRED'))
})

for (const remove of [unshare, revoke]) {
  test(`after ${remove.name}, a member keeps the past and opens nothing later`, async () => {
    const db = await team([bo, cy])
    await remove(db, bo)
    const other = await as(cy, db)
    await write(other, 'later', 2)
    await merge(db, other)
    await write(db, 'last', 3)
    assert.deepEqual([await openableBy(bo, db), await keysIn(db)], [['first'], 2])
    assert.deepEqual(valuesIn(await db.read(VALUES)), { first: 1, later: 2, last: 3 })
    await assert.rejects((await as(bo, db)).read(VALUES), failure('NO_ACCESS'))
  })

  test(`two admins ${remove.name} two members at once, and neither opens what follows the merge`, async () => {
    const db = await team([ann, bo, cy])
    const admin = await as(ann, db)
    await Promise.all([remove(db, bo), remove(admin, cy)])
    await Promise.all([write(db, 'without bo', 2), write(admin, 'without cy', 3)])
    await merge(db, admin)
    await Promise.all([write(db, 'x', 4), write(admin, 'y', 5)])
    await merge(db, admin)
    assert.deepEqual(await openableBy(bo, db), ['first', 'without cy'])
    assert.deepEqual(await openableBy(cy, db), ['first', 'without bo'])
    for (const each of [db, admin]) assert.equal((await each.read(VALUES)).rows.length, 5)
  })

  test(`after ${remove.name}, no key is used that a member who has not heard can still hand over`, async () => {
    const db = await team([cy])
    // Ann is no member, so Bo gets no key from her.
    const admin = await as(ann, db)
    await share(admin, bo)
    const unaware = await as(cy, admin)
    await merge(db, admin)
    await remove(db, bo)
    await write(db, 'later', 2)
    await write(unaware, 'unaware', 3)
    await merge(db, unaware)
    assert.deepEqual(await openableBy(bo, db), ['first', 'unaware'])
  })

  test(`a transaction that began before ${remove.name} runs again, and one on earlier parents is refused`, async () => {
    const db = await team([bo, cy])
    const [writer, parents] = [await as(cy, db), await db.tips()]
    const removal = await db.entry(await remove(db, bo))
    let [runs, hasArrived] = [0, false]
    const writing = writer.transaction(async (tx) => {
      await tx.table(STORE).set('later', ++runs)
      await until(() => hasArrived)
    })
    await until(() => runs > 0)
    await writer.ingest([removal])
    hasArrived = true
    await writing
    assert.deepEqual([runs, await openableBy(bo, writer)], [2, ['first']])
    await assert.rejects(write(writer, 'k', 1, { parents }), failure('INVALID_ARGUMENT', 'lost a member'))
  })
}

test(
  'a share that was concurrent with a revocation gives nothing that is written once that is known',
  longRun,
  async () => {
    const db = await team([ann])
    const admin = await as(ann, db)
    await revoke(db, bo)
    await write(db, 'after the revocation', 2)
    // So that the share sorts last.
    for (const key of ['a', 'b']) await write(admin, key, 3)
    const parents = [await share(admin, bo)]
    await merge(db, admin)
    await write(db, 'after the merge', 4)
    await assert.rejects(write(db, 'on the share', 5, { parents }), failure('INVALID_ARGUMENT', 'lost a member'))
    assert.deepEqual(await openableBy(bo, db), ['a', 'b', 'first'])
  },
)

test('one transaction that writes and removes uses a new key, and the next one keeps that', async () => {
  const db = await team([bo])
  await db.transaction(async (tx) => {
    await tx.table(STORE).set('later', 2)
    await tx.settings.unshare(STORE, bo.publicKey)
  })
  await write(db, 'last', 3)
  assert.deepEqual([await openableBy(bo, db), await keysIn(db)], [['first'], 2])
})

test("an outsider's key is not used, and its rows pass for no values, in a diff either", async () => {
  const db = await team([bo])
  const [key, root] = [newKey(db), await db.rootHash()]
  await byHand(db, eve, [
    ...[owner, bo].map((to) => wrap(key.id, to, key.wrapFor(to.publicKey))),
    ['set', ['forged'], ciphertext(key.seal('forged', 'lie').bytes)],
    ['set', ['plain'], 'lie'],
  ])
  await write(db, 'later', 2)
  const answer = await db.read(VALUES)
  assert.deepEqual([valuesIn(answer), answer.undecryptable], [{ first: 1, later: 2 }, ['forged', 'plain']])
  assert.equal(key.open('later', (await changesIn(db)).findLast(({ type }) => type === 'set').value), undefined)
  const shown = []
  for await (const { after } of db.diff(root)) shown.push(after)
  assert.deepEqual(
    shown.filter((value) => typeof value !== 'object'),
    [2],
  )
})

test('a key that a void entry has handed out is not used again', async () => {
  const db = await team([ann])
  const admin = await as(ann, db)
  await revoke(db, ann)
  await share(admin, eve)
  await merge(db, admin)
  await write(db, 'later', 2)
  assert.deepEqual(await openableBy(eve, db), ['first'])
  await assert.rejects((await as(eve, db)).read(VALUES), failure('NO_ACCESS'))
})

test("a member's next write hands over the keys, and share does where junk stands in the way", longRun, async () => {
  const db = await team([bo])
  const id = String.fromCharCode(...(await changesIn(db)).at(-1).keyId)
  await byHand(db, eve, [wrap(id, ann, randomBytes(80))])
  await byHand(db, bo, [wrap(id, cy, randomBytes(80))])
  const admin = await as(ann, db)
  for (const key of [ann, cy]) await share(admin, key)
  assert.deepEqual((await admin.read(VALUES)).undecryptable, ['first'])
  await merge(db, admin)
  await write(db, 'later', 2)
  assert.deepEqual([await openableBy(ann, db), await openableBy(cy, db)], [['first', 'later'], ['later']])
  await share(db, cy)
  assert.deepEqual(valuesIn(await (await as(cy, db)).read(VALUES)), { first: 1, later: 2 })
})

test("a flood of a former member's keys does not swell the writes of others", longRun, async () => {
  const db = await team([ann, bo, cy])
  await unshare(db, bo)
  const keys = Array.from({ length: 100 }, () => newKey(db))
  await byHand(
    db,
    bo,
    keys.map((key) => wrap(key.id, owner, key.wrapFor(owner.publicKey))),
  )
  const entry = await db.entry(await write(db, 'later', 2))
  assert.ok(entry.changes(STORE).length < 150, `${entry.changes(STORE).length} changes`)
  assert.deepEqual(valuesIn(await (await as(cy, db)).read(VALUES)), { first: 1, later: 2 })
})

test('rows that do not decrypt spoil no other, and no later write', async () => {
  const db = await team([bo])
  await write(db, 'good', 2)
  const { bytes } = (await changesIn(db)).at(-1).value
  const spoilt = {
    empty: ciphertext(new Uint8Array()),
    moved: ciphertext(bytes),
    nested: [ciphertext(bytes)],
    plain: { n: 1 },
    short: ciphertext(bytes.subarray(0, 40)),
    unknown: ciphertext(randomBytes(99)),
  }
  await byHand(db, bo, [['index', 'n'], ...Object.entries(spoilt).map(([key, value]) => ['set', [key], value])])
  const answer = await db.read(VALUES)
  assert.deepEqual([valuesIn(answer), answer.undecryptable], [{ first: 1, good: 2 }, Object.keys(spoilt)])
  assert.deepEqual(
    (await db.read({ kind: 'index', store: STORE, index: 'n' })).rows.filter(({ key }) => key in spoilt),
    [],
  )
  await assert.rejects(db.table(STORE).get('moved'), failure('UNDECRYPTABLE'))
  await write(db, 'moved', 3)
  assert.equal(await db.table(STORE).get('moved'), 3)
})

test('former roots and a rebuild agree with what was', async () => {
  const { db, grove } = await newDatabase({ key: owner })
  const states = []
  for (const step of [
    () => db.transaction((tx) => tx.doc('d').set('k', 1)),
    () => write(db, 'a', 1),
    () => share(db, bo),
    () => unshare(db, bo),
    () => write(db, 'b', 2),
  ])
    states.push([await step(), await db.rootHash()])
  for (const [id, root] of states) assert.deepEqual(await db.at([id]).rootHash(), root)
  const rebuilt = await Database.rebuild(grove, ['db'], { key: owner })
  assert.deepEqual([await rebuilt.rootHash(), valuesIn(await rebuilt.read(VALUES))], [states.at(-1)[1], { a: 1, b: 2 }])
})

for (let seed = 1; seed <= scaled(0, 12); seed++) {
  test(`whatever the order, no row opens for one whose revocation its writer knew (seed ${seed})`, async () => {
    let state = seed
    const pick = (list) => list[(state = (state * 48271) % 2147483647) % list.length]
    const db = await team([cy])
    const [admins, guests] = [
      [db, await as(ann, db)],
      [bo, eve],
    ]
    const writers = [db, await as(cy, db)]
    const [replicas, removals, barred] = [[...admins, writers[1]], new Map(), []]
    for (let step = 0; step < 40; step++) {
      const [guest, [admin, writer]] = [pick(guests), [pick(admins), pick(writers)]]
      const action = pick(['share', 'share', 'remove', 'write', 'write', 'sync', 'sync', 'sync'])
      if (action === 'sync') await pick(replicas).ingest(await historyOf(pick(replicas)))
      if (action === 'share' && !removals.has(guest)) await share(admin, guest)
      if (action === 'remove' && step > 8 && !removals.has(guest)) removals.set(guest, await revoke(admin, guest))
      if (action !== 'write') continue
      await write(writer, `row ${step}`, step)
      for (const [key, id] of removals) if (await writer.entry(id)) barred.push([key, `row ${step}`])
    }
    await merge(...replicas)
    for (const [key, row] of barred) assert.ok(!(await openableBy(key, db)).includes(row), row)
    for (const writer of writers) assert.equal((await writer.read(VALUES)).undecryptable, undefined)
  })
}
