// Runs test/**/*.test.js, or those under the given paths. With --all, it makes the long runs too.
// `node --test` will not do: it sorts the files, and in Node 20 takes no globs and would run the helpers as tests.
import { readdirSync, statSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { join, resolve, sep } from 'node:path'
import { run } from 'node:test'
import { spec } from 'node:test/reporters'
import { parseArgs } from 'node:util'

/** Files and folders of test/ that start first, so that no core is left to finish a slow one alone. */
const SLOWEST = [
  'faults/system-calls.test.js',
  'package/install.test.js',
  'cli',
  'database/dag/long-chain.test.js',
  'database/simulation',
  'faults',
  'package',
  'explorer',
  'storage',
  'fuzz',
  'sync',
  'grove',
].map((name) => resolve('test', name) + sep)

function rankOf(file) {
  const rank = SLOWEST.findIndex((slow) => (file + sep).startsWith(slow))
  return rank < 0 ? SLOWEST.length : rank
}

const { values, positionals } = parseArgs({ options: { all: { type: 'boolean' } }, allowPositionals: true })
if (values.all) process.env.GROVE_TEST_EVERYTHING = '1'

const found = (positionals.length > 0 ? positionals : ['test'])
  .flatMap((path) =>
    statSync(path).isFile() ? [path] : readdirSync(path, { recursive: true }).map((name) => join(path, name)),
  )
  .filter((file) => file.endsWith('.test.js'))
const files = [...new Set(found.map((file) => resolve(file)))].sort().sort((a, b) => rankOf(a) - rankOf(b))
if (files.length === 0) {
  console.error(`no *.test.js in ${positionals.join(', ')}`)
  process.exit(1)
}

run({ files, concurrency: availableParallelism(), timeout: 600_000 })
  .on('test:fail', ({ todo }) => {
    if (!todo) process.exitCode = 1
  })
  .compose(new spec())
  .pipe(process.stdout)
