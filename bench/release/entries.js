// One build stores each transaction of a trace as a row in an entry of its own, and serves them:
// CHECKOUT DIRECTORY TRACE EDITS READS.
import assert from 'node:assert/strict'
import { join } from 'node:path'
import { readTrace } from '../../test/support/trace.js'
import { inBench, rate, runForJson, sizeOnDisk } from '../measure.js'
import { load } from './load.js'

const AT_ONCE = 16
const store = 'edits'

const [checkout, directory, tracePath, ...counts] = process.argv.slice(2)
const [edits, reads] = counts.map(Number)
const { Database, Grove, LightClient, generateKey, serve } = await load(checkout)
const txns = readTrace(tracePath).txns.slice(0, edits)
const keyOf = (i) => `${i}`.padStart(8, '0')
const [key, place] = [await generateKey(), join(directory, 'origin')]
const open = () => Grove.open(place, { durability: 'process' })

async function write() {
  const grove = await open()
  const db = await Database.create(grove, ['db'], { key })
  await db.transaction((tx) => tx.settings.grant('*', 'read'))
  for (const [i, { agent, patches }] of txns.entries())
    await db.transaction((tx) => tx.table(store).set(keyOf(i), { agent, patches }))
  let bytes = 0
  for await (const entry of db.history(store)) bytes += entry.bytes.length
  await grove.close()
  const closed = sizeOnDisk(place) / txns.length
  await (await open()).close()
  return { entries: txns.length, entryBytes: bytes / txns.length, closed, reopened: sizeOnDisk(place) / txns.length }
}

async function firstSync(db, url) {
  const args = [inBench('release/clone.js'), checkout, join(directory, 'clone'), url, db.id, key.save()]
  const clone = await runForJson(process.execPath, args)
  assert.equal(clone.root, Buffer.from(await db.rootHash()).toString('hex'))
  return clone.rate
}

function lightReads(db, url) {
  const client = new LightClient(url, { databaseId: db.id, trust: [key.publicKey] })
  let started = 0
  async function reader() {
    while (started < reads) {
      const wanted = keyOf((started++ * 7919) % txns.length)
      const { rows } = await client.read({ kind: 'values', store, keys: [wanted] })
      assert.equal(rows[0].key, wanted)
    }
  }
  return rate(reads, () => Promise.all(Array.from({ length: AT_ONCE }, reader)))
}

const sizes = await write()
const grove = await open()
const db = await Database.open(grove, ['db'], { key })
const server = await serve([db])
const rates = { sync: await firstSync(db, server.url), light: await lightReads(db, server.url) }
await server.close()
await grove.close()
console.log(JSON.stringify({ ...sizes, ...rates }))
