import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { test } from 'node:test'
import { fileURLToPath } from 'node:url'
import { longRun } from '../support/effort.js'

test('the audit log example ends with one root, a verified answer and a refused one', longRun, () => {
  const example = fileURLToPath(new URL('../../examples/audit-log.js', import.meta.url))
  const [office, depot, ...rest] = execFileSync(process.execPath, [example], { encoding: 'utf8' }).trim().split('\n')
  assert.match(office, / [\da-f]{64}$/)
  assert.equal(depot.slice(-64), office.slice(-64))
  assert.deepEqual(rest.sort(), [
    'verified: alice approved order 17',
    'verified: alice shipped order 17',
    'with an event removed: HASH_MISMATCH',
  ])
})
