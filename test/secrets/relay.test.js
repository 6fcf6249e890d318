import assert from 'node:assert/strict'
import { test } from 'node:test'
import {
  Database,
  ERASED,
  Grove,
  LightClient,
  UNAVAILABLE,
  erasable,
  readInvitation,
  sync,
  verifyRead,
} from 'merkle-grove'
import { decodeMessage, encodeMessage } from '../../dist/src/client/protocol.js'
import { enclose, readEnclosures } from '../../dist/src/reads/enclosures.js'
import { fromHex } from '../support/bytes.js'
import { failure, newReplica } from '../support/databases.js'
import { longRun } from '../support/effort.js'
import { proxy, served } from '../support/network.js'
import {
  STORE,
  VALUES,
  ann,
  as,
  backupOf,
  bo,
  byHand,
  ciphertext,
  eve,
  filesShowing,
  marker,
  newKey,
  owner,
  relay,
  revoke,
  shows,
  team,
  unshare,
  valuesIn,
  wrap,
  write,
} from '../support/secrets.js'
import { tempDir } from '../support/storages.js'
import { watching } from '../support/watching.js'

/** A server that is no member, behind a proxy that records all traffic. */
async function relayOf(t, db, location) {
  const { db: mirror, grove } = await newReplica(db.id, { key: relay }, location)
  t.after(() => grove.close())
  await mirror.ingest(db.history())
  const wire = await proxy(t, (await served(t, mirror)).url)
  const clientOf = (key) => new LightClient(wire.url, { databaseId: db.id, trust: [relay.publicKey], key })
  const traffic = () =>
    Buffer.concat(
      wire.calls.flatMap(({ path, headers, body, answer }) => [
        Buffer.from(path + JSON.stringify(headers)),
        body,
        answer.body,
      ]),
    )
  function lie(change) {
    wire.intercept = async ({ verb }, forward) => {
      const answer = await forward()
      if (verb !== 'read') return answer
      const message = decodeMessage('read', 'answer', new Uint8Array(answer.body))
      const enclosures = readEnclosures(message.proof)
      const proof = enclose({ ...enclosures, ...change(enclosures) })
      return { ...answer, body: encodeMessage('read', 'answer', { ...message, proof }) }
    }
  }
  return { url: wire.url, grove, mirror, clientOf, traffic, lie }
}

test("a relay's files, rows and traffic show a plain store's value, and nothing of an encrypted one's", async (t) => {
  const [db, directory, secret, plain] = [await team([bo], { history: true }), tempDir(), marker(), marker()]
  const { url, grove, clientOf, traffic } = await relayOf(t, db, directory)
  await write(db, 'k', { secret })
  await db.transaction((tx) => tx.doc('open').set('k', plain))
  await sync(db, url)
  await grove.keep('then')
  const { db: member } = await newReplica(db.id, { key: bo })
  await sync(member, url)
  assert.deepEqual(await member.table(STORE).get('k'), { secret })
  assert.deepEqual(valuesIn(await clientOf(bo).read(VALUES)).k, { secret })
  for (const bytes of [traffic(), await backupOf(grove)])
    assert.deepEqual([shows(bytes, plain), shows(bytes, secret)], [true, false])
  for (const step of [() => {}, () => grove.compact()]) {
    await step()
    assert.deepEqual([filesShowing(directory, plain).length > 0, filesShowing(directory, secret)], [true, []])
  }
})

test('a light client pages, watches and lists revisions as a member, and as no other', longRun, async (t) => {
  const db = await team([bo], { history: true })
  const forged = newKey(db)
  await byHand(db, eve, [
    wrap(forged.id, bo, forged.wrapFor(bo.publicKey)),
    ['set', ['forged'], ciphertext(forged.seal('forged', 0).bytes)],
    ['set', ['plain'], 0],
  ])
  await write(db, 'second', 2)
  const { url, clientOf } = await relayOf(t, db)
  const client = clientOf(bo)
  const [rows, undecryptable] = [{}, []]
  for (let read = { ...VALUES, limit: 1 }; read;) {
    const page = await client.read(read)
    Object.assign(rows, valuesIn(page))
    undecryptable.push(...(page.undecryptable ?? []))
    read = page.next
  }
  assert.deepEqual([rows, undecryptable], [{ first: 1, second: 2 }, ['forged', 'plain']])
  assert.equal((await client.read({ kind: 'revisions', store: STORE, key: 'first' })).rows[0].value, 1)
  assert.deepEqual((await client.read({ kind: 'values', store: 'absent' })).rows, [])
  for (const key of [eve, relay]) await assert.rejects(clientOf(key).read(VALUES), failure('NO_ACCESS'))

  const watcher = watching(t, await as(bo, db), VALUES)
  await watcher.answered(1)
  assert.deepEqual(watcher.values, [[1, 2]])
  await unshare(db, bo)
  await sync(db, url)
  await assert.rejects(client.read(VALUES), failure('NO_ACCESS'))
})

