// What bench/browser.js runs in Chromium. Both systems do the same work through the same four calls.
import Dexie from 'dexie'
import { Database, Grove, deviceKey } from 'merkle-grove'

const BATCH = 1000
const READS = 500
const COMMITS = 200
const ROWS_PER_OWNER = 10

const SYSTEMS = {
  async grove(durability) {
    const grove = await Grove.open('grove', { durability })
    const db = await Database.openOrCreate(grove, ['db'], { key: await deviceKey() })
    return {
      put: (rows) =>
        db.transaction(async (tx) => {
          const table = tx.table('rows', { indexes: ['owner'] })
          for (const row of rows) await table.set(row.id, row)
        }),
      get: (id) => db.table('rows').get(id),
      lookup: (owner) => db.table('rows').lookup('owner', owner),
      close: () => grove.close(),
    }
  },
  async dexie(durability) {
    const db = new Dexie('dexie', { chromeTransactionDurability: durability === 'fsync' ? 'strict' : 'relaxed' })
    db.version(1).stores({ rows: 'id, owner' })
    await db.open()
    return {
      put: (rows) => db.rows.bulkPut(rows),
      get: (id) => db.rows.get(id),
      lookup: (owner) => db.rows.where('owner').equals(owner).toArray(),
      close: () => db.close(),
    }
  },
}

/** Different for each number, and in no order. */
const scatter = (n) => Math.imul(n + 1, 0x9e3779b1) >>> 0
const idOf = (n) => scatter(n).toString(16).padStart(8, '0')
const ownerOf = (n) => `owner ${idOf(Math.floor(n / ROWS_PER_OWNER))}`
const rowOf = (n) => ({ id: idOf(n), owner: ownerOf(n), text: `row ${n} `.padEnd(100, '.') })

async function rateOfEach(count, work) {
  const start = performance.now()
  for (let i = 0; i < count; i++) await work(i)
  return (count * 1000) / (performance.now() - start)
}

function check(isRight) {
  if (!isRight) throw new Error('a read gave a wrong answer')
}

/** Answers with rows a second. */
export async function fill({ system, rows }) {
  const store = await SYSTEMS[system]('process')
  const batch = (i) => store.put(Array.from({ length: BATCH }, (_, n) => rowOf(i * BATCH + n)))
  const batches = await rateOfEach(rows / BATCH, batch)
  await store.close()
  return batches * BATCH
}

export async function measure({ system, rows, round }) {
  // A browser that has just started takes a while over its first use of IndexedDB, whoever makes it.
  await indexedDB.databases()
  const start = performance.now()
  let store = await SYSTEMS[system]('process')
  check(await store.get(idOf(0)))
  const open = performance.now() - start

  const anyRow = () => Math.floor(Math.random() * rows)
  const get = await rateOfEach(READS, async () => check(await store.get(idOf(anyRow()))))
  const lookup = await rateOfEach(READS, async () =>
    check((await store.lookup(ownerOf(anyRow()))).length === ROWS_PER_OWNER),
  )

  let next = rows + round * 2 * COMMITS
  const commits = () => rateOfEach(COMMITS, () => store.put([rowOf(next++)]))
  const relaxed = await commits()
  await store.close()
  store = await SYSTEMS[system]('fsync')
  const strict = await commits()
  await store.close()
  return { open, get, lookup, relaxed, strict }
}
