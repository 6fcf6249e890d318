import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { test } from 'node:test'
import { fileURLToPath } from 'node:url'
import { longRun } from '../../support/effort.js'

test('documents and tables take an interface for their values', longRun, () => {
  const [tsc, project] = ['typescript/bin/tsc', './tsconfig.json'].map((name) =>
    fileURLToPath(import.meta.resolve(name)),
  )
  const { status, stdout } = spawnSync(process.execPath, [tsc, '-p', project], { encoding: 'utf8' })
  assert.deepEqual([stdout, status], ['', 0])
})
