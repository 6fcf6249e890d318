import { existsSync, writeFileSync } from 'node:fs'
import { cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { TRACE } from '../test/support/shared.js'
import { inBrowser } from './browser.js'
import { chart } from './chart.js'
import { commits } from './commits.js'
import { history } from './history.js'
import { text } from './text.js'
import { againstGroveDb, againstMpt, hasPeer, onPostgres } from './trees.js'

const PARTS = {
  grovedb: againstGroveDb,
  mpt: againstMpt,
  postgres: onPostgres,
  commits,
  history,
  text,
  browser: inBrowser,
}

const USAGE = `npm run bench -- [PART...] [--rounds 3] [--keys 100000,1000000] [--rows 10000,100000] [--trace FILE] [--chart FILE]
The parts are ${Object.keys(PARTS).join(', ')}. --rounds is 1 or more.
--keys sizes the trees, and --rows the browser's table. Both take multiples of 1000.
--trace is the editing trace that the part text replays, as .json or .json.gz.`

function refuse(problem) {
  console.error(`${problem}\n\n${USAGE}`)
  process.exit(2)
}

function readArguments() {
  const options = {
    rounds: { type: 'string', default: '3' },
    keys: { type: 'string', default: '100000,1000000' },
    rows: { type: 'string', default: '10000,100000' },
    trace: { type: 'string' },
    chart: { type: 'string' },
    help: { type: 'boolean' },
  }
  try {
    return parseArgs({ allowPositionals: true, options })
  } catch (error) {
    return refuse(error.message)
  }
}

function sizesOf(option) {
  const sizes = values[option].split(',').map(Number)
  if (!sizes.every((size) => size > 0 && size % 1000 === 0)) refuse(`--${option} cannot be ${values[option]}.`)
  return sizes
}

const { values, positionals } = readArguments()
if (values.help) {
  console.log(USAGE)
  process.exit()
}
const parts = positionals.length > 0 ? positionals : Object.keys(PARTS)
const settings = {
  rounds: Number(values.rounds),
  sizes: sizesOf('keys'),
  rowCounts: sizesOf('rows'),
  tracePath: values.trace ?? TRACE,
}
for (const name of parts) if (!Object.hasOwn(PARTS, name)) refuse(`There is no part ${name}.`)
if (!(Number.isInteger(settings.rounds) && settings.rounds >= 1)) refuse(`--rounds cannot be ${values.rounds}.`)
if (process.env.GROVEDB_PEER && !hasPeer) refuse(`GROVEDB_PEER names ${process.env.GROVEDB_PEER}, which is missing.`)
if (values.trace && !existsSync(values.trace)) refuse(`--trace names ${values.trace}, which is missing.`)
if (values.chart && !(hasPeer && parts.includes('grovedb'))) refuse('--chart needs the part grovedb, and its harness.')

console.log(`Node ${process.version} on ${cpus().length} cores of ${cpus()[0].model}; rounds: ${settings.rounds}.`)
for (const name of parts) {
  const results = await PARTS[name](settings)
  if (values.chart && name === 'grovedb') writeFileSync(values.chart, chart(results))
}
