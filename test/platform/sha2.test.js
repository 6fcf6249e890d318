import assert from 'node:assert/strict'
import { createHash, randomBytes } from 'node:crypto'
import { test } from 'node:test'
import * as sha2 from '../../dist/src/platform/sha2.js'
import { hex } from '../support/bytes.js'

for (const name of ['sha256', 'sha512']) {
  test(`${name} equals Node's at every length around its blocks, for any bytes`, () => {
    for (const bytes of [randomBytes(100_000), Buffer.alloc(100_000), Buffer.alloc(100_000, 255)]) {
      for (const length of [...Array(400).keys(), 99_999]) {
        const part = bytes.subarray(1, 1 + length)
        assert.equal(hex(sha2[name](part)), createHash(name).update(part).digest('hex'), hex(part.subarray(0, 400)))
      }
    }
  })
}
