// Other commands on a directory that `grove serve` holds.
import assert from 'node:assert/strict'
import { existsSync, readdirSync } from 'node:fs'
import { test } from 'node:test'
import { Database, Grove } from 'merkle-grove'
import { LightClient } from 'merkle-grove/client'
import { longRun } from '../support/effort.js'
import { filesShowing, marker } from '../support/secrets.js'
import { deferred, initialized, needsShell, shop } from './run.js'

const options = { ...needsShell, ...longRun }
const csvOf = (rows) => `id,n\n${Array.from({ length: rows }, (_, i) => `r${i},${i}\n`).join('')}`

async function served(t, grove) {
  const server = await grove.serve(t, 'db')
  const [, databaseId, key] = /#db=(\w+)&trust=(\S+)/.exec(server.text)
  return { ...server, client: new LightClient(server.url, { databaseId, trust: [key] }) }
}

/** Settles once a watcher at the server has seen a row of the store. */
function firstRow(client, store) {
  const { promise, resolve, reject } = deferred()
  const read = { kind: 'values', store, limit: 1 }
  const stop = client.watch(read, ({ rows }) => rows[0] && resolve(rows[0]), { onError: reject })
  return promise.finally(stop)
}

test('commands read, write, keep, erase and back up through the server, whose watchers wake', options, async (t) => {
  const [grove, secret] = [await shop('--public'), marker()]
  const { client, stop } = await served(t, grove)
  const seen = firstRow(client, 'people')
  await grove.ok('set db -s people ann --erasable p1 --text', secret)
  assert.equal((await seen).value, secret)
  await grove.ok('keep db before')
  assert.notDeepEqual(filesShowing(grove.path('db'), secret), [])
  await grove.ok('erase db p1')
  assert.deepEqual(filesShowing(grove.path('db'), secret), [])
  assert.equal(String((await client.read({ kind: 'values', store: 'people' })).rows[0].value), '[erased]')
  assert.equal(await grove.ok('get db -s people ann --at before'), '[unavailable]\n')

  await grove.fails(3, /in use by another process. Stop that first/, 'serve db --port 0')
  await Promise.all([grove.ok('backup db b'), grove.ok('check db')])
  const { rootHash } = await grove.json('rebuild db')
  assert.equal(Buffer.from((await client.prove({ kind: 'tips' })).rootHash).toString('hex'), rootHash)
  assert.equal((await stop('SIGINT')).code, 0)
  assert.deepEqual([existsSync(grove.path('db/grove.serving')), readdirSync(grove.temporary)], [false, []])
  await grove.ok('restore b again')
  assert.equal(await grove.ok('root again'), `${rootHash}\n`)
})

test('two imports and a proof run while a client pushes, and nothing is lost', options, async (t) => {
  const grove = await shop('--public')
  const { url, stop } = await served(t, grove)
  await grove.ok('clone', url, 'copy --key-file db/grove.key')
  const live = grove.start('sync copy --live', url)
  t.after(() => live.child.kill())
  await grove.ok('set db -s notes first 1')
  await live.printed('stderr', /received 1 entry/)
  const file = grove.file('rows.csv', csvOf(3000))
  const [{ rootHash }] = await Promise.all([
    grove.json('prove db -s products --index price --lt 6 -o p.json'),
    ...['db -s a', 'db -s b', 'copy -s c'].map((to) => grove.ok('import', to, file, '-k id')),
  ])
  await grove.ok('verify p.json --root', rootHash)
  await grove.ok('sync copy', url)
  live.child.kill()
  assert.deepEqual([(await live.done).code, (await stop('SIGINT')).code], [0, 0])
  const opened = await Grove.open(grove.path('db'), { readOnly: true })
  t.after(() => opened.close())
  const db = await Database.open(opened, ['db'])
  for (const store of 'abc') assert.equal((await db.read({ kind: 'values', store })).rows.length, 3000)
  assert.deepEqual((await opened.check()).problems, [])
  assert.equal(await grove.ok('root copy'), `${Buffer.from(await db.rootHash()).toString('hex')}\n`)
})

for (const victim of ['server', 'import']) {
  test(`the directory is sound when the ${victim} is killed during an import`, options, async (t) => {
    const grove = await initialized('--public')
    const { client, stop } = await served(t, grove)
    const file = grove.file('rows.csv', csvOf(30_000))
    const importing = grove.start('import db -s t -k id', file)
    await firstRow(client, 't')
    if (victim === 'server') await stop('SIGKILL')
    else importing.child.kill('SIGKILL')
    const { code, stderr } = await importing.done
    if (victim === 'server' && code !== 0) assert.match(stderr, /the process that held db has stopped/)
    await grove.ok('check db')
    await grove.ok('import db -s t -k id', file)
    assert.equal((await grove.values('db', 't')).length, 30_000)
  })
}

test('a witness co-signs what is written beside the server, and an invitation lets a device in', options, async (t) => {
  const grove = await shop()
  const { url } = await grove.serve(t, 'db')
  const { link } = await grove.json('invite db', url, 'write')
  await grove.ok('clone', link, 'copy')
  const witness = grove.start('witness copy', url)
  t.after(() => witness.child.kill())
  const { rootHash } = await grove.json('set db -s notes k v')
  await witness.printed('stdout', new RegExp(`Signed  ${rootHash}`))
  assert.equal(await grove.ok('get copy -s notes k'), 'v\n')
  witness.child.kill()
  assert.equal((await witness.done).code, 0)
})
