import assert from 'node:assert/strict'
import { after, before } from 'node:test'
import { Database, Grove, createHandler, generateKey } from 'merkle-grove'
import { explorerUrl, withExplorer } from '../../dist/src/explorer/server.js'
import { listen } from '../../dist/src/sync/server/listen.js'
import { launchChromium, needsChromium } from '../support/browser.js'

let browser

/** One browser for all the tests of a file. */
export function shareBrowser() {
  before(async () => (browser = needsChromium.skip ? undefined : await launchChromium()))
  after(() => browser?.close())
}

/** A database that everyone may read, unless it is private. */
export async function createDatabase(t, { name = 'Shop', isPrivate = false } = {}) {
  const [grove, key] = [await Grove.open(), await generateKey()]
  t.after(() => grove.close())
  const db = await Database.create(grove, ['db'], { key, name })
  if (!isPrivate) await db.transaction((tx) => tx.settings.grant('*', 'read'))
  return { grove, db, key }
}

export function fill(db, store, rows) {
  return db.transaction(async (tx) => {
    for (const [key, value] of rows) await tx.table(store).set(key, value)
  })
}

/**
 * Serves the database and opens its explorer. `wrap` may stand between the page and the handler. The test fails if the
 * page throws, breaks its security policy, or asks anything of another origin.
 */
export async function openExplorer(t, { db, key }, { wrap = (handler) => handler, place = '', link, ...options } = {}) {
  const server = await listen(withExplorer(wrap(createHandler([db]))), {})
  const context = await browser.newContext({ viewport: { width: 1400, height: 900 }, ...options })
  const page = await context.newPage()
  page.setDefaultTimeout(20_000)
  const [requests, faults] = [[], []]
  context.on('request', (request) => requests.push(request))
  page.on('pageerror', (error) => faults.push(error.message))
  page.on(
    'console',
    (message) => /Content.Security.Policy|Trusted/i.test(message.text()) && faults.push(message.text()),
  )
  t.after(async () => {
    await context.close()
    await server.close()
    assert.deepEqual(faults, [])
    assert.deepEqual([...new Set(requests.map((request) => new URL(request.url()).origin))], [server.url])
  })

  const idle = () => page.locator('main[aria-busy=false] > *').waitFor()
  /** Does something that leads to a new screen, and waits for that. */
  async function act(action) {
    const former = await page.locator('main > *').elementHandle()
    await action()
    await former.waitForElementState('hidden')
    await idle()
  }
  const home = explorerUrl(server.url, { databaseId: db.id, trust: [key.publicKey] })
  await page.goto(link === undefined ? home + place : `${server.url}/${link}`)
  await idle()
  return {
    page,
    server,
    requests,
    act,
    visit: (other) => act(() => page.goto(home + other)),
    follow: (name) => act(() => page.getByRole('link', { name, exact: true }).first().click()),
    press: (name) => act(() => page.getByRole('button', { name, exact: true }).click()),
    text: (selector) => page.locator(selector).innerText(),
    texts: (selector) => page.locator(selector).allTextContents(),
  }
}
