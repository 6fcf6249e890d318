import { join } from 'node:path'
import { hasPostgres, startPostgres } from '../test/support/postgres.js'
import { byTurns, inBench, inTempDir, printSideBySide, runForJson, scaled, sizeOnDisk, whole } from './measure.js'
import { GROVEDB, NOMT, hasHarness, hasPackage } from './peers.js'
import { BATCH, writeWork } from './work.js'

export const OPERATIONS = {
  batch: 'insert, batches of 1,000',
  single: 'insert, one at a time',
  get: 'get',
  prove: 'prove one key',
  range: 'prove a range of 100',
  verify: 'verify one key',
}
const COSTS = [
  ['closing', 'closing, milliseconds'],
  ['memory', 'peak resident memory, MB', 1e6],
  ['anonymous', 'peak anonymous memory, MB', 1e6],
  ['disk', 'disk, MB', 1e6],
]
const WARM_UP = { keys: 5000, singles: 5000, reads: 5000, ranges: 200 }
const MANY_KEYS = 1_000_000
/** GroveDB's harness keeps this many proofs, and goes round them if it is asked to verify more. */
const GROVEDB_PROOFS = 2000

const workOf = (keys, scale, singles = 10_000) => ({
  keys,
  singles: scaled(singles, scale),
  reads: Math.min(keys, scaled(50_000, scale)),
  ranges: scaled(2000, scale),
})

/** Writes the work, and has a program do it in `place`, or else in a directory whose size is then measured. */
async function run([program, ...args], counts, scratch, place) {
  const [file, directory] = [join(scratch, 'work'), join(scratch, 'data')]
  writeWork(file, counts)
  const { keys, singles, reads, ranges } = counts
  const figures = await runForJson(program, [...args, place ?? directory, file, keys, singles, reads, ranges])
  return { ...figures, disk: place ? undefined : sizeOnDisk(directory) }
}

const inNode = (system, counts, url) => (scratch) =>
  run([process.execPath, inBench('systems/run.js'), system], counts, scratch, url)

/** The harness verifies each proof once only if it makes few, so that figure takes a run of its own. */
const inGroveDb = (counts) => async (scratch) => {
  const figures = await run([GROVEDB.path], counts, scratch)
  if (counts.reads <= GROVEDB_PROOFS || counts.keys >= MANY_KEYS) return figures
  const few = {
    keys: counts.keys + Math.floor(counts.singles / BATCH) * BATCH,
    singles: 1,
    reads: GROVEDB_PROOFS,
    ranges: 1,
  }
  const { verify } = await inTempDir((other) => run([GROVEDB.path], few, other))
  return { ...figures, verify, verifyInLoop: figures.verify }
}

/** Prints the medians of the systems. The first is the one that the ratios are of. */
async function compare(title, systems, rounds, { sameRoot }) {
  const results = await byTurns(title, systems, rounds)
  const [[, ours], ...others] = results
  for (const [name, { root }] of others)
    if (sameRoot && root !== ours.root) throw new Error(`${name} came to another root`)
  printSideBySide(`${title}: rates`, 'operations a second', results, Object.entries(OPERATIONS))
  printSideBySide(`${title}: costs`, 'costs: less is better', results, COSTS)
  return { ours, theirs: others[0]?.[1] }
}

function tellHowVerified({ reads }, { verifyInLoop }) {
  const [all, few] = [whole(reads), whole(GROVEDB_PROOFS)]
  if (reads <= GROVEDB_PROOFS) return console.log(`\nBoth verify ${all} proofs, each once.`)
  const theirs = verifyInLoop
    ? `verifies ${few}, each once; going round them, it verifies ${whole(verifyInLoop)} a second`
    : `goes round ${few}, which spares building so large a tree twice`
  console.log(`\nmerkle-grove verifies ${all} proofs, each once. GroveDB ${theirs}.`)
}

export async function againstGroveDb({ rounds, longRounds, sizes, scale }) {
  const hasPeer = hasHarness(GROVEDB)
  async function measure(title, counts) {
    const systems = { 'merkle-grove': inNode('grove', counts), ...(hasPeer && { GroveDB: inGroveDb(counts) }) }
    const result = await compare(title, systems, counts.keys >= MANY_KEYS ? longRounds : rounds, { sameRoot: true })
    if (hasPeer) tellHowVerified(counts, result.theirs)
    return { keys: counts.keys, ...result }
  }
  await measure(`The warm-up, ${whole(WARM_UP.reads)} operations of a kind and ${WARM_UP.ranges} ranges`, WARM_UP)
  const results = []
  for (const keys of sizes) results.push(await measure(`${whole(keys)} keys`, workOf(keys, scale)))
  return results
}

/** At the first size only, since it is slow. */
export async function againstMpt({ longRounds, sizes: [keys], scale }) {
  if (!hasPackage('@ethereumjs/mpt')) return
  const counts = workOf(keys, scale / 2)
  const systems = { 'merkle-grove': inNode('grove', counts), '@ethereumjs/mpt': inNode('mpt', counts) }
  await compare(`${whole(keys)} keys`, systems, longRounds, { sameRoot: false })
}

/** NOMT syncs each commit to disk, so we do too, and there are fewer single inserts. */
export async function againstNomt({ rounds, scale }) {
  if (!hasHarness(NOMT)) return
  const counts = workOf(scaled(200_000, scale, BATCH), scale, 1000)
  const systems = {
    'merkle-grove': inNode('grove-fsync', counts),
    NOMT: (scratch) => run([NOMT.path], counts, scratch),
  }
  await compare(`${whole(counts.keys)} keys, with fsync`, systems, rounds, { sameRoot: false })
  console.log(
    '\nBoth verify each proof once. NOMT has no ranges, and sets aside its whole hash table on disk at the start.',
  )
}

/** With less work, since each call is a round trip. */
export async function onPostgres({ rounds }) {
  if (!hasPostgres) return console.log('\nPostgreSQL is left out: it is not installed.')
  const server = await startPostgres()
  const counts = { keys: 20_000, singles: 1000, reads: 3000, ranges: 300 }
  const systems = { 'on LevelDB': inNode('grove', counts), 'on PostgreSQL': inNode('grove', counts, server.url) }
  try {
    await compare(`${whole(counts.keys)} keys`, systems, rounds, { sameRoot: true })
  } finally {
    await server.stop()
  }
}
