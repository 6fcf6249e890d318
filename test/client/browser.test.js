import assert from 'node:assert/strict'
import { test } from 'node:test'
import { bundleForBrowser, launchChromium, needsChromium } from '../support/browser.js'
import { keyedDatabase, listening, put, served } from '../support/network.js'
import { CODE_OF_LIE, READ, TRUTH, liar } from './liar.js'
import { longRun } from '../support/effort.js'

test('a light client in Chromium, on a page of another origin', { ...needsChromium, ...longRun }, async (t) => {
  const page = await (await launchChromium(t)).newPage()
  await page.goto(await listening(t, (_, response) => response.setHeader('content-type', 'text/html').end('<p>')))
  await page.addScriptTag({ content: await bundleForBrowser("export * from 'merkle-grove/client'") })

  const connect = (url, options, key) =>
    page.evaluate(
      async ([url, options, saved]) => {
        const { LightClient, loadKey } = globalThis.bundled
        globalThis.client = new LightClient(url, { ...options, key: saved && (await loadKey(saved)) })
      },
      [url, options, key?.save()],
    )
  const read = () =>
    page.evaluate(
      (read) =>
        globalThis.client.read(read).then(
          ({ rows }) => Object.fromEntries(rows.map(({ key, value }) => [key, value])),
          ({ name, code }) => `${name} ${code}`,
        ),
      READ,
    )

  await t.test('reads from a real server, and sees its refusals', async (t) => {
    const [open, closed] = [await keyedDatabase({ '*': 'read' }), await keyedDatabase({ reader: 'read' })]
    const { url } = await served(t, [open.db, closed.db])
    for (const { db, owner, reader } of [open, closed]) {
      await connect(url, { databaseId: db.id, trust: [owner.publicKey] }, reader)
      for (const value of [1, 2]) {
        await put(db, 'a', value)
        assert.deepEqual(await read(), { a: value })
      }
    }
    const trust = [closed.owner.publicKey]
    await connect(url, { databaseId: closed.db.id, trust })
    assert.equal(await read(), 'GroveError PERMISSION_DENIED')
    await connect(url, { databaseId: '0'.repeat(64), trust })
    assert.equal(await read(), 'GroveError DATABASE_NOT_FOUND')
  })

  for (const [kind, grants] of Object.entries({ public: { '*': 'read' }, private: { reader: 'read' } })) {
    await t.test(`refuses each lie about a ${kind} database with its own code`, async (t) => {
      const { url, tell, key, options } = await liar(t, grants)
      await connect(url, options, key)
      for (const [lie, code] of Object.entries(CODE_OF_LIE)) {
        tell()
        assert.deepEqual(await read(), TRUTH)
        tell(lie)
        assert.equal(await read(), `GroveError ${code}`, lie)
      }
    })
  }
})
