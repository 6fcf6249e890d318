// Both ends of a lent directory in one process, where the order of their steps can be chosen.
import assert from 'node:assert/strict'
import { copyFileSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { Database, Grove, erasable, item } from 'merkle-grove'
import { borrowDirectory } from '../../dist/src/cli/lending/borrower.js'
import { receiving, send } from '../../dist/src/cli/lending/channel.js'
import { lendDirectory } from '../../dist/src/cli/lending/lender.js'
import { longRun } from '../support/effort.js'
import { filesShowing, marker } from '../support/secrets.js'
import { tempDir } from '../support/storages.js'
import { deferred, needsShell } from './run.js'

/** A turn that never ends would otherwise stop the run. */
const bounded = { timeout: 20_000 }

async function lent(t, options) {
  const directory = tempDir()
  const grove = await Grove.open(directory)
  const stop = await lendDirectory(grove, directory, options)
  const borrowers = []
  t.after(async () => {
    for (const borrower of borrowers) await borrower.close()
    stop()
    await grove.close()
  }, bounded)
  async function borrow() {
    borrowers.push(await Grove.open(await borrowDirectory(directory)))
    return borrowers.at(-1)
  }
  return { directory, grove, stop, borrow, notice: join(directory, 'grove.serving') }
}

const keysIn = async (grove) => (await grove.query({ path: [] })).rows.map(({ key }) => Buffer.from(key).toString())

test('messages arrive whole and in order, wherever their bytes are cut', () => {
  const messages = [{ id: 1 }, { id: 2, result: [new Uint8Array(300).fill(7), undefined] }, { id: 3, result: '' }]
  const written = []
  for (const message of messages) send({ cork() {}, uncork() {}, write: (bytes) => written.push(bytes) }, message)
  const all = Buffer.concat(written)
  for (let size = 1; size <= all.length; size++) {
    const taken = []
    const listener = receiving((message) => taken.push(message))
    for (let at = 0; at < all.length; at += size) listener(all.subarray(at, at + size))
    assert.deepEqual(taken, messages)
  }
})

test(
  'two borrowers count together while the lender writes, and its listeners hear each entry once',
  { ...bounded, ...longRun },
  async (t) => {
    const { grove, borrow } = await lent(t)
    const db = await Database.create(grove, ['db'])
    const [heard, written, all] = [[], [], deferred()]
    t.after(db.subscribe(({ entries }) => heard.push(...entries.map(({ id }) => id)) === 12 && all.resolve()))
    await db.tips()
    const others = [await Database.open(await borrow(), ['db']), await Database.open(await borrow(), ['db'])]
    const count = (key) => async (tx) => tx.doc('d').set(key, ((await tx.doc('d').get(key)) ?? 0) + 1)
    await Promise.all(
      [db, ...others].map(async (each) => {
        for (let i = 0; i < 4; i++) written.push(await each.transaction(count(each === db ? 'own' : 'shared')))
      }),
    )
    await all.promise
    assert.deepEqual(heard.sort(), written.sort())
    for (const each of [db, ...others])
      assert.deepEqual([await each.doc('d').get('own'), await each.doc('d').get('shared')], [4, 8])
    assert.deepEqual((await grove.check()).problems, [])
  },
)

test('a borrower that ends frees the turn, whatever else it had asked for', bounded, async (t) => {
  const { directory, grove } = await lent(t)
  const asks = [
    () => {},
    (storage) => storage.snapshot(),
    (storage) => storage.takeTurn(),
    (storage) => storage.compact(),
  ]
  for (const [i, ask] of asks.entries()) {
    await grove.put([], `before ${i}`, item('leaves a journal'))
    const storage = await borrowDirectory(directory)
    const turn = storage.takeTurn()
    ask(storage)?.catch(() => {})
    await turn
    await storage.close()
    await grove.put([], `after ${i}`, item(''))
  }
  assert.equal((await keysIn(grove)).length, 2 * asks.length)
})

test('a read that is asked for together with a turn does not wait for its end', bounded, async (t) => {
  const { directory, grove } = await lent(t)
  await grove.put([], 'a', item('leaves a journal'))
  const storage = await borrowDirectory(directory)
  t.after(() => storage.close())
  const [, snapshot] = await Promise.all([storage.takeTurn(), storage.snapshot()])
  assert.equal((await snapshot.range({ limit: 1 })).length, 1)
})

test(
  'a borrower that stalls loses its turn, and its late write undoes no other',
  { ...bounded, ...longRun },
  async (t) => {
    const { grove, borrow } = await lent(t, { maxSilenceMs: 20 })
    const [borrower, stalled, goOn] = [await borrow(), deferred(), deferred()]
    const writing = borrower.transaction(async (tx) => {
      await tx.put([], 'late', item(''))
      stalled.resolve()
      await goOn.promise
    })
    await stalled.promise
    await grove.put([], 'meanwhile', item(''))
    goOn.resolve()
    await writing
    assert.deepEqual(await keysIn(grove), ['late', 'meanwhile'])
    assert.deepEqual((await grove.check()).problems, [])
  },
)

test('states that either end keeps outlast the writes of the other', { ...bounded, ...longRun }, async (t) => {
  const { grove, borrow } = await lent(t)
  const ends = [grove, await borrow()]
  for (let i = 0; i < 4; i++) {
    await ends[i % 2].put([], `key ${i}`, item(''))
    await ends[i >> 1].keep(`state ${i}`)
  }
  await ends[1].forget('state 1')
  await ends[1].compact()
  for (const end of ends) {
    for (const i of [0, 2, 3]) {
      const snapshot = end.snapshot({ kept: `state ${i}` })
      assert.deepEqual(await keysIn(snapshot), ['key 0', 'key 1', 'key 2', 'key 3'].slice(0, i + 1))
      await snapshot.close()
    }
    assert.deepEqual((await end.check()).problems, [])
  }
})

test(
  "a borrower's erasure reaches the files, though another has stalled in a read",
  { ...bounded, ...longRun },
  async (t) => {
    const { directory, grove, borrow } = await lent(t)
    const [db, secret] = [await Database.create(grove, ['db']), marker()]
    await db.transaction((tx) => tx.table('t').set('k', erasable(secret, 'p')))
    await grove.keep('before')
    const [reader, eraser] = [await borrow(), await borrow()]
    await keysIn(reader.snapshot())
    assert.notDeepEqual(filesShowing(directory, secret), [])
    await (await Database.open(eraser, ['db'])).transaction((tx) => tx.erase('p'))
    await eraser.compact()
    assert.deepEqual(filesShowing(directory, secret), [])
    assert.equal(String(await db.table('t').get('k')), '[erased]')
  },
)

test('only the owner can read the notice, and a wrong token or release gets nothing', needsShell, async (t) => {
  const { directory, notice, stop } = await lent(t)
  const content = JSON.parse(readFileSync(notice, 'utf8'))
  assert.deepEqual([statSync(notice).mode & 0o777, statSync(join(content.socket, '..')).mode & 0o777], [0o600, 0o700])
  writeFileSync(notice, JSON.stringify({ ...content, token: '0'.repeat(64) }))
  await assert.rejects((await borrowDirectory(directory)).snapshot(), { code: 'CLOSED' })
  writeFileSync(notice, JSON.stringify({ ...content, version: '0.0.0' }))
  await assert.rejects(borrowDirectory(directory), { code: 'LOCKED', message: /release 0\.0\.0/ })
  stop()
  for (const stale of [JSON.stringify(content), '', 'null', '{}']) {
    writeFileSync(notice, stale)
    assert.equal(await borrowDirectory(directory), undefined)
  }
})

test("a copy of a lent directory does not lead to the original's storage", async (t) => {
  const [{ notice }, copy] = [await lent(t), tempDir()]
  copyFileSync(notice, join(copy, 'grove.serving'))
  const storage = await borrowDirectory(copy)
  await storage?.close()
  assert.equal(storage, undefined)
})

test('when the lender stops, a write under way is of unknown outcome, and later calls are refused', async (t) => {
  const { directory, stop } = await lent(t)
  const storage = await borrowDirectory(directory)
  const snapshot = await storage.snapshot()
  const writing = storage.write([], { sync: false })
  stop()
  await assert.rejects(writing, { code: 'OUTCOME_UNKNOWN' })
  await assert.rejects(snapshot.range({ limit: 1 }), { code: 'CLOSED' })
  await assert.rejects(storage.write([], { sync: false }), { code: 'CLOSED' })
})
