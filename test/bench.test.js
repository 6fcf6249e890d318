import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { fileURLToPath } from 'node:url'
import { longRun } from './support/effort.js'
import { tempDir } from './support/storages.js'

const main = fileURLToPath(new URL('../bench/main.js', import.meta.url))
const bench = (args, env) =>
  spawnSync(process.execPath, [main, ...args], {
    encoding: 'utf8',
    env: { ...process.env, GROVEDB_PEER: '', NOMT_PEER: '', ...env },
  })

test('the benchmark names what is wrong with its arguments before it does any work', longRun, () => {
  const missing = join(tempDir(), 'missing')
  for (const [args, cause, env] of [
    [['--key', '5'], '--key'],
    [['--keys'], '--keys'],
    [['--keys', '1500'], '1500'],
    [['--rows', '1000,20'], '1000,20'],
    [['--rounds', '1.5'], '1.5'],
    [['--scale', '0'], '--scale'],
    [['--edits', 'some'], 'some'],
    [['release', '--baseline', missing], missing],
    [['nomt'], missing, { NOMT_PEER: missing }],
    [['trees'], 'trees'],
    [['commits', '--chart', missing], '--chart needs'],
    [['grovedb'], missing, { GROVEDB_PEER: missing }],
  ]) {
    const { status, stdout, stderr } = bench(args, env)
    assert.deepEqual([status, stdout, stderr.split('\n')[0].includes(cause)], [2, '', true], stderr)
  }
  const { status, stdout } = bench(['--help'])
  assert.deepEqual([status, stdout.startsWith('npm run bench')], [0, true])
})

test('a part measures its peer, or says how to get it', longRun, () => {
  const { status, stdout, stderr } = bench(['hyperbee', 'nomt', '--scale', '0.005', '--rounds', '1'])
  assert.equal(status, 0, stderr)
  assert.match(stdout, /signed commit of one row( \| [\d,.]+){2} \||hyperbee is left out.*npm ci --prefix bench\/peers/)
  assert.match(stdout, /verify one key( \| [\d,.]+){2} \||NOMT is left out.*cargo build/)
})

test('the part release fills each row for both builds', longRun, () => {
  const trace = join(tempDir(), 'trace.json')
  const txns = Array.from({ length: 20 }, (_, i) => ({ agent: 0, parents: i ? [i - 1] : [], patches: [[i, 0, 'a']] }))
  writeFileSync(trace, JSON.stringify({ numAgents: 1, endContent: 'a'.repeat(20), txns }))
  const baseline = join(main, '../..')
  const { status, stdout, stderr } = bench(['release', '--baseline', baseline, '--trace', trace, '--scale', '0.001'])
  assert.equal(status, 0, stderr)
  assert.equal(stdout.match(/( \| [\d,.]+){3}× \|$/gm).length, 9, stdout)
})
