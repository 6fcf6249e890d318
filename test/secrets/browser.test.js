/* global bundled */
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { ERASED, erasable, sync } from 'merkle-grove'
import { launchChromium, needsChromium } from '../support/browser.js'
import { longRun } from '../support/effort.js'
import { served } from '../support/network.js'
import { openTab, servePage } from '../support/pages.js'
import { STORE, as, relay, team } from '../support/secrets.js'

test('Chromium accepts an invitation, decrypts, encrypts and erases', { ...needsChromium, ...longRun }, async (t) => {
  const db = await team()
  await db.transaction((tx) => tx.doc('log').set('k', erasable('a@example.com', 'p')))
  const { url } = await served(t, await as(relay, db), { cors: '*' })
  const link = await db.invite(url, 'admin', { share: [STORE] })
  const tab = await openTab(await (await launchChromium(t)).newContext(), await servePage(t))

  async function inPage([link, store, trusted]) {
    const { Database, Grove, LightClient, readInvitation, sync } = bundled
    const [{ url, key }, grove] = [await readInvitation(link), await Grove.open('secrets')]
    const guest = await Database.accept(grove, ['db'], link)
    const seen = [await guest.table(store).get('first'), await guest.doc('log').get('k')]
    await guest.transaction(async (tx) => {
      await tx.table(store, { encrypted: true }).set('second', 'from a page')
      await tx.erase('p')
    })
    await sync(guest, url)
    const client = new LightClient(url, { databaseId: guest.id, trust: [trusted], key })
    const { rows } = await client.read({ kind: 'values', store })
    let backup = ''
    for await (const chunk of grove.backup()) backup += new TextDecoder().decode(chunk)
    return [...seen, rows.map(({ value }) => value), /example\.com|from a page/.test(backup)]
  }
  assert.deepEqual(await tab.evaluate(inPage, [link, STORE, relay.publicKey]), [
    1,
    'a@example.com',
    [1, 'from a page'],
    false,
  ])
  await sync(db, url)
  assert.equal(await db.table(STORE).get('second'), 'from a page')
  assert.equal(await db.doc('log').get('k'), ERASED)
})
