import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Database } from 'merkle-grove'
import { bindYDoc } from 'merkle-grove/yjs'
import * as Y from 'yjs'
import { readCache } from '../../dist/src/yjs/cache.js'
import { Opener } from '../../dist/src/yjs/sealed.js'
import { replicaOf } from '../../dist/src/database/database.js'
import { failure, merge, newDatabase, newReplica } from '../support/databases.js'
import { longRun } from '../support/effort.js'
import { until } from '../support/network.js'
import {
  STORE,
  ann,
  as,
  backupOf,
  bo,
  byHand,
  ciphertext,
  cy,
  eve,
  marker,
  newKey,
  openableBy,
  owner,
  revoke,
  share,
  shows,
  team,
  unshare,
  wrap,
} from '../support/secrets.js'

async function editor(t, db, options = { encrypted: true }, doc = new Y.Doc()) {
  const errors = []
  const binding = await bindYDoc(db, STORE, doc, { onError: ({ code }) => errors.push(code), ...options })
  t.after(() => binding.destroy())
  const type = (text) => (doc.getText().insert(doc.getText().length, text), binding.flush())
  return { doc, binding, errors, type, text: async () => (await binding.flush(), doc.getText().toJSON()) }
}

function updateOf(text) {
  const doc = new Y.Doc()
  doc.getText().insert(0, text)
  return Y.encodeStateAsUpdate(doc)
}

test("an admin's binding declares the store, members edit it together, and no row shows the text", async (t) => {
  const [{ db, grove }, secret] = [await newDatabase({ key: owner }), marker()]
  await db.transaction((tx) => tx.settings.grant(bo.publicKey, 'write'))
  for (const other of [await as(bo, db), (await newReplica(db.id, { key: bo })).db])
    await assert.rejects(editor(t, other), failure('NO_ACCESS'))
  const first = await editor(t, db)
  await first.type(secret)
  for (const options of [{ encrypted: true }, {}])
    await assert.rejects(editor(t, await as(bo, db), options), failure('NO_ACCESS'))
  await share(db, bo)
  const member = await as(bo, db)
  await (await editor(t, member, {})).type('!')
  await merge(db, member)
  assert.equal(await first.text(), `${secret}!`)
  assert.ok(!shows(await backupOf(grove), secret))
  await assert.rejects(editor(t, db, { encrypted: 1 }), failure('INVALID_ARGUMENT', 'encrypted'))
})

test("plain rows, junk and an outsider's ciphertexts are left out", async (t) => {
  const db = await team()
  const [open, key] = [await editor(t, db), newKey(db)]
  await byHand(db, eve, [
    wrap(key.id, owner, key.wrapFor(owner.publicKey)),
    ['set', ['forged'], ciphertext(key.seal('forged', updateOf('forged')).bytes)],
    ['set', ['junk'], ciphertext(new Uint8Array(3))],
    ['set', ['plain'], updateOf('plain')],
  ])
  await open.type('true')
  assert.deepEqual([await open.text(), await (await editor(t, db)).text(), open.errors], ['true', 'true', []])
})

test('edits that did not decrypt come in with their key, and a removed member hears NO_ACCESS', async (t) => {
  const db = await team()
  const first = await editor(t, db)
  await first.type('one')
  const admin = await as(ann, db)
  await share(admin, ann)
  const second = await editor(t, admin)
  assert.equal(await second.text(), '')
  await merge(db, admin)
  await first.type(' two')
  await merge(db, admin)
  await until(() => second.doc.getText().toJSON() === 'one two')

  const before = await openableBy(ann, db)
  await unshare(db, ann)
  await first.type(' three')
  await merge(db, admin)
  await until(() => second.errors.includes('NO_ACCESS'))
  assert.deepEqual([second.doc.getText().toJSON(), await openableBy(ann, db)], ['one two', before])
})

test("a revoked member's unseen edits are taken back", longRun, async (t) => {
  const db = await team([bo, cy])
  const [revoked, other] = [await as(bo, db), await as(cy, db)]
  const open = await editor(t, other)
  await (await editor(t, revoked)).type('void ')
  await other.ingest(revoked.history())
  assert.equal(await open.text(), 'void ')
  await open.type('kept')
  await revoke(db, bo)
  await merge(db, other)
  assert.deepEqual([await open.text(), await (await editor(t, db)).text()], ['kept', 'kept'])
})

test(
  'a plain document becomes stale when its store is encrypted, and can be bound again to carry its text over',
  longRun,
  async (t) => {
    t.mock.method(process, 'emitWarning', () => {})
    const { db } = await newDatabase({ key: owner })
    const plain = await editor(t, db, { onStale() {} })
    await plain.type('old')
    assert.equal(await (await editor(t, db)).text(), '')
    await until(() => plain.binding.isStale)
    await plain.binding.destroy()
    await (await editor(t, db, { encrypted: true }, plain.doc)).type(' new')
    assert.equal(await (await editor(t, db)).text(), 'old new')
  },
)

test('the cache is sealed for one member, and remembers what did not decrypt', longRun, async (t) => {
  const [origin, secret] = [await team(), marker()]
  const first = await editor(t, origin)
  await first.type('early')
  const { db, grove } = await newReplica(origin.id, { key: ann })
  await db.ingest(origin.history())
  await share(db, ann)
  const second = await editor(t, db)
  for (let i = 0; i < 200; i++) await second.type(i === 0 ? secret : '.')
  await second.binding.destroy()
  const cacheOf = (key) =>
    replicaOf(db).read(async (database) =>
      readCache({ database, store: STORE, opener: key && (await Opener.of(database, STORE, key)) }, []),
    )
  assert.ok(shows((await cacheOf(ann)).state, secret) && !shows(await backupOf(grove), secret))
  assert.deepEqual([await cacheOf(owner), await cacheOf(undefined)], [undefined, undefined])

  await merge(origin, db)
  await share(origin, ann)
  await merge(origin, db)
  const expected = await first.text()
  assert.ok(expected.includes('early') && expected.includes(secret))
  for (const key of [ann, owner])
    assert.equal(await (await editor(t, await Database.open(grove, ['db'], { key }))).text(), expected)
})
