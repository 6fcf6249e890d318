import assert from 'node:assert/strict'
import { test } from 'node:test'
import { gzipSync } from 'node:zlib'
import { Grove, item, sumItem, sumTree, tree } from 'merkle-grove'
import { bundleForBrowser, launchChromium, needsChromium } from '../support/browser.js'
import { hex } from '../support/bytes.js'
import { longRun } from '../support/effort.js'

const script = await bundleForBrowser("export { verify } from 'merkle-grove/proofs'")

test('verify bundles in at most 12,000 gzipped bytes, hash included', (t) => {
  const { length } = gzipSync(script)
  t.diagnostic(`${length} bytes`)
  assert.ok(length <= 12_000, `${length} bytes`)
  assert.doesNotMatch(script, /WebAssembly|\bBuffer\b|\bprocess\b/)
})

test('verify takes a proof and refuses a changed one in Chromium', { ...needsChromium, ...longRun }, async (t) => {
  const grove = await Grove.open()
  await grove.put([], 'shop', tree())
  await grove.put(['shop'], 'stock', sumTree())
  await grove.put(['shop', 'stock'], 'pears', sumItem(7))
  await grove.put(['shop'], 'terms', item('x'.repeat(3000)))
  const query = { path: ['shop'] }
  const { proof, rootHash } = await grove.prove(query)

  const page = await (await launchChromium(t)).newPage()
  await page.addScriptTag({ content: script })
  const inBrowser = (bytes) =>
    page.evaluate(
      ([bytes, query, root]) => {
        try {
          const { rows } = globalThis.bundled.verify(Uint8Array.from(bytes), query, root)
          return rows.map(
            ({ key, element }) => `${new TextDecoder().decode(key)} ${element.sum ?? element.value.length}`,
          )
        } catch (error) {
          return `${error.name} ${error.code}`
        }
      },
      [[...bytes], query, hex(rootHash)],
    )
  assert.deepEqual(await inBrowser(proof), ['stock 7', 'terms 3000'])
  assert.equal(await inBrowser(proof.with(-100, 0)), 'GroveError HASH_MISMATCH')
})
