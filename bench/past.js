// What a kept state costs to prove at, to write beside, and to store. The least of --rows is the size of the table, and the
// greatest is the number of later entries.
import { randomBytes } from 'node:crypto'
import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { Database, Entry, Grove, generateKey, item, verifyRead } from 'merkle-grove'
import { encodePayload } from '../dist/src/entry/payload.js'
import { inTempDir, medians, printTable, rateOfEach, times, whole } from './measure.js'

const RUN = 1000
const FEW_ENTRIES = 1000
const PUTS_IN_A_BATCH = 100

const key = await generateKey()
const open = (directory) => Grove.open(directory, { durability: 'process' })
const newValue = () => randomBytes(100)
/** Scattered, and each of the rows once before any comes again. */
const rowKey = (i, rows) => `row ${(i * 7919) % rows}`

async function filledDatabase(grove, rows) {
  const db = await Database.create(grove, ['db'], { key })
  for (let n = 0; n < rows; n += RUN) {
    await db.transaction(async (tx) => {
      for (let i = n; i < n + RUN; i++) await tx.table('rows').set(`row ${i}`, newValue())
    })
  }
  return db
}

/** Each entry overwrites a row, so that proofs at the kept root have to read copies. */
async function addEntries(db, count, rows) {
  let tip = await db.entry((await db.tips())[0])
  const next = (i) =>
    (tip = Entry.builder(db.id)
      .setParents([tip.id])
      .setHeight(tip.height + 1)
      .setSubtreeParents('rows', [tip.id])
      .setSubtreeData('rows', encodePayload([{ type: 'set', path: [rowKey(i, rows)], value: newValue() }]))
      .build({ key }))
  for (let n = 0; n < count; n += RUN) {
    const { accepted } = await db.ingest(Array.from({ length: RUN }, (_, i) => next(n + i)))
    if (accepted.length < RUN) throw new Error('some of the later entries were not accepted')
  }
}

/** Microseconds for a proof of one row. */
async function proofCosts(directory, { rounds, rows, later }) {
  const grove = await open(directory)
  const db = await filledDatabase(grove, rows)
  const rootHash = await db.rootHash()
  await grove.keep('then')
  await addEntries(db, later, rows)

  const readOf = (i) => ({ kind: 'values', store: 'rows', keys: [rowKey(i, rows)] })
  const cost = async (count, work) => 1e6 / (await rateOfEach(count, work))
  const proveKept = (i) => db.at({ rootHash }).prove(readOf(i))
  await db.prove(readOf(0))
  const first = await cost(1, proveKept)
  verifyRead((await proveKept(0)).proof, readOf(0), rootHash)

  const [count, results] = [Math.min(rows, 3000), []]
  for (let round = 0; round <= rounds; round++) {
    const present = await cost(count, (i) => db.prove(readOf(round * count + i)))
    results.push({ present, kept: await cost(count, (i) => proveKept(round * count + i)) })
  }
  await grove.close()
  // The first round only warms up.
  return { first, ...medians(results.slice(1)) }
}

/** Each fills a grove, and answers with its nth write and with how many of those make a pass. */
const WRITERS = {
  async 'commits of one row'(grove, rows) {
    const db = await filledDatabase(grove, rows)
    const write = (n) => db.transaction((tx) => tx.table('rows').set(rowKey(n, rows), newValue()))
    return { write, count: rows / 5 }
  },
  async [`batches of ${PUTS_IN_A_BATCH} items`](grove, rows) {
    const put = (i) => ({ type: 'put', path: [], key: rowKey(i, rows), element: item(newValue()) })
    const write = (n) => grove.batch(Array.from({ length: PUTS_IN_A_BATCH }, (_, i) => put(n * PUTS_IN_A_BATCH + i)))
    const count = rows / PUTS_IN_A_BATCH
    for (let n = 0; n < count; n++) await write(n)
    return { write, count }
  },
}

/** It closes the grove to measure, since LevelDB deletes files in the background. */
async function roomOf(directory, prepare) {
  const grove = await open(directory)
  await prepare?.(grove)
  await grove.compact()
  await grove.close()
  return readdirSync(directory).reduce((sum, name) => sum + statSync(join(directory, name)).size, 0)
}

/** The first pass overwrites rows for the first time since `keep`, and the second the same rows again. */
async function writeRates(directory, writer, rows, isKept) {
  const grove = await open(directory)
  const { write, count } = await writer(grove, rows)
  // Keeping saves the pages, so both sides start with theirs saved.
  await grove.keep('then')
  if (!isKept) await grove.forget('then')
  const [first, again] = [await rateOfEach(count, write), await rateOfEach(count, write)]
  await grove.close()
  return { first, again }
}

async function writeCosts(directory, writer, rows) {
  const [filled, plain, kept] = ['filled', 'plain', 'kept'].map((name) => join(directory, name))
  const before = await roomOf(filled, (grove) => writer(grove, rows))
  const [without, beside] = [await writeRates(plain, writer, rows, false), await writeRates(kept, writer, rows, true)]
  return {
    first: beside.first,
    firstWithout: without.first,
    again: beside.again,
    againWithout: without.again,
    before,
    roomWithout: await roomOf(plain),
    written: await roomOf(kept),
    forgotten: await roomOf(kept, (grove) => grove.forget('then')),
  }
}

async function proofs(rounds, rows, most) {
  const lines = []
  for (const later of new Set([FEW_ENTRIES, most])) {
    console.error(`a kept state with ${whole(later)} later entries`)
    const { present, kept, first } = await inTempDir((directory) => proofCosts(directory, { rounds, rows, later }))
    lines.push([whole(later), whole(present), whole(kept), times(kept, present), whole(first)])
  }
  printTable(`A proof of one of ${whole(rows)} rows, in microseconds`, [
    ['later entries', 'at the present root', 'at a kept root', 'ratio', 'the first at that root'],
    ...lines,
  ])
}

export async function past({ rounds, rowCounts }) {
  const rows = Math.min(...rowCounts)
  await proofs(rounds, rows, Math.max(...rowCounts))

  const [rates, rooms] = [[], []]
  for (const [name, writer] of Object.entries(WRITERS)) {
    const results = []
    // The first round only warms up.
    for (let i = 0; i <= rounds; i++) results.push(await inTempDir((directory) => writeCosts(directory, writer, rows)))
    const { first, firstWithout, again, againWithout, ...room } = medians(results.slice(1))
    rates.push(
      [`${name}, each row for the first time`, whole(firstWithout), whole(first), times(first, firstWithout)],
      [`${name}, the same rows again`, whole(againWithout), whole(again), times(again, againWithout)],
    )
    const sizes = [room.before, room.written, room.forgotten, room.roomWithout].map((bytes) => whole(bytes / 1e6))
    rooms.push([name, ...sizes, times(room.forgotten, room.roomWithout)])
  }
  printTable('Writes beside a kept state', [['a second', 'nothing kept', 'one state kept', 'ratio'], ...rates])
  printTable('Room on disk, compacted', [
    ['MB', 'before keep', 'after the writes', 'after forget', 'the same writes, nothing kept', 'ratio of the last two'],
    ...rooms,
  ])
}
