import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Database, generateKey } from 'merkle-grove'
import { needsChromium } from '../support/browser.js'
import { longRun } from '../support/effort.js'
import { createDatabase, fill, openExplorer, shareBrowser } from './setup.js'

shareBrowser()

const hex = (bytes) => Buffer.from(bytes).toString('hex')
const short = (id) => id.replace('ed25519:', '').slice(0, 8)
const write = (db, store, parents) => db.transaction((tx) => tx.doc(store).set('k', 1), { parents })
const KEYS = Array.from({ length: 75 }, (_, i) => `order-${100 + i}`)

async function createShop(t) {
  const shop = await createDatabase(t)
  const writer = await fill(
    shop.db,
    'orders',
    KEYS.map((key, total) => [key, { customer: 'bo', total }]),
  )
  return { ...shop, writer }
}

test('rows are shown in columns and pages, under the root and the key that verified them', needsChromium, async (t) => {
  const shop = await createShop(t)
  const { page, text, texts, follow, act } = await openExplorer(t, shop)
  const status = await text('.status')
  for (const part of ['Verified', '3 entries', hex(await shop.db.rootHash()), `in your link\n${shop.key.publicKey}`])
    assert.ok(status.includes(part), part)
  assert.ok(Date.parse(await page.locator('.status time').getAttribute('datetime')) > 0)
  assert.deepEqual(await texts('.stores h2, .stores bdi:not(h2 *)'), ['Shop', 'orders', '_settings', '_index'])
  assert.deepEqual(await texts('thead th'), ['Key', 'customer', 'total'])
  assert.deepEqual(await texts('tbody tr:nth-child(2) > *'), ['order-101', 'bo', '1'])

  const moves = [
    ['Next', 25],
    ['Next', 50],
    ['Previous', 25],
    ['Previous', 0],
    ['Last', 50],
    ['First', 0],
  ]
  for (const [move, from] of moves) {
    await follow(move)
    assert.deepEqual(await texts('tbody th'), KEYS.slice(from, from + 25))
    assert.deepEqual(
      await texts('.pager [aria-disabled]'),
      { 0: ['First', 'Previous'], 25: [], 50: ['Next', 'Last'] }[from],
    )
  }
  await act(() => page.goBack())
  assert.deepEqual(await texts('tbody th'), KEYS.slice(50))
})

test('a proof is drawn for a row, an absent key and an absent store', { ...needsChromium, ...longRun }, async (t) => {
  const shop = await createShop(t)
  const { page, text, texts, follow, act, visit } = await openExplorer(t, shop)
  const root = hex(await shop.db.rootHash())
  await act(() => page.locator('tbody tr:nth-child(4) td').first().click())
  assert.equal(await text('#detail-title'), 'order-103 Proved present')
  assert.deepEqual(await texts('.proof .target text'), ['stores', 'orders', 'state', 'order-103'])
  assert.equal(await text('.proof .root code'), root)
  assert.equal((await texts('.proof .node title'))[0], `A node with the hash ${root}`)

  await page.getByLabel('Key', { exact: true }).fill('order-150b')
  await act(() => page.keyboard.press('Enter'))
  assert.equal(await text('#detail-title'), 'order-150b Proved absent')
  assert.match(await text('.gap'), /^order-150 and order-151 are neighbours/)

  await visit('&store=nothing&key=k')
  assert.match(await text('.list'), /provably has no rows/)
  assert.deepEqual(await texts('.proof .target text'), ['stores'])

  await visit('&store=orders&key=order-174')
  await follow(short(shop.writer))
  assert.match(await text('.detail'), new RegExp(`${shop.writer}.*orders 75 changes`, 's'))
})

test(
  "the DAG shows forks, merges, signers and void entries, and each store's own",
  { ...needsChromium, ...longRun },
  async (t) => {
    const shop = await createDatabase(t)
    const { db, grove, key } = shop
    const other = await generateKey()
    await db.transaction((tx) => tx.settings.grant(other.publicKey, 'write'))
    const base = await write(db, 'notes')
    const late = await write(await Database.open(grove, ['db'], { key: other }), 'notes', [base])
    const revoke = await db.transaction((tx) => tx.settings.revoke(other.publicKey), { parents: [base] })
    const merge = await write(db, 'notes')
    const { page, text, texts, visit, act } = await openExplorer(t, shop, { place: '&view=history' })
    const item = (id) => `.entries a[href$="entry=${id}"]`

    assert.equal(await page.locator('.dag circle').count(), 7)
    assert.equal(await page.locator('.dag .edge').count(), 7)
    assert.equal(await page.locator('.dag .void').count(), 1)
    const badges = await Promise.all([merge, late, revoke, base, db.id].map((id) => texts(`${item(id)} .badge`)))
    assert.deepEqual(badges, [['tip', 'merge'], ['void'], [], ['fork'], ['root']])
    assert.equal(await text(`${item(late)} .quiet`), `height 4 · by ${short(other.publicKey)}`)
    assert.equal(await text(`${item(merge)} .quiet`), `height 5 · by ${short(key.publicKey)}`)

    await act(() => page.locator(item(merge)).click())
    assert.deepEqual(await texts('.detail > .facts .parents a'), [late, revoke].sort().map(short))
    assert.deepEqual(await texts('.detail section .parents a'), [short(late)])
    await act(() => page.locator(item(revoke)).click())
    assert.equal(await text('.changes'), `revoke ${other.publicKey}`)

    await visit('&view=history&store=notes')
    assert.deepEqual(await texts('.entries a > :first-child > code'), [merge, late, base].map(short))
    assert.deepEqual(await texts('.entries .badge'), ['tip', 'void', 'root'])
    await visit(`&view=history&entry=${'0'.repeat(64)}`)
    assert.match(await text('#detail-title'), /Proved absent/)
  },
)