test('a server cannot pass a plain row off as a value, whatever it leaves out', longRun, async (t) => {
  const db = await team([bo])
  await byHand(db, eve, [['history'], ['index', 'n'], ['set', ['plain'], { n: 1 }]])
  const { clientOf, lie } = await relayOf(t, db)
  const client = clientOf(bo)
  for (const read of [
    VALUES,
    { kind: 'index', store: STORE, index: 'n' },
    { kind: 'revisions', store: STORE, key: 'plain' },
  ]) {
    lie(() => ({ members: undefined, wraps: undefined }))
    await assert.rejects(client.read(read), failure('INCOMPLETE_PROOF', 'encrypted'))
    lie(({ members }) => ({ members: { ...members, keys: members.keys.slice(1) } }))
    await assert.rejects(client.read(read), failure('INCOMPLETE_PROOF'))
    lie(() => ({ wraps: undefined }))
    assert.deepEqual((await client.read(read)).rows, [])
  }
})

test('a server that withholds or changes an erasable value cannot call it erased', async (t) => {
  const db = await team()
  await db.transaction(async (tx) => {
    await tx.doc('log').set('k', [erasable('kept', 'p'), erasable('gone', 'q')])
    await tx.erase('q')
  })
  const { clientOf, lie } = await relayOf(t, db)
  const read = { kind: 'values', store: 'log' }
  const reasons = async () => (await clientOf(bo).read(read)).rows[0].value.map(String)
  assert.deepEqual(await reasons(), ['kept', String(ERASED)])
  for (const contents of [() => [], ([content]) => [content.with(-1, 0x41)]]) {
    lie((honest) => ({ contents: contents(honest.contents) }))
    assert.deepEqual(await reasons(), [UNAVAILABLE, ERASED].map(String))
  }
  lie(({ erasures }) => ({ contents: [], erasures: { ...erasures, keys: ['p', 'q'] } }))
  assert.deepEqual(await reasons(), [UNAVAILABLE, ERASED].map(String))
  const { proof } = await db.prove(read)
  assert.equal(verifyRead(proof, read, await db.rootHash()).rows[0].value[1], ERASED)
})

test('an invitation lets a device in with its stores, is revoked by itself, and its secret is in no request', async (t) => {
  const db = await team()
  const { url, traffic, grove } = await relayOf(t, db)
  const [link, other] = [await db.invite(url, 'write', { share: [STORE] }), await db.invite(url, 'read')]
  const [guest, reader] = await Promise.all(
    [link, other].map(async (each) => Database.accept(await Grove.open(), ['db'], each)),
  )
  await write(guest, 'second', 2)
  await sync(guest, link)
  await sync(db, url)
  assert.deepEqual(valuesIn(await db.read(VALUES)), { first: 1, second: 2 })
  await assert.rejects(reader.read(VALUES), failure('NO_ACCESS'))
  const { key } = await readInvitation(link)
  const seed = key.save().slice(-64)
  assert.ok(new URL(link).hash.includes(seed))
  for (const bytes of [traffic(), await backupOf(grove)])
    assert.ok(!bytes.includes(seed) && !bytes.includes(fromHex(seed)))

  await revoke(db, key)
  await sync(db, url)
  await assert.rejects(Database.accept(await Grove.open(), ['db'], link), failure('PERMISSION_DENIED'))
  await sync(reader, url)
})

test('an invitation that cannot be made changes nothing, and no message repeats a broken link', longRun, async (t) => {
  const db = await team()
  const [{ url }, tips] = [await relayOf(t, db), await db.tips()]
  await assert.rejects(db.invite(url, 'write', { share: ['plain'] }), failure('INVALID_ARGUMENT'))
  await assert.rejects(db.invite('ftp://127.0.0.1', 'write'), failure('INVALID_ARGUMENT'))
  await assert.rejects((await as(bo, db)).invite(url, 'read'), failure('PERMISSION_DENIED'))
  await assert.rejects((await as(ann, db)).invite(url, 'admin', { priority: 1 }), failure('PERMISSION_DENIED'))
  assert.deepEqual(await db.tips(), tips)

  const link = await db.invite(url, 'read', { page: `${url}/app?x=1` })
  assert.equal((await readInvitation(` ${link}\n`)).url, `${url}/`)
  const seed = (await readInvitation(link)).key.save().slice(-64, -10)
  for (const broken of [
    link.split('#')[0],
    link.replace('database=', 'database=0'),
    link.replace(/&server.*/, '').slice(0, -1),
    link.replace('server=http', 'server=ftp'),
    owner.publicKey,
    undefined,
  ])
    await assert.rejects(
      readInvitation(broken),
      (error) => failure('INVALID_ARGUMENT')(error) && !error.stack.includes(seed),
    )
})
