import { execFile } from 'node:child_process'
import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { Database, Entry, Grove, generateKey, serve, sync } from 'merkle-grove'
import { encodePayload } from '../dist/src/entry/payload.js'
import { inBench, inTempDir, medians, printTable, rateOfEach, times, whole } from './measure.js'

const CLONE_HEAP_MB = 160
const COSTS = {
  commit: 'a commit',
  read: 'a read',
  prove: 'a proof',
  late: 'an entry five entries late',
  open: 'Database.open, in an open grove',
}

const key = await generateKey()
const open = (directory) => Grove.open(directory, { durability: 'process' })
const write = (db, name) => db.transaction((tx) => tx.doc('values').set(name, 1))

function childOf(db, { id, height }, name) {
  const builder = Entry.builder(db.id)
    .setParents([id])
    .setHeight(height + 1)
    .setSubtreeParents('values', [id])
  return builder.setSubtreeData('values', encodePayload([{ type: 'set', path: [name], value: 1 }])).build({ key })
}

/** A chain of entries that each set a key of their own. */
async function grown(grove, length) {
  const db = await Database.create(grove, ['db'], { key })
  let tip = await db.entry(await write(db, 'first'))
  for (let n = 0; n < length; n += 5000) {
    await db.ingest(Array.from({ length: 5000 }, (_, i) => (tip = childOf(db, tip, `key ${n + i}`))))
  }
  return db
}

/** Microseconds for each kind of call. */
async function costs({ grove, db, length }, round) {
  const any = (i) => `key ${((round * 5000 + i) * 7919) % length}`
  const cost = async (count, work) => 1e6 / (await rateOfEach(count, work))
  const commit = await cost(300, (i) => write(db, `new ${round} ${i}`))
  let late = 0
  for (let i = 0; i < 50; i++) {
    const ids = []
    while (ids.length < 6) ids.push(await write(db, any(i)))
    const entry = childOf(db, await db.entry(ids[0]), `late ${round} ${i}`)
    late += (await cost(1, () => db.ingest([entry]))) / 50
  }
  return {
    commit,
    late,
    read: await cost(3000, (i) => db.doc('values').get(any(i))),
    prove: await cost(3000, (i) => db.prove({ kind: 'values', store: 'values', keys: [any(i)] })),
    open: await cost(300, () => Database.open(grove, ['db'])),
  }
}

async function syncing(db, directory) {
  const server = await serve([db])
  const args = [`--max-old-space-size=${CLONE_HEAP_MB}`, inBench('clone.js'), server.url, directory, db.id, key.save()]
  const { received, memory } = JSON.parse((await promisify(execFile)(process.execPath, args)).stdout)

  const grove = await open(directory)
  const replica = await Database.open(grove, ['db'], { key })
  await Promise.all([write(db, 'here'), write(replica, 'there')])
  const carried = (socket) => socket.bytesRead + socket.bytesWritten
  const sockets = []
  const onRequest = ({ socket }) => sockets.push(socket)
  subscribe('http.server.request.start', onRequest)
  const moved = await sync(replica, server.url)
  unsubscribe('http.server.request.start', onRequest)
  const bytes = [...new Set(sockets)].reduce((sum, socket) => sum + carried(socket), 0)
  await Promise.all([server.close(), grove.close()])
  printTable('Sync', [
    ['', 'result'],
    [
      `first sync of ${whole(received)} entries, heap capped at ${CLONE_HEAP_MB} MB`,
      `${whole(memory / 1e6)} MB resident at the peak`,
    ],
    [
      'then one new entry on each side',
      `${moved.sent} sent, ${moved.received} received, ${sockets.length} requests, ${whole(bytes)} bytes with headers`,
    ],
  ])
}

export function history({ rounds }) {
  return inTempDir(async (directory) => {
    const subjects = []
    for (const length of [10_000, 100_000]) {
      console.error(`a history of ${whole(length)} entries`)
      const grove = await open(join(directory, `${length}`))
      subjects.push({ grove, db: await grown(grove, length), length, results: [] })
    }
    for (let round = 0; round < rounds; round++)
      for (const each of subjects) each.results.push(await costs(each, round))
    const [short, long] = subjects.map(({ results }) => medians(results))
    printTable('Cost as the history grows', [
      ['microseconds', '10,000 entries', '100,000 entries', 'ratio'],
      ...Object.entries(COSTS).map(([name, title]) => [
        title,
        whole(short[name]),
        whole(long[name]),
        times(long[name], short[name]),
      ]),
    ])
    await syncing(subjects[1].db, join(directory, 'clone'))
    for (const { grove } of subjects) await grove.close()
  })
}
