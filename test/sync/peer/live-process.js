// Starts a server and a live sync, ends them as the argument says, and must then have nothing left to wait for.
import { setTimeout as sleep } from 'node:timers/promises'
import { Database, Grove, serve, sync } from 'merkle-grove'
import { create, until } from '../../support/network.js'

const ending = process.argv[2]
const [db, grove, stop] = [await create(), await Grove.open(), new AbortController()]
const device = await Database.join(grove, ['db'], db.id)
const server = await serve([db])
let isRetrying = false
const live = sync(device, server.url, { live: true, signal: stop.signal, onRetry: () => (isRetrying = true) })
await until(() => device.entry(db.id))
await sleep(200)

if (ending.endsWith('while retrying')) {
  await server.close()
  await until(() => isRetrying)
}
const outcome = live.then(JSON.stringify, ({ code }) => code)
if (ending.startsWith('abort')) stop.abort()
else await grove.close()
// Shorter than a request waits, and it keeps nothing alive itself.
setTimeout(() => process.exit(1), 12_000).unref()
console.log(await outcome)
await server.close()
