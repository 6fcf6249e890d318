// node auditor.js FOLDER URL DATABASE_ID LAST_WEEKS_ROOT TRUSTED_KEY...
// Of the log it holds only last week's root. Every line that it prints is proved.
import { LightClient } from 'merkle-grove/client'
import { keyIn } from './key.js'

const MAX_AGE_MS = 60_000

const [folder, url, databaseId, lastWeek, ...trust] = process.argv.slice(2)
if (trust.length === 0) throw new Error('usage: node auditor.js FOLDER URL DATABASE_ID LAST_WEEKS_ROOT TRUSTED_KEY...')
const key = await keyIn(folder)
const clientWith = (options) => new LightClient(`${url}/grove`, { databaseId, key, ...options })

async function rowsOf(client, read) {
  const rows = []
  for (let next = { ...read, limit: 500 }; next;) {
    const page = await client.read(next)
    rows.push(...page.rows)
    next = page.next
  }
  return rows
}

async function printChanges(now, { key, entryId }) {
  const revisions = await rowsOf(now, { kind: 'revisions', store: 'events', key })
  for (const revision of revisions.slice(revisions.findIndex((each) => each.entryId === entryId) + 1)) {
    const [{ entry }] = (await now.read({ kind: 'entry', id: revision.entryId })).rows
    const { user, time, message } = entry.decodedMetadata ?? {}
    const change = revision.deleted ? 'deleted' : `changed to "${revision.value.action}"`
    console.log(`  ${change} by ${user} at ${time?.toISOString()}: ${message}`)
  }
}

async function audit() {
  const signed = clientWith({ trust, threshold: trust.length, maxAge: MAX_AGE_MS })
  const { rootHash } = await signed.proveConsistency(lastWeek)
  console.log(`Today's log, signed by ${trust.length} keys, holds every entry of last week's.`)

  // Each is pinned to a root, so that all its answers are of one state.
  const [then, now] = [clientWith({ rootHash: lastWeek }), clientWith({ rootHash })]
  const events = { kind: 'index', store: 'events', index: 'byActor' }
  const count = async (client) => (await client.read({ ...events, kind: 'total' })).rows[0].count
  console.log(`It had ${await count(then)} events, and has ${await count(now)}. Those of last week:`)

  const today = new Map((await rowsOf(now, events)).map((row) => [row.key, row]))
  for (const row of await rowsOf(then, events)) {
    const { at, actor, action } = row.value
    // Only today's root can prove that an address was erased, and is not merely withheld.
    const { email } = (today.get(row.key) ?? row).value
    console.log(`${at.toISOString()} ${actor} ${email} ${action}`)
    if (today.get(row.key)?.entryId !== row.entryId) await printChanges(now, row)
  }
}

await audit().catch((error) => {
  console.error(`The audit has failed with ${error.code}: ${error.message}`)
  process.exitCode = 1
})
