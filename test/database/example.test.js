import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { readFileSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { fileURLToPath } from 'node:url'
import { Parties } from '../../examples/audit-log/parties.js'
import { longRun } from '../support/effort.js'
import { tempDir } from '../support/storages.js'

const EVENT = { actor: 'p1', email: 'ann@example.com', action: 'signed in', at: '2026-03-02T09:00:00.000Z' }

async function started(t) {
  const parties = new Parties(tempDir())
  t.after(() => parties.stop())
  await parties.start()
  return parties
}

const anyFileHolds = (folder, text) =>
  readdirSync(folder).some((name) => readFileSync(join(folder, name)).includes(text))

test("the audit log's demo proves last week's events and what became of them, and leaves nothing", longRun, () => {
  const [demo, temporary] = [fileURLToPath(new URL('../../examples/audit-log/demo.js', import.meta.url)), tempDir()]
  const { status, stdout, stderr } = spawnSync(process.execPath, [demo], {
    env: { ...process.env, TMPDIR: temporary, TEMP: temporary },
    encoding: 'utf8',
  })
  assert.deepEqual([status, stderr], [0, ''])
  const findings = stdout.split('\n\n')[1].replace(/ at \d{4}-\S+Z:/, ' at TIME:')
  assert.deepEqual(findings.trimEnd().split('\n'), [
    "Today's log, signed by 2 keys, holds every entry of last week's.",
    'It had 2 events, and has 3. Those of last week:',
    '2026-03-02T09:00:00.000Z person-1 ann@example.com approved order 17',
    '  changed to "refused order 17" by person-3 at TIME: a slip',
    '2026-03-03T14:30:00.000Z person-2 [erased] shipped order 17',
  ])
  assert.deepEqual(readdirSync(temporary), [])
})

test('the audit log refuses bad requests, and the auditor a root that is not of this log', longRun, async (t) => {
  const parties = await started(t)
  const { root } = await parties.call('POST', '/weeks/first')
  assert.equal((await fetch(`${parties.url}/actors/p1`)).status, 401)
  for (const [status, ...request] of [
    [400, 'POST', '/events', null],
    [400, 'POST', '/events', { ...EVENT, email: 5 }],
    [400, 'POST', '/events', { ...EVENT, actor: 'a/b' }],
    [400, 'POST', '/events', { ...EVENT, at: 'never' }],
    [413, 'POST', '/events', { ...EVENT, action: 'x'.repeat(20_000) }],
    [404, 'PATCH', '/events/absent', { action: 'a', user: 'u', reason: 'r' }],
    [404, 'GET', '/events'],
    [409, 'POST', '/weeks/first'],
  ])
    await assert.rejects(parties.call(...request), { message: new RegExp(`^${status}:`) })
  assert.deepEqual(await parties.call('POST', '/weeks/second'), { root })
  await parties.untilWitnessed(root)
  await assert.rejects(parties.audit('ab'.repeat(32)), { code: 1, stdout: '', stderr: /ROOT_NOT_FOUND/ })
})

test("an erased address leaves the audit log's files, and a root outlasts a restart", longRun, async (t) => {
  const parties = await started(t)
  const groves = ['service', 'witness'].map((party) => join(parties.folder, party, 'grove'))
  const whoHasIt = () => groves.map((grove) => anyFileHolds(grove, EVENT.email))
  const { id } = await parties.call('POST', '/events', EVENT)
  await parties.call('PATCH', `/events/${id}`, { action: 'signed out', user: 'p2', reason: 'a slip' })
  assert.deepEqual(await parties.call('GET', '/actors/p1'), [{ ...EVENT, id, action: 'signed out' }])
  const { root } = await parties.call('POST', '/weeks/first')
  await parties.untilWitnessed(root)
  assert.deepEqual(whoHasIt(), [true, true])

  await parties.call('DELETE', '/actors/p1')
  await parties.untilWitnessed((await parties.call('POST', '/weeks/second')).root)
  await parties.stop()
  assert.deepEqual(whoHasIt(), [false, false])

  await parties.start()
  assert.match(await parties.audit(root), /Z p1 \[erased\] signed out\n$/)
})
