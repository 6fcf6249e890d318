// npm run bench -- [grovedb] [mpt] [postgres] [commits] [history] [--rounds 3] [--keys 100000,1000000] [--chart FILE]
import { writeFileSync } from 'node:fs'
import { cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { chart } from './chart.js'
import { commits } from './commits.js'
import { history } from './history.js'
import { againstGroveDb, againstMpt, onPostgres } from './trees.js'

const PARTS = { grovedb: againstGroveDb, mpt: againstMpt, postgres: onPostgres, commits, history }

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: 'string', default: '3' },
    keys: { type: 'string', default: '100000,1000000' },
    chart: { type: 'string' },
  },
})
const settings = { rounds: Number(values.rounds), sizes: values.keys.split(',').map(Number) }
const isValid = settings.rounds >= 1 && settings.sizes.every((keys) => keys > 0 && keys % 1000 === 0)
if (!isValid || positionals.some((name) => !Object.hasOwn(PARTS, name))) {
  console.error(
    `The parts are ${Object.keys(PARTS).join(', ')}. --rounds is 1 or more, and --keys takes multiples of 1000.`,
  )
  process.exit(2)
}

console.log(
  `Node ${process.version} on ${cpus().length} cores of ${cpus()[0].model}; medians of ${settings.rounds} rounds.`,
)
for (const name of positionals.length > 0 ? positionals : Object.keys(PARTS)) {
  const results = await PARTS[name](settings)
  if (values.chart && results?.[0].theirs) writeFileSync(values.chart, chart(results))
}
