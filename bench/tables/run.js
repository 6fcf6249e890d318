// One round of the work on one signed table, in a process of its own: SYSTEM DIRECTORY COMMITS ROWS GETS RANGES.
import { createHash } from 'node:crypto'
import { join } from 'node:path'
import { rate, rateOfEach, sizeOnDisk } from '../measure.js'
import { BATCH } from '../work.js'

const RANGE = 100

const [name, directory, ...counts] = process.argv.slice(2)
const [commits, rowCount, gets, ranges] = counts.map(Number)
const { create, reopen } = await import(`./${name}.js`)

/** Keys in no order, and 100 characters that hardly compress. */
const rows = Array.from({ length: Math.max(commits, rowCount) }, (_, i) => {
  const bytes = createHash('shake256', { outputLength: 83 }).update(`${i}`).digest()
  return [bytes.toString('hex', 0, 8), { text: bytes.toString('base64', 8) }]
})
const sortedKeys = rows
  .slice(0, rowCount)
  .map(([key]) => key)
  .sort()
const pick = (i, count) => (i * 7919) % count

/** Runs `work` on a new table, and gives its size. Opening it again turns the write-ahead log into tables. */
async function sizeAfter(folder, work) {
  const place = join(directory, folder)
  const table = await create(place)
  await work(table)
  await table.close()
  await reopen(place)
  return sizeOnDisk(place)
}

const result = {}
result.commitDisk = await sizeAfter('commits', async (table) => {
  result.commit = await rateOfEach(commits, (i) => table.put(...rows[i]))
})
result.batchDisk = await sizeAfter('batches', async (table) => {
  result.batch = await rate(rowCount, async () => {
    for (let done = 0; done < rowCount; done += BATCH) await table.batch(rows.slice(done, done + BATCH))
  })
  result.get = await rateOfEach(gets, async (i) => {
    const [key, { text }] = rows[pick(i, rowCount)]
    if ((await table.get(key)).text !== text) throw new Error('a get gave another row')
  })
  result.range = await rateOfEach(ranges, async (i) => {
    const at = pick(i, rowCount - RANGE)
    const found = await table.range(sortedKeys[at], RANGE)
    if (found.at(-1).key !== sortedKeys[at + RANGE - 1]) throw new Error('a range ended at another row')
  })
})
console.log(JSON.stringify({ ...result, memory: 1024 * process.resourceUsage().maxRSS }))