test(
  'a long history is paged, and a link to an old entry opens its page',
  { ...needsChromium, ...longRun },
  async (t) => {
    const shop = await createDatabase(t)
    for (let i = 0; i < 30; i++) await write(shop.db, 'notes')
    const ids = []
    for await (const { id } of shop.db.history()) ids.unshift(id)
    const { page, texts, follow, visit } = await openExplorer(t, shop, { place: '&view=history' })
    const listed = () => texts('.entries a > :first-child > code')
    assert.deepEqual(await listed(), ids.slice(0, 25).map(short))
    assert.equal(await page.locator('.dag .beyond').count(), 1)
    await follow('Older')
    assert.deepEqual(await listed(), ids.slice(25).map(short))
    await visit(`&view=history&entry=${ids[28]}`)
    assert.deepEqual(await listed(), ids.slice(28).map(short))
    await follow('Newer')
    assert.deepEqual(await listed(), ids.slice(3, 28).map(short))
  },
)

test("users' text stays text, and fits a narrow screen", { ...needsChromium, ...longRun }, async (t) => {
  const markup = '<img src=x onerror="document.title=1"></svg><script>document.title=1</script>'
  const shop = await createDatabase(t, { name: markup })
  const values = [['', ''], [markup, markup], ['bidi', 'a\u202eb\0\n'], ['big', 2n ** 63n], ['bytes', Uint8Array.of(0, 255)],
    ['long', 'x'.repeat(1000)], ['object', { [markup]: [markup], ['__proto__']: 1 }], ['zero', -0]] // prettier-ignore
  await fill(shop.db, markup, values)
  const { page, text, texts, follow, act } = await openExplorer(t, shop, { viewport: { width: 360, height: 700 } })
  async function checkPage() {
    assert.equal(await page.locator('main :is(img, script)').count(), 0)
    assert.equal(await page.title(), 'merkle-grove explorer')
    assert.equal(await page.locator('html').evaluate((root) => root.scrollWidth), 360)
    assert.doesNotMatch(await page.locator('main').textContent(), /[\p{Cc}\p{Bidi_Control}]/u)
  }
  const cells = await texts('tbody td')
  assert.deepEqual(cells.slice(1, 6), [
    `${markup.slice(0, 60)}…`,
    'aU+202EbU+0000\\n',
    '9223372036854775808n',
    '2 bytes 00ff',
    `${'x'.repeat(60)}…`,
  ])
  assert.equal(cells.at(-1), '-0')
  for (let row = 0; row < values.length; row++) {
    await act(() => page.locator('tbody a').nth(row).click())
    assert.match(await text('#detail-title'), /Proved present$/)
    await checkPage()
  }
  await follow('long')
  await page.getByRole('button', { name: '760 more characters' }).click()
  assert.equal(await text('.value'), 'x'.repeat(1000))
  await follow('object')
  await page.locator('.value summary').click()
  assert.equal(await text('.value details .string'), markup)
  await act(() => page.locator('.detail > .note a').click())
  await checkPage()
})

test(
  'the keyboard opens a row, closes it, and pages without losing its place',
  { ...needsChromium, ...longRun },
  async (t) => {
    const { page, text, act } = await openExplorer(t, await createShop(t))
    const press = (key) => act(() => page.keyboard.press(key))
    await page.getByRole('link', { name: 'order-101' }).focus()
    await page.keyboard.press('Tab')
    await press('Enter')
    assert.equal(await text(':focus'), 'order-102 Proved present')
    await press('Escape')
    assert.equal(await text(':focus'), 'order-102')
    await page.getByRole('link', { name: 'Next' }).focus()
    await press('Enter')
    assert.equal(await text(':focus'), 'Next')
  },
)

test(
  'a page is made smaller when the server finds its answer too large',
  { ...needsChromium, ...longRun },
  async (t) => {
    let reads = 0
    const tooLarge = () => Response.json({ code: 'LIMIT_EXCEEDED', message: 'too large' }, { status: 413 })
    // The name, the stores, and this store's indexes and choices are read before the rows.
    const wrap = (handler) => async (request) =>
      request.method === 'POST' && ++reads === 5 ? tooLarge() : handler(request)
    const { texts } = await openExplorer(t, await createShop(t), { wrap })
    assert.deepEqual(await texts('tbody th'), KEYS.slice(0, 5))
  },
)

test('a store beyond those that are listed opens by its name', { ...needsChromium, ...longRun }, async (t) => {
  const shop = await createDatabase(t)
  await shop.db.transaction(async (tx) => {
    for (let i = 100; i <= 300; i++) await tx.doc(`s${i}`).set('k', i)
  })
  const { page, text, texts, act } = await openExplorer(t, shop)
  assert.deepEqual((await texts('.stores li bdi')).slice(-3), ['s299', '_settings', '_index'])
  await page.getByLabel('Open a store by name').fill('s300')
  await act(() => page.keyboard.press('Enter'))
  assert.equal(await text('tbody td'), '300')
})
