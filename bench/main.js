import { existsSync, writeFileSync } from 'node:fs'
import { cpus } from 'node:os'
import { join, resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { TRACE } from '../test/support/shared.js'
import { inBrowser } from './browser.js'
import { chart } from './chart.js'
import { commits } from './commits.js'
import { history } from './history.js'
import { againstHyperbee } from './hyperbee.js'
import { GROVEDB, NOMT } from './peers.js'
import { release } from './release.js'
import { text } from './text.js'
import { past } from './past.js'
import { secrets } from './secrets.js'
import { againstGroveDb, againstMpt, againstNomt, onPostgres } from './trees.js'

const PARTS = {
  grovedb: againstGroveDb,
  nomt: againstNomt,
  mpt: againstMpt,
  hyperbee: againstHyperbee,
  release,
  postgres: onPostgres,
  commits,
  history,
  text,
  past,
  secrets,
  browser: inBrowser,
}

const USAGE = `npm run bench -- [PART...] [OPTION...]

The parts are ${Object.keys(PARTS).join(', ')}. The default is all.

  --rounds N      rounds to take medians of (3, but 1 for mpt, release, text, and a million keys or more)
  --keys N,N      sizes of the trees in grovedb, and the first in mpt: multiples of 1000 (100000,1000000)
  --rows N,N      sizes of the table in browser: multiples of 1000 (10000,100000)
  --scale X       a share of the other work of grovedb, nomt, mpt, hyperbee and release: above 0, at most 1 (1)
  --baseline DIR  a built checkout of an earlier release, for release to compare with
  --trace FILE    the editing trace of text and release, as .json or .json.gz
  --edits N       how many of the trace's transactions they use, from its start; or all (10000)
  --chart FILE    draws the ratios of grovedb as SVG

A peer that is missing is left out. To get them:

  npm ci --prefix bench/peers    for Hyperbee, Automerge and @ethereumjs/mpt
${[GROVEDB, NOMT].map(({ build, variable }) => `  ${build}    or name a built one in ${variable}`).join('\n')}`

function refuse(problem) {
  console.error(`${problem}\n\n${USAGE}`)
  process.exit(2)
}

function readArguments() {
  const options = {
    rounds: { type: 'string' },
    scale: { type: 'string', default: '1' },
    edits: { type: 'string', default: '10000' },
    baseline: { type: 'string' },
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
  rounds: Number(values.rounds ?? 3),
  longRounds: Number(values.rounds ?? 1),
  scale: Number(values.scale),
  edits: values.edits === 'all' ? Number.MAX_SAFE_INTEGER : Number(values.edits),
  baseline: values.baseline && resolve(values.baseline),
  sizes: sizesOf('keys'),
  rowCounts: sizesOf('rows'),
  tracePath: values.trace ?? TRACE,
}
for (const name of parts) if (!Object.hasOwn(PARTS, name)) refuse(`There is no part ${name}.`)
for (const option of ['rounds', 'edits']) {
  if (!(Number.isInteger(settings[option]) && settings[option] >= 1)) refuse(`--${option} cannot be ${values[option]}.`)
}
if (!(settings.scale > 0 && settings.scale <= 1)) refuse(`--scale cannot be ${values.scale}.`)
for (const { variable, path } of [GROVEDB, NOMT]) {
  if (process.env[variable] && !existsSync(path)) refuse(`${variable} names ${path}, which is missing.`)
}
if (values.baseline && !existsSync(join(values.baseline, 'dist')))
  refuse(`--baseline names ${values.baseline}, which is not a built checkout.`)
if (values.trace && !existsSync(values.trace)) refuse(`--trace names ${values.trace}, which is missing.`)
if (values.chart && !(existsSync(GROVEDB.path) && parts.includes('grovedb')))
  refuse('--chart needs the part grovedb, and its harness.')

console.log(
  `Node ${process.version} on ${cpus().length} cores of ${cpus()[0].model}; rounds: ${values.rounds ?? '3, but 1 of the longest work'}.`,
)
for (const name of parts) {
  const results = await PARTS[name](settings)
  if (values.chart && name === 'grovedb') writeFileSync(values.chart, chart(results))
}
