import assert from 'node:assert/strict'
import { test } from 'node:test'
import { blake3 as reference } from '@noble/hashes/blake3.js'
import fc from 'fast-check'
import { blake3 as hashInto } from '../../dist/proofs/blake3.js'
import { awkwardInput, noise } from '../support/hash-inputs.js'

function blake3(bytes, after = []) {
  const [input, output] = [new Uint8Array((bytes.length | 63) + 1 + after.length), new Uint8Array(40).fill(7)]
  input.set(bytes)
  input.set(after, input.length - after.length)
  hashInto(new DataView(input.buffer), bytes.length, new DataView(output.buffer), 3)
  return output.slice(3, 35)
}

test('blake3 equals @noble/hashes at every length up to three chunks', () => {
  for (let length = 3100; length >= 0; length--) {
    const input = noise(length, length)
    assert.deepEqual(blake3(input), reference(input), `${length} bytes`)
  }
})

test('blake3 equals @noble/hashes around blocks and chunks, whatever lies after the last block', () => {
  const property = fc.property(awkwardInput, fc.uint8Array({ maxLength: 70 }), (input, after) => {
    assert.deepEqual(blake3(input, after), reference(input))
  })
  fc.assert(property, { seed: 1, numRuns: 400 })
})
