// One round of the work on one system, in a process of its own: SYSTEM PLACE WORK_FILE KEYS SINGLES READS RANGES.
// bench/grovedb/src/main.rs does the same for GroveDB.
import { openSync, readSync } from 'node:fs'
import { rate, rateOfEach } from '../measure.js'
import { BATCH, KEY_BYTES, ROW_BYTES } from '../work.js'

const KEPT_PROOFS = 2000

const [name, place, file, ...counts] = process.argv.slice(2)
const [keys, singles, reads, ranges] = counts.map(Number)
const system = await (await import(`./${name}.js`)).open(place)

const work = openSync(file)
function take(count, size) {
  const bytes = new Uint8Array(count * size)
  readSync(work, bytes)
  return (i) => bytes.subarray(i * size, (i + 1) * size)
}
const split = (row) => [row.subarray(0, KEY_BYTES), row.subarray(KEY_BYTES)]

const result = {}
result.batch = await rate(keys, async () => {
  for (let done = 0; done < keys; done += BATCH) {
    const row = take(BATCH, ROW_BYTES)
    await system.batch(Array.from({ length: BATCH }, (_, i) => split(row(i))))
  }
})
const row = take(singles, ROW_BYTES)
result.single = await rateOfEach(singles, (i) => system.put(...split(row(i))))

const [toGet, toProve, toRange] = [take(reads, KEY_BYTES), take(reads, KEY_BYTES), take(ranges, KEY_BYTES)]
result.get = await rateOfEach(reads, (i) => system.get(toGet(i)))
const proofs = []
result.prove = await rate(reads, async () => {
  for (let i = 0; i < reads; i++) {
    const proof = await system.prove(toProve(i))
    if (i < KEPT_PROOFS) proofs.push([toProve(i), proof])
  }
})
if (system.proveRange) result.range = await rateOfEach(ranges, (i) => system.proveRange(toRange(i)))
const root = await system.root()
result.verify = await rate(reads, async () => {
  for (let i = 0; i < reads; i++) {
    let found = system.verify(...proofs[i % proofs.length], root)
    if (found instanceof Promise) found = await found
    if (!found) throw new Error('a proof did not show its key')
  }
})

result.closing = 1000 / (await rate(1, () => system.close()))
result.memory = 1024 * process.resourceUsage().maxRSS
console.log(JSON.stringify({ ...result, root: Buffer.from(root).toString('hex') }))
