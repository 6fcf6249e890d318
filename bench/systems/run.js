// One round of the work on one system, in a process of its own: SYSTEM PLACE WORK_FILE KEYS SINGLES READS RANGES.
// The harnesses in bench/grovedb and bench/nomt do the same in Rust.
import { openSync, readSync } from 'node:fs'
import { rate, rateOfEach, timed } from '../measure.js'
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

// Each proof is verified once. Proving and verifying take turns, so that the proofs in hand add little to the memory.
const root = await system.root()
let [proving, verifying] = [0, 0]
for (let from = 0; from < reads; from += KEPT_PROOFS) {
  const proofs = []
  const [toMake] = await timed(async () => {
    for (let i = from; i < Math.min(from + KEPT_PROOFS, reads); i++)
      proofs.push([toProve(i), await system.prove(toProve(i))])
  })
  const [toVerify] = await timed(async () => {
    for (const [key, proof] of proofs) {
      let found = system.verify(key, proof, root)
      if (found instanceof Promise) found = await found
      if (!found) throw new Error('a proof did not show its key')
    }
  })
  proving += toMake
  verifying += toVerify
}
result.prove = (reads * 1000) / proving
result.verify = (reads * 1000) / verifying
if (system.proveRange) result.range = await rateOfEach(ranges, (i) => system.proveRange(toRange(i)))

result.closing = 1000 / (await rate(1, () => system.close()))
result.memory = 1024 * process.resourceUsage().maxRSS
console.log(JSON.stringify({ ...result, root: Buffer.from(root).toString('hex') }))
