import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { Database, Grove, generateKey, item } from 'merkle-grove'
import { inTempDir, medians, printTable, rate, rateOfEach, times, whole } from './measure.js'
import { hasPackage } from './peers.js'

const COMMITS = 5000
const FSYNCED_WRITES = 640

async function changesOfAutomerge() {
  const Automerge = await import('./peers/automerge.js')
  let document = Automerge.init()
  return rateOfEach(COMMITS, (i) => (document = Automerge.change(document, (values) => (values[`key ${i}`] = i))))
}

async function round(directory, hasPeer) {
  const open = (name, durability) => Grove.open(join(directory, name), { durability })
  const groves = [await open('a', 'process'), await open('b', 'process'), await open('c', 'fsync')]
  const db = await Database.create(groves[0], ['db'], { key: await generateKey() })
  const commit = await rateOfEach(COMMITS, (i) => db.transaction((tx) => tx.doc('values').set(`key ${i}`, i)))

  const entries = []
  for await (const entry of db.history()) entries.push(entry.bytes)
  const replica = await Database.join(groves[1], ['db'], db.id)
  const ingest = await rate(entries.length, () => replica.ingest(entries))

  const automerge = hasPeer ? await changesOfAutomerge() : undefined

  const put = () => groves[2].put([], randomBytes(32), item(randomBytes(100)))
  const alone = await rateOfEach(FSYNCED_WRITES, put)
  const writers = () => Promise.all(Array.from({ length: 64 }, () => rateOfEach(FSYNCED_WRITES / 8, put)))
  const together = await rate(8 * FSYNCED_WRITES, writers)
  for (const grove of groves) await grove.close()
  return { commit, ingest, automerge, alone, together }
}

export async function commits({ rounds }) {
  const hasPeer = hasPackage('@automerge/automerge')
  const results = []
  for (let i = 0; i < rounds; i++) results.push(await inTempDir((directory) => round(directory, hasPeer)))
  const { commit, ingest, automerge, alone, together } = medians(results)
  printTable('Commits and fsyncs', [
    ['', 'a second', 'ratio'],
    ...(hasPeer ? [['Automerge, a change of one value, in memory', whole(automerge), '']] : []),
    ['signed commit of one value, on disk', whole(commit), hasPeer ? `${times(commit, automerge)} Automerge` : ''],
    ['ingest of those entries, in order', whole(ingest), `${times(ingest, commit)} commits`],
    ['fsynced put, one writer', whole(alone), ''],
    ['fsynced put, 64 writers', whole(together), `${times(together, alone)} one writer`],
  ])
}
