import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Database, Grove, serve } from 'merkle-grove'
import { tempDir } from '../support/storages.js'
import { toJavaScript } from './snippets.js'

const source = 'export default async (opened, work) => { await using held = opened; await work(held) }'
const { default: using } = await import(`data:text/javascript,${encodeURIComponent(toJavaScript(source))}`)

test('`await using` closes a grove and frees its directory, also after a throw', async () => {
  const folder = tempDir()
  const grove = await Grove.open(folder)
  await assert.rejects(
    using(grove, () => Promise.reject(new Error('stop'))),
    /stop/,
  )
  await assert.rejects(grove.rootHash(), { code: 'CLOSED' })
  await (await Grove.open(folder)).close()
})

test('`await using` closes a snapshot, and leaves its grove open', async () => {
  const grove = await Grove.open()
  const snapshot = grove.snapshot()
  await using(snapshot, () => snapshot.rootHash())
  await assert.rejects(snapshot.rootHash(), { code: 'CLOSED' })
  await assert.doesNotReject(grove.rootHash())
})

test('`await using` closes a server', async (t) => {
  const server = await serve([await Database.create(await Grove.open(), ['app'])])
  t.after(() => server.close())
  await using(server, async () => (await fetch(server.url)).arrayBuffer())
  await assert.rejects(fetch(server.url), TypeError)
})
