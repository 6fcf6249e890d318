import assert from 'node:assert/strict'
import { test } from 'node:test'
import { createHandler } from 'merkle-grove'
import { fragmentOf } from '../../dist/src/explorer/link.js'
import { withExplorer } from '../../dist/src/explorer/server.js'
import { listen } from '../../dist/src/sync/server/listen.js'
import { launchChromium, needsChromium } from '../support/browser.js'
import { longRun } from '../support/effort.js'
import { needsNginx, startNginx } from '../support/nginx.js'
import { createDatabase, fill } from './setup.js'

const options = { skip: needsChromium.skip || needsNginx.skip, ...longRun }

test('the explorer works under a path prefix, stripped or not, with or without the last slash', options, async (t) => {
  const { db, key } = await createDatabase(t)
  const rows = Array.from({ length: 60 }, (_, i) => [`k${10 + i}`, 'old'])
  await fill(db, 'rows', rows)
  const server = await listen(withExplorer(createHandler([db])), {})
  t.after(() => server.close())
  // These forms leave nginx no occasion to add the slash itself.
  const origin = await startNginx(
    t,
    `location /a/kept { proxy_pass ${server.url}; }
    location /a/stripped { rewrite ^/a/stripped/?(.*) /$1 break; proxy_pass ${server.url}; }
    location / { return 404; }`,
  )
  const browser = await launchChromium(t)
  const source = { databaseId: db.id, trust: [key.publicKey] }
  for (const path of ['/a/kept', '/a/kept/', '/a/stripped', '/a/stripped/']) {
    const page = await browser.newPage()
    await page.goto(origin + path + fragmentOf(source, { store: 'rows' }), { waitUntil: 'commit' })
    await page.getByRole('link', { name: 'k10', exact: true }).waitFor()

    // The cursor after the 26th row is also the `next` of the first screen's read. The screen must still be current.
    await fill(db, 'rows', [['k36', path]])
    const after = Buffer.from('k35').toString('hex')
    await page.evaluate((hash) => (globalThis.location.hash = hash), fragmentOf(source, { store: 'rows', after }))
    await page.getByRole('link', { name: 'k36', exact: true }).waitFor()
    assert.equal(await page.locator('tbody td').first().innerText(), path)
    await page.close()
  }
})
