import assert from 'node:assert/strict'
import { test } from 'node:test'
import { gzipSync } from 'node:zlib'
import { bundleForBrowser } from '../support/browser.js'

for (const [what, source, limit] of [
  ['verifyRead', "export { verifyRead } from 'merkle-grove/client'", 30_000],
  ['a light client', "export { LightClient } from 'merkle-grove/client'", 35_000],
  ['a replica with sync', "export { Database, Grove, deviceKey, sync } from 'merkle-grove'", 90_000],
]) {
  test(`${what} bundles in at most ${limit} gzipped bytes`, async (t) => {
    const { length } = gzipSync(await bundleForBrowser(source))
    t.diagnostic(`${length} bytes`)
    assert.ok(length <= limit, `${length} bytes`)
  })
}
