// A first sync by one build, in a process of its own: CHECKOUT DIRECTORY URL DATABASE_ID SAVED_KEY.
import { timed } from '../measure.js'
import { load } from './load.js'

const [checkout, directory, url, id, key] = process.argv.slice(2)
const { Database, Grove, loadKey, sync } = await load(checkout)
const grove = await Grove.open(directory, { durability: 'process' })
const db = await Database.join(grove, ['db'], id, { key: await loadKey(key) })
const [time, { received }] = await timed(() => sync(db, url))
const root = Buffer.from(await db.rootHash()).toString('hex')
await grove.close()
console.log(JSON.stringify({ rate: (received * 1000) / time, root }))
