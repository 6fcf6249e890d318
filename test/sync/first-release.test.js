// Builds the first release from git, and syncs with it.
import assert from 'node:assert/strict'
import { execFileSync, spawnSync } from 'node:child_process'
import { join } from 'node:path'
import { test } from 'node:test'
import { pathToFileURL } from 'node:url'
import * as present from 'merkle-grove'
import { PROJECT } from '../package/snippets.js'
import { longRun } from '../support/effort.js'
import { assertSameRoot, grant, put, refusal, revoke } from '../support/network.js'
import { tempDir } from '../support/storages.js'

const RELEASE = 'fa711e4'
const isMissing = spawnSync('git', ['cat-file', '-e', `${RELEASE}^{commit}`], { cwd: PROJECT }).status !== 0
const needsRelease = { skip: isMissing && `this checkout lacks the commit ${RELEASE}` }

async function buildRelease() {
  const folder = tempDir()
  execFileSync('git', ['archive', '-o', join(folder, 'release.tar'), RELEASE], { cwd: PROJECT })
  execFileSync('tar', ['-xf', 'release.tar'], { cwd: folder })
  // Its `prepare` script builds it.
  execFileSync('npm', ['ci', '--no-audit', '--no-fund', '--prefer-offline'], { cwd: folder, stdio: 'pipe' })
  return import(pathToFileURL(join(folder, 'dist/src/index.js')))
}

async function serveFor(t, { serve }, db) {
  const server = await serve([db])
  t.after(() => server.close())
  return server.url
}

async function checkPair(t, serving, calling) {
  const [owner, writer] = [await serving.generateKey(), await calling.generateKey()]
  const db = await serving.Database.create(await serving.Grove.open(), ['db'], { key: owner })
  await grant(db, writer, 'write')
  const url = await serveFor(t, serving, db)
  let skew = 0
  const options = { key: writer, clock: () => Date.now() + skew }
  const device = await calling.Database.join(await calling.Grove.open(), ['db'], db.id, options)
  const client = new calling.LightClient(url, { databaseId: db.id, trust: [owner.publicKey], key: writer })
  await calling.sync(device, url)

  for (let round = 0; round < 3; round++) {
    for (const [side, replica] of [db, device].entries()) {
      await put(replica, `large ${side}`, new Uint8Array(1_200_000).fill(round))
      await replica.transaction(async (tx) => {
        const table = tx.table('rows', { indexes: ['n'] })
        for (let i = 0; i < 20; i++) await table.set(`k${i * (side + 1)}`, { n: (i * 7 + round) % 5, side })
        await table.delete(`k${round}`)
      })
    }
    assert.deepEqual(await calling.sync(device, url), { sent: 2, received: 2 })
    await assertSameRoot(db, device)
    for (const first of [
      { kind: 'values', store: 'rows' },
      { kind: 'index', store: 'rows', index: 'n' },
      { kind: 'history' },
    ]) {
      for (let read = { ...first, limit: 7 }; read;) {
        const page = await client.read(read)
        assert.deepEqual(page.rows, (await db.read(read)).rows)
        read = page.next
      }
    }
  }

  // A write that a concurrent revocation makes void.
  await put(device, 'void', 1)
  await revoke(db, writer)
  await grant(db, writer, 'write')
  await calling.sync(device, url)
  await assertSameRoot(db, device)
  assert.equal((await device.voided()).length, 1)
  if (calling !== present) return

  // No checkpoint of this state is kept, and that server cannot go back without one.
  await put(db, 'unsigned', 1)
  const { next } = await client.read({ kind: 'history', limit: 1 })
  await db.transaction((tx) => tx.doc('status', { heightStrategy: 'timestamp' }).set('door', 'shut'))
  await assert.rejects(client.read(next), refusal('NO_CHECKPOINT', /first page/))
  await present.sync(device, url)
  skew = 365 * 86_400_000
  await device.transaction((tx) => tx.doc('status').set('door', 'open'))
  assert.deepEqual(await present.sync(device, url), { sent: 1, received: 0, waiting: 1 })
  // That server has no `fill`, so its denial stands.
  await revoke(db, writer)
  await assert.rejects(present.sync(device, url), refusal('PERMISSION_DENIED'))
}

test('replicas and light clients work with the first release', { ...needsRelease, ...longRun }, async (t) => {
  const released = await buildRelease()
  await t.test('as the server', (t) => checkPair(t, released, present))
  await t.test('as the client', (t) => checkPair(t, present, released))
})
