// Runs the workload from a given step until it is killed, and prints each step once it is acknowledged.
import { writeSync } from 'node:fs'
import { Grove } from 'merkle-grove'
import { keepingStep } from './workload.js'

const [directory, first, cacheBytes] = process.argv.slice(2)
const grove = await Grove.open(directory, { durability: 'process', cacheBytes: Number(cacheBytes) })
for (let n = Number(first); ; n++) {
  await keepingStep(grove, n)
  writeSync(1, `${n}\n`)
}
