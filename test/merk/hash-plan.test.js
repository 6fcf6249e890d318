import assert from 'node:assert/strict'
import { test } from 'node:test'
import { blake3 } from '@noble/hashes/blake3.js'
import fc from 'fast-check'
import { createKernel } from '../../dist/src/merk/blake3-simd.js'
import { HashPlan } from '../../dist/src/merk/hash-plan.js'
import { scaled } from '../support/effort.js'
import { awkwardInput } from '../support/hash-inputs.js'

const plans = {
  'with the kernel': () => new HashPlan(createKernel() ?? assert.fail('the kernel does not compile')),
  'without the kernel': () => new HashPlan(undefined),
  'that takes over used memory': () => HashPlan.start(),
}

for (const [name, start] of Object.entries(plans)) {
  test(`a plan ${name} equals @noble/hashes, also where hashes feed a later one`, () => {
    const property = fc.property(fc.array(awkwardInput, { maxLength: 40, size: 'max' }), (inputs) => {
      const plan = start()
      const [hashes, result] = [plan.reserve(32 * inputs.length), plan.reserve(32)]
      const waves = inputs.map((input, i) => {
        const address = plan.reserve(input.length)
        plan.put(input, address)
        return plan.hash(0, address, input.length, hashes + 32 * i)
      })
      plan.hash(Math.max(0, ...waves), hashes, 32 * inputs.length, result)
      const memory = new Uint8Array(plan.run().buffer)

      const expected = new Uint8Array(Buffer.concat(inputs.map((input) => blake3(input))))
      assert.deepEqual(memory.slice(hashes, hashes + expected.length), expected)
      assert.deepEqual(memory.slice(result, result + 32), blake3(expected))
    })
    fc.assert(property, { seed: 2, numRuns: scaled(10, 40) })
  })
}
