import assert from 'node:assert/strict'
import { test } from 'node:test'
import { createHandler, createNodeHandler } from 'merkle-grove'
import { bundleForBrowser, launchChromium, needsChromium } from '../../support/browser.js'
import { keyedDatabase, listening, put, refusal, served } from '../../support/network.js'
import { longRun } from '../../support/effort.js'

const APP = 'https://app.example'

test('a listed origin gets its headers on every answer, and another gets none', async (t) => {
  const { db } = await keyedDatabase()
  const url = await listening(t, createNodeHandler([db], { cors: ['https://APP.example:443/'] }))
  const asking = { 'access-control-request-method': 'POST', 'access-control-request-headers': 'authorization' }
  for (const origin of [APP, 'https://other.example', 'null']) {
    for (const [method, path, status] of [
      ['GET', '/v1', 200],
      ['GET', '/v9', 404],
      ['POST', `/v1/${db.id}/read`, 400],
      ['OPTIONS', `/v1/${db.id}/push`, 204],
    ]) {
      const answer = await fetch(url + path, { method, headers: { origin, ...asking } })
      assert.equal(answer.status, status)
      assert.match(answer.headers.get('vary'), /Origin/)
      if (origin === APP) assert.equal(answer.headers.get('access-control-allow-origin'), APP)
      else
        assert.deepEqual(
          [...answer.headers.keys()].filter((name) => name.startsWith('access-control')),
          [],
        )
    }
  }
})

test("`cors` takes '*' or origins, and nothing else", async () => {
  for (const cors of ['*', ['*']]) {
    const { headers } = await createHandler([], { cors })(new Request(`${APP}/v1`))
    assert.equal(headers.get('access-control-allow-origin'), '*')
  }
  for (const cors of [true, null, APP, [1], ['app.example'], [`${APP}/path`], ['https://*.example'], ['null']])
    assert.throws(() => createHandler([], { cors }), refusal('INVALID_ARGUMENT'))
})

test('light clients in Chromium read and watch across origins', { ...needsChromium, ...longRun }, async (t) => {
  const { db, owner } = await keyedDatabase({ '*': 'read' })
  await put(db, 'a', 1)
  const blank = (_, response) => response.setHeader('content-type', 'text/html').end('<!doctype html>')
  const [listed, unlisted] = [await listening(t, blank), await listening(t, blank)]
  const [{ url }, plain] = [await served(t, db, { cors: [listed] }), await served(t, db)]
  const page = await (await launchChromium(t)).newPage()
  const content = await bundleForBrowser("export * from 'merkle-grove/client'")
  const rootHash = Buffer.from(await db.rootHash()).toString('hex')
  const readFrom = async (origin, more) => {
    await page.goto(origin)
    await page.addScriptTag({ content })
    return page.evaluate(
      ([url, options]) =>
        new globalThis.bundled.LightClient(url, options).read({ kind: 'values', store: 'notes' }).then(
          ({ rows }) => rows[0].value,
          ({ code }) => code,
        ),
      [url, { rootHash, ...more }],
    )
  }
  assert.equal(await readFrom(unlisted, { databaseId: db.id }), 'NETWORK_FAILED')
  assert.equal(await readFrom(listed, { databaseId: '0'.repeat(64) }), 'DATABASE_NOT_FOUND')
  assert.equal(await readFrom(listed, { headers: { authorization: 'Bearer t', 'x-tenant': 'a' } }), 1)

  // The server without `cors` lets the page read but not wait, as the first release does.
  await page.evaluate(
    ([urls, options]) => {
      const { LightClient } = globalThis.bundled
      globalThis.seen = []
      for (const url of urls)
        new LightClient(url, options).watch({ kind: 'values', store: 'notes' }, ({ rows }) =>
          globalThis.seen.push(rows[0].value),
        )
    },
    [[url, plain.url], { databaseId: db.id, trust: [owner.publicKey] }],
  )
  await page.waitForFunction("seen.join() === '1,1'")
  await put(db, 'a', 2)
  await page.waitForFunction("seen.join() === '1,1,2,2'")
})
