import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Encoder } from 'cbor-x'
import fc from 'fast-check'
import { decodeCbor } from '../../dist/src/entry/cbor-reader.js'
import { encodeCbor } from '../../dist/src/entry/cbor-writer.js'
import { hex } from '../support/bytes.js'

// The first release wrote entries with cbor-x, so the same value must still give the same bytes.
test('the writer equals cbor-x, and the reader takes what it writes', () => {
  const encoder = new Encoder({ useRecords: false, mapsAsObjects: false, tagUint8Array: false })
  const edges = [0, 24, 2 ** 8, 2 ** 16, 2 ** 31, 2 ** 32, 2 ** 53].flatMap((n) => [n - 1, n, n + 1, -n - 1, -n - 2])
  const size = fc.constantFrom(0, 23, 24, 63, 64, 65, 255, 256, 65_535, 65_536)
  const text = fc.oneof(
    fc.string({ unit: 'grapheme' }),
    fc.tuple(fc.constantFrom('a', 'é', '😀'), size).map(([unit, n]) => unit.repeat(n)),
  )
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(null, undefined, true, false, ...edges),
      fc.double({ noNaN: true, noDefaultInfinity: true }).filter((n) => !Object.is(n, -0)),
      fc.bigInt(-(2n ** 63n), 2n ** 64n - 1n),
      text,
      size.map((n) => new Uint8Array(n).fill(n)),
      fc.array(tie('value'), { maxLength: 30, size: 'max' }),
      fc.array(fc.tuple(fc.string(), tie('value'))).map((pairs) => new Map(pairs)),
    ),
  }))
  const property = fc.property(value, (given) => {
    assert.equal(hex(encodeCbor(given)), hex(encoder.encode(given)))
    assert.deepEqual(decodeCbor(encodeCbor(given), 'CORRUPT', 'it'), given)
  })
  fc.assert(property, { seed: 1, numRuns: 300 })
})
