// Adds to a counter that other processes add to as well, and says each value that it wrote.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { Grove, item } from 'merkle-grove'
import { postgresStorage } from 'merkle-grove/postgres'
import { text, u32 } from '../../support/bytes.js'

process.send('listening')
const [{ url, name, writes, turns }] = await once(process, 'message')
const storage = await postgresStorage(url, { name })
if (!turns) storage.takeTurn = undefined
const grove = await Grove.open(storage)
const countIn = async (reader) => Number(text((await reader.get([], 'count')).value))

const written = []
while (written.length < writes) {
  const count = await grove.transaction(async (tx) => {
    const next = (await countIn(tx)) + 1
    await tx.put([], 'count', item(`${next}`))
    await tx.put(['log'], u32(next), item(`${process.pid}`))
    return next
  })
  assert.ok((await countIn(grove)) >= count)
  written.push(count)
}
await grove.close()
process.send(written, () => process.disconnect())
