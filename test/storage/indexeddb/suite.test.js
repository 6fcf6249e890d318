// Runs the suite of every backend inside Chromium, with stand-ins for what it imports from Node.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { launchChromium, needsChromium } from '../../support/browser.js'
import { isThorough } from '../../support/effort.js'
import { openTab, servePage } from '../../support/pages.js'

const STAND_INS = {
  'node:test': 'export const test = (name, options, body) => globalThis.cases.push({ name, options, body })',
  'node:assert/strict': "import assert from 'assert/'; export default assert.strict",
  'node:crypto':
    'export const randomBytes = (n) => Buffer.from(new Uint32Array(n / 4).map((_, i) => i * 2654435761).buffer)',
  'node:fs': 'export let mkdtempSync, readdirSync, rmSync, statSync',
  'node:os': 'export let tmpdir',
  'node:path': 'export let join',
}

const plugin = {
  name: 'stand-ins',
  setup(build) {
    build.onResolve({ filter: /^node:/ }, ({ path }) => ({ path, namespace: 'stand-in' }))
    build.onLoad({ filter: /./, namespace: 'stand-in' }, ({ path }) => ({
      contents: STAND_INS[path],
      resolveDir: import.meta.dirname,
    }))
  },
}

const SOURCE = `
  import { Buffer } from 'buffer/'
  import { indexedDbStorage } from './dist/storage/indexeddb/storage.js'
  import { storageSuite } from './test/storage/suite.js'
  Buffer.prototype.equals = function (other) { return Buffer.compare(this, other) === 0 }
  Object.assign(globalThis, { Buffer, cases: [] })
  storageSuite(() => indexedDbStorage(crypto.randomUUID()))`

test('IndexedDB', needsChromium, async (t) => {
  const banner = { js: `var process = { env: { GROVE_TEST_EVERYTHING: '${+isThorough}' } }` }
  const page = await openTab(
    await launchChromium(t),
    await servePage(t, SOURCE, { plugins: [plugin], banner, minify: false }),
  )
  const cases = await page.evaluate(() => globalThis.cases.map(({ name, options }) => ({ name, options })))
  assert.ok(cases.length > 10)
  for (const [n, { name, options }] of cases.entries())
    await t.test(name, options, () => page.evaluate((index) => globalThis.cases[index].body(), n))
})
