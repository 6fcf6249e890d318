// GROVE_FUZZ_RUNS sets the number of inputs for each parser, and GROVE_FUZZ_SEED picks others.
import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { test } from 'node:test'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { longRun, scaled } from '../support/effort.js'
import { TARGETS } from './targets.js'

const RUNS = Number(process.env.GROVE_FUZZ_RUNS ?? scaled(200, 1500))
const SEED = process.env.GROVE_FUZZ_SEED ?? '1'
const HEAP_MIB = 256
/** These go through a whole database, so they get a tenth of the inputs. */
const SLOW = ['handler', 'signed checkpoint', 'answer']

for (const name of Object.keys(TARGETS)) {
  const effort = SLOW.includes(name) && !process.env.GROVE_FUZZ_RUNS ? longRun : {}
  test(
    `a changed ${name === 'handler' ? 'request' : name} is taken soundly, or refused with a GroveError`,
    effort,
    async (t) => {
      const runs = SLOW.includes(name) ? Math.ceil(RUNS / 10) : RUNS
      const script = fileURLToPath(new URL('run.js', import.meta.url))
      const { stdout } = await promisify(execFile)(
        process.execPath,
        [`--max-old-space-size=${HEAP_MIB}`, script, name, runs, SEED],
        { timeout: 120_000 + 20 * runs },
      )
      t.diagnostic(stdout.trim())
      const { taken, ...refusals } = JSON.parse(stdout)
      assert.ok(taken > 0 && Object.keys(refusals).length > 0, 'the inputs must reach both outcomes')
    },
  )
}
