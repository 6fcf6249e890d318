// Two weeks of an audit log: the service records, the witness co-signs, and the auditor checks.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Parties } from './parties.js'

const parties = new Parties(mkdtempSync(join(tmpdir(), 'audit-log-')))
const record = (actor, email, action, at) => parties.call('POST', '/events', { actor, email, action, at })

try {
  await parties.start()
  const { id } = await record('person-1', 'ann@example.com', 'approved order 17', '2026-03-02T09:00Z')
  await record('person-2', 'bob@example.com', 'shipped order 17', '2026-03-03T14:30Z')
  const lastWeek = await parties.call('POST', '/weeks/2026-W10')
  console.log(`Week 10 is closed. Its root goes into the minutes: ${lastWeek.root}`)

  await record('person-1', 'ann@example.com', 'approved order 18', '2026-03-09T10:15Z')
  await parties.call('PATCH', `/events/${id}`, { action: 'refused order 17', user: 'person-3', reason: 'a slip' })
  await parties.call('DELETE', '/actors/person-2')
  console.log('In week 11, one event is added, one is corrected, and an address is erased.')

  await parties.untilWitnessed((await parties.call('POST', '/weeks/2026-W11')).root)
  console.log(`The witness has computed the new root, and signed it. The auditor finds:\n`)
  process.stdout.write(await parties.audit(lastWeek.root))
} finally {
  await parties.stop()
  rmSync(parties.folder, { recursive: true })
}
