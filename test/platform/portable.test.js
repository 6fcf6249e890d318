import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import * as node from '../../dist/src/platform/node.js'
import * as portable from '../../dist/src/platform/portable.js'

/** Views at an offset. Long ones repeat a pattern, and end about where `latin1Of` starts a new run. */
const views = fc
  .tuple(
    fc.uint8Array({ minLength: 1, maxLength: 301, size: 'max' }),
    fc.oneof(fc.nat(300), fc.constantFrom(0, 8191, 8192, 8193, 20_000)),
    fc.nat(7),
  )
  .map(([pattern, length, offset]) =>
    Uint8Array.from({ length: offset + length + 1 }, (_, i) => pattern[i % pattern.length]).subarray(offset, -1),
  )

function assertAgree(answerOf) {
  const agree = (...input) => assert.deepEqual(answerOf(portable, ...input), answerOf(node, ...input))
  fc.assert(fc.property(views, fc.nat(), fc.nat(), agree), { seed: 1, numRuns: 100 })
}

test('both platforms offer the same names', () => {
  assert.deepEqual(Object.keys(portable), Object.keys(node))
})

test('both platforms give the same hashes and checksums', () => {
  assertAgree((platform, bytes) => [platform.crc32(bytes), platform.sha256(bytes), platform.sha256Hex(bytes)])
})

test('both platforms read bytes as the same text', () => {
  assertAgree(({ latin1Of, nativeBytes }, bytes, a, b) => {
    const [start, end] = [a % (bytes.length + 1), b % (bytes.length + 9)]
    return [latin1Of(bytes), latin1Of(bytes, start), latin1Of(nativeBytes(bytes), start, end)]
  })
})

test('both platforms write text as the same bytes', () => {
  assertAgree(({ allocate, latin1Bytes, writeLatin1 }, bytes, at) => {
    const text = String.fromCharCode(...bytes)
    const into = allocate(text.length + 8).fill(1)
    writeLatin1(text, into, at % 8)
    return [new Uint8Array(latin1Bytes(text)), new Uint8Array(into)]
  })
})

test('the portable platform reads more bytes than a call takes arguments', () => {
  assert.equal(portable.latin1Of(new Uint8Array(500_000).fill(0x80)), '\x80'.repeat(500_000))
})
