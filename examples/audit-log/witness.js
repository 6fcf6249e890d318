// node witness.js FOLDER URL DATABASE_ID
// Run by another party. It takes every entry, computes each root itself, and signs those that extend what it has signed.
import { join } from 'node:path'
import { Database, Grove, saveCheckpoint, witness } from 'merkle-grove'
import { keyIn } from './key.js'

const [folder, url, databaseId] = process.argv.slice(2)
if (!databaseId) throw new Error('usage: node witness.js FOLDER URL DATABASE_ID')

// On disk, since it must remember what it has signed.
const key = await keyIn(folder)
const grove = await Grove.open(join(folder, 'grove'))
const replica = await Database.join(grove, ['audit'], databaseId, { key })

const stop = new AbortController()
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stop.abort())
try {
  await witness(replica, `${url}/grove`, {
    signal: stop.signal,
    onSigned: ({ rootHash }) => console.log(`signed ${Buffer.from(rootHash).toString('hex')}`),
    // Whoever has the entries can check these lines, with loadCheckpoint and auditCheckpoints.
    onAlarm: ({ code, message, checkpoints }) =>
      console.error([`ALARM ${code}: ${message}`, ...checkpoints.map(saveCheckpoint)].join('\n')),
  })
  // Erased addresses leave this party's files too.
  await grove.compact()
} finally {
  await grove.close()
}
