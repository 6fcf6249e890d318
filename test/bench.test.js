import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { join } from 'node:path'
import { test } from 'node:test'
import { fileURLToPath } from 'node:url'
import { longRun } from './support/effort.js'
import { tempDir } from './support/storages.js'

const main = fileURLToPath(new URL('../bench/main.js', import.meta.url))
const bench = (args, env) =>
  spawnSync(process.execPath, [main, ...args], { encoding: 'utf8', env: { ...process.env, GROVEDB_PEER: '', ...env } })

test('the benchmark names what is wrong with its arguments before it does any work', longRun, () => {
  const missing = join(tempDir(), 'missing')
  for (const [args, cause, env] of [
    [['--key', '5'], '--key'],
    [['--keys'], '--keys'],
    [['--keys', '1500'], '1500'],
    [['--rows', '1000,20'], '1000,20'],
    [['--rounds', '1.5'], '1.5'],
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
