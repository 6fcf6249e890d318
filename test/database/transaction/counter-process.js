// Adds to a counter in a database that other processes add to as well.
import { once } from 'node:events'
import { Database, Grove } from 'merkle-grove'
import { postgresStorage } from 'merkle-grove/postgres'

process.send('listening')
const [{ url, name, times }] = await once(process, 'message')
const grove = await Grove.open(await postgresStorage(url, { name }))
const db = await Database.open(grove, ['db'])
for (let n = 0; n < times; n++)
  await db.transaction(async (tx) => tx.doc('s').set('n', (await tx.doc('s').get('n')) + 1))
await grove.close()
process.disconnect()
