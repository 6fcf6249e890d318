import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { hasPostgres, startPostgres } from '../test/support/postgres.js'
import { sizeOnDisk } from '../test/support/storages.js'
import { inBench, inTempDir, medians, printTable, runForJson, times, whole } from './measure.js'
import { writeWork } from './work.js'

export const OPERATIONS = {
  batch: 'insert, batches of 1,000',
  single: 'insert, one at a time',
  get: 'get',
  prove: 'prove one key',
  range: 'prove a range of 100',
  verify: 'verify one key',
}
const SIZES = { memory: 'peak resident memory, MB', anonymous: 'peak anonymous memory, MB', disk: 'disk, MB' }

const workOf = (keys) => ({ keys, singles: 20_000, reads: 100_000, ranges: 3000 })

const PEER = process.env.GROVEDB_PEER || inBench('grovedb/target/release/grovedb-peer')
export const hasPeer = existsSync(PEER)

const inNode = (system, url) => (directory, args) =>
  runForJson(process.execPath, [inBench('systems/run.js'), system, url ?? directory, ...args])

/** Runs the systems by turns, and prints their medians. The first is the one that the ratios are of. */
async function compare(systems, counts, rounds) {
  const results = Object.fromEntries(Object.keys(systems).map((name) => [name, []]))
  await inTempDir(async (scratch) => {
    const file = join(scratch, 'work')
    writeWork(file, counts)
    for (let round = 1; round <= rounds; round++) {
      for (const [name, run] of Object.entries(systems)) {
        console.error(`${whole(counts.keys)} keys, round ${round}: ${name}`)
        const args = [file, counts.keys, counts.singles, counts.reads, counts.ranges]
        const measure = async (place) => ({ ...(await run(place, args)), disk: sizeOnDisk(place) || undefined })
        results[name].push(await inTempDir(measure))
      }
    }
  })
  const [[ourName, ours], ...others] = Object.entries(results).map(([name, each]) => [name, medians(each)])
  for (const [name, { root }] of others) {
    if (!name.includes('mpt') && root !== ours.root) throw new Error(`${name} came to another root`)
  }
  const row = (title, figure, scale) => [
    title,
    whole(ours[figure] && ours[figure] / scale),
    ...others.flatMap(([, theirs]) => [
      whole(theirs[figure] && theirs[figure] / scale),
      times(ours[figure], theirs[figure]),
    ]),
  ]
  const header = (title) => [title, ourName, ...others.flatMap(([name]) => [name, 'ratio'])]
  printTable(`${whole(counts.keys)} keys: rates`, [
    header('operations a second'),
    ...Object.entries(OPERATIONS).map(([figure, title]) => row(title, figure, 1)),
  ])
  printTable(`${whole(counts.keys)} keys: costs`, [
    header('costs: less is better'),
    row('closing, milliseconds', 'closing', 1),
    ...Object.entries(SIZES).map(([figure, title]) => row(title, figure, 1e6)),
  ])
  return { keys: counts.keys, ours, theirs: others[0]?.[1] }
}

export async function againstGroveDb({ rounds, sizes }) {
  const systems = { 'merkle-grove': inNode('grove') }
  if (hasPeer) systems.GroveDB = (directory, args) => runForJson(PEER, [directory, ...args])
  else console.log('\nGroveDB is left out. To build it: cargo build --release --manifest-path bench/grovedb/Cargo.toml')
  const results = []
  for (const keys of sizes) results.push(await compare(systems, workOf(keys), rounds))
  return results
}

/** At the first size only, since it is slow. */
export async function againstMpt({ rounds, sizes }) {
  await compare({ 'merkle-grove': inNode('grove'), '@ethereumjs/mpt': inNode('mpt') }, workOf(sizes[0]), rounds)
}

/** With less work, since each call is a round trip. */
export async function onPostgres({ rounds }) {
  if (!hasPostgres) return console.log('\nPostgreSQL is left out: it is not installed.')
  const server = await startPostgres()
  const systems = { 'on LevelDB': inNode('grove'), 'on PostgreSQL': inNode('grove', server.url) }
  try {
    await compare(systems, { keys: 20_000, singles: 1000, reads: 3000, ranges: 300 }, rounds)
  } finally {
    await server.stop()
  }
}
