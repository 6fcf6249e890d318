// Opens a directory, writes and closes whenever it is told to, so that strace can fail one of its system calls.
import { readdirSync } from 'node:fs'
import { Grove, item } from 'merkle-grove'
import { tempDir } from '../support/storages.js'

async function run({ directory, options }) {
  const codeOf = (error) => error.code ?? error.stack
  const grove = await Grove.open(directory, options).catch(codeOf)
  if (typeof grove === 'string') return { open: grove }
  const writes = {}
  for (const key of ['one', 'two']) writes[key] = await grove.put([], key, item(key)).then(() => 'ok', codeOf)
  const read = await grove.get([], 'one').then((found) => found !== undefined, codeOf)
  return { open: 'ok', writes, read, close: await grove.close().then(() => 'ok', codeOf) }
}

// Loads the addons, and starts every thread.
await run({ directory: tempDir() })
process.on('message', async (job) => process.send(await run(job)))
process.send(readdirSync('/proc/self/task'))
