// Runs the recipes of docs/deploy.md.
import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { Database, Grove, LightClient, sync } from 'merkle-grove'
import { PROJECT, readText, snippetsOf } from '../package/snippets.js'
import { longRun } from '../support/effort.js'
import { arrives, assertSameRoot, copyOf, emptyReplica, goLive, keyedDatabase, put } from '../support/network.js'
import { refusal, served } from '../support/network.js'
import { freePort, needsNginx, startListener, startNginx } from '../support/nginx.js'
import { tempDir } from '../support/storages.js'

const MiB = 2 ** 20
const RECIPES = snippetsOf('docs/deploy.md')

function project() {
  const folder = tempDir()
  mkdirSync(join(folder, 'node_modules'))
  symlinkSync(PROJECT, join(folder, 'node_modules/merkle-grove'), 'junction')
  for (const name of ['express', 'fastify', '@types'])
    symlinkSync(join(PROJECT, 'node_modules', name), join(folder, 'node_modules', name), 'junction')
  return folder
}

/** An entry beyond the default limits of all three, a live sync, and a light client. */
async function assertServes(t, url, db, key) {
  const [device, follower] = [await copyOf(db, { key }), await emptyReplica(db)]
  const live = goLive(t, follower, url)
  await arrives(follower, db.id)
  const id = await put(device, 'large', new Uint8Array(3 * MiB))
  assert.deepEqual(await sync(device, url), { sent: 1, received: 0 })
  await arrives(follower, id)
  await live.stop()
  assert.deepEqual(live.retries, [])
  const client = new LightClient(url, { rootHash: await device.rootHash() })
  assert.equal((await client.read({ kind: 'tips' })).rows[0].id, id)
}

for (const name of ['express', 'fastify']) {
  test(`the recipe for ${name} serves`, longRun, async (t) => {
    const { db, owner } = await keyedDatabase({ '*': 'read' })
    const [folder, port] = [project(), await freePort()]
    const grove = await Grove.open(join(folder, 'shop'))
    await (await Database.join(grove, ['db'], db.id)).ingest(db.history())
    await grove.close()
    const { code } = RECIPES.find(({ code }) => code.includes(`'${name}'`))
    writeFileSync(join(folder, 'server.mjs'), code.replace('8080', port))
    const origin = await startListener(t, port, process.execPath, ['server.mjs'], { cwd: folder })
    await assertServes(t, `${origin}/grove`, db, owner)
  })
}

test('the recipes are strict TypeScript too', longRun, () => {
  const folder = project()
  const files = RECIPES.map(({ code }, i) => (writeFileSync(join(folder, `${i}.mts`), code), `${i}.mts`))
  const flags = '--noEmit --strict --skipLibCheck --module nodenext --target es2022 --types node'.split(' ')
  const tsc = join(PROJECT, 'node_modules/typescript/bin/tsc')
  const { status, stdout } = spawnSync(process.execPath, [tsc, ...flags, ...files], { cwd: folder, encoding: 'utf8' })
  assert.equal(status, 0, stdout)
})

test('the recipe for nginx serves', { ...needsNginx, ...longRun }, async (t) => {
  const { db, owner } = await keyedDatabase({ '*': 'read' })
  const [, recipe] = /^```nginx\r?\n(.*?)^```/ms.exec(readText('docs/deploy.md'))
  const origin = await startNginx(t, recipe.replace('http://127.0.0.1:7683', (await served(t, db)).url))
  await assertServes(t, `${origin}/grove`, db, owner)
})

test(
  'sync passes an nginx with default limits, and names an entry that cannot',
  { ...needsNginx, ...longRun },
  async (t) => {
    const { db, writer } = await keyedDatabase({ writer: 'write' })
    const url = await startNginx(t, `location / { proxy_pass ${(await served(t, db)).url}; }`)
    const device = await copyOf(db, { key: writer })
    for (let i = 0; i < 20; i++) await put(device, `k${i}`, new Uint8Array(200_000))
    assert.deepEqual(await sync(device, url), { sent: 20, received: 0 })
    await assertSameRoot(db, device)
    await put(device, 'large', new Uint8Array(5 * MiB))
    await assert.rejects(sync(device, url), refusal('LIMIT_EXCEEDED', /has 524\d{4} bytes.*client_max_body_size/))
  },
)
