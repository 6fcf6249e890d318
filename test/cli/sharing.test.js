import assert from 'node:assert/strict'
import { existsSync, readFileSync, readdirSync, statSync } from 'node:fs'
import { test } from 'node:test'
import { directoryStorage } from 'merkle-grove'
import { longRun } from '../support/effort.js'
import { needsPostgres, sharedPostgres } from '../support/postgres.js'
import { allRows } from '../support/storages.js'
import { SAMPLE, needsShell, shop, workspace } from './run.js'

test(
  'a private database is cloned with a granted key, and synced both ways',
  { ...needsShell, ...longRun },
  async (t) => {
    const grove = await shop()
    const publicKey = (await grove.ok('keygen laptop.key')).trim()
    await grove.ok('keygen stranger.key')
    await grove.ok('grant db', publicKey, 'write')
    assert.equal((await grove.json('grant db', publicKey, 'write')).entryId, null)
    const server = await grove.serve(t, 'db')
    assert.match(server.text, /#db=[\da-f]{64}&trust=ed25519:[^]*private/)
    assert.match(await grove.ok('root db'), /^[\da-f]{64}\n$/)

    await grove.fails(3, /grove keygen/, 'clone', server.url, 'a/copy')
    await grove.fails(3, /grove grant/, 'clone', server.url, 'a/copy --key-file stranger.key')
    assert.ok(!existsSync(grove.path('a')))
    await grove.ok('clone', server.url, 'copy --key-file laptop.key')
    await grove.fails(2, /grove sync/, 'clone', server.url, 'copy')
    await grove.fails(3, /port \d+ is in use/, 'serve copy --port', new URL(server.url).port)
    await grove.ok('set copy -s notes k v')
    const { sent, rootHash } = await grove.json('sync copy', server.url)
    assert.equal(sent, 1)
    assert.equal((await server.stop('SIGINT')).code, 0)
    assert.equal(await grove.ok('root db'), `${rootHash}\n`)

    await grove.fails(3, /could not reach/, 'sync copy', server.url)
    assert.equal((await grove.json('revoke db', publicKey)).grants.length, 1)
    await grove.fails(2, /no grant/, 'revoke db', publicKey)
    await grove.fails(3, /write/, 'set db -s notes k w --key-file laptop.key')
  },
)

test(
  'a public database needs no key, and a live sync follows it until a signal',
  { ...needsShell, ...longRun },
  async (t) => {
    const grove = await shop('--public')
    const server = await grove.serve(t, 'db')
    await grove.ok('clone', server.url, 'follower')
    await grove.ok('clone', server.url, 'writer --key-file db/grove.key')
    const live = grove.start('sync follower --live', server.url)
    t.after(() => live.child.kill())
    await grove.ok('set writer -s notes k v')
    await grove.ok('sync writer', server.url)
    await live.printed('stderr', /received 1 entry/)
    live.child.kill('SIGTERM')
    assert.equal((await live.done).code, 0)
    assert.equal((await server.stop('SIGTERM')).code, 0)
    assert.equal(await grove.ok('get follower -s notes k'), 'v\n')
  },
)

test('a backup restores to the same root, holds no key, and is refused when cut short', longRun, async () => {
  const grove = await shop()
  assert.match(await grove.ok('backup db b'), /does not hold the key/)
  await grove.fails(2, /--force/, 'backup db b')
  await grove.ok('restore b again')
  assert.equal(await grove.ok('root again'), await grove.ok('root db'))
  await grove.fails(2, /--key-file/, 'set again -s a b c')
  await grove.fails(2, /holds data/, 'restore b db')
  await grove.fails(2, /backup/, 'restore', grove.file('short', readFileSync(grove.path('b')).subarray(0, -9)), 'x/y')
  assert.deepEqual(readdirSync(grove.path('.')).sort(), ['again', 'b', 'db', 'short'])
})

test('check finds a row that was edited on disk, and rebuild mends it', longRun, async () => {
  const grove = await shop()
  assert.deepEqual(await grove.json('check db'), { ok: true, problems: [] })
  const root = await grove.ok('root db')
  const storage = await directoryStorage(grove.path('db'))
  const [key, value] = (await allRows(storage))
    .map((row) => row.map((bytes) => Buffer.from(bytes)))
    .find(([each, row]) => each.includes('TEA-01') && row.includes('Smoked'))
  value.write('Soaked', value.indexOf('Smoked'))
  await storage.write([[key, value]], { sync: false })
  await storage.close()
  assert.match((await grove.fails(1, /grove rebuild/, 'check db')).stdout, /"products".*does not match/)
  await grove.ok('rebuild db')
  await grove.ok('check db')
  assert.equal(await grove.ok('root db'), root)
})

test(
  'a PostgreSQL URL works as a directory does, and its password is never printed',
  { ...needsPostgres, ...longRun },
  async () => {
    const grove = workspace()
    const url = new URL((await sharedPostgres()).url)
    url.password ||= 'hush-hush'
    const at = `${url} --grove-name command`
    const outputs = [await grove.run('init', at), await grove.run('import', at, [SAMPLE], '-s products -k sku')]
    assert.equal(statSync(grove.path('config/merkle-grove/grove.key')).mode & 0o777, 0o600)
    outputs.push(await grove.run('backup', at, 'b'), await grove.run('restore b', `${url} --grove-name restored`))
    for (const { code, stderr } of outputs) assert.equal(code, 0, stderr)
    assert.equal(await grove.ok('root', `${url} --grove-name restored`), await grove.ok('root', at))
    for (const call of [
      `init ${at}`,
      `root ${url} --grove-name other`,
      `${url}`,
      `root x${url}`,
      `verify ${url} --root ${'0'.repeat(64)}`,
      `restore ${url} b`,
    ]) {
      outputs.push(await grove.fails(2, /./, call))
    }
    for (const { stdout, stderr } of outputs) assert.ok(!(stdout + stderr).includes(url.password), stdout + stderr)
  },
)
