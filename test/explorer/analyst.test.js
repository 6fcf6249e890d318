import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { test } from 'node:test'
import { erasable, generateKey } from 'merkle-grove'
import { workspace } from '../cli/run.js'
import { needsChromium } from '../support/browser.js'
import { longRun } from '../support/effort.js'
import { openVerifier } from '../verifier/setup.js'
import { createDatabase, fill, openExplorer, shareBrowser } from './setup.js'

shareBrowser()

const options = { ...needsChromium, ...longRun }
const hex = (bytes) => Buffer.from(bytes).toString('hex')
/** One a day from 1 January, of 0.5, 1.5 and so on. */
const PAYMENTS = Array.from({ length: 70 }, (_, i) => [
  `p${199 - i}`,
  { id: `p${199 - i}`, day: new Date(Date.UTC(2026, 0, 1 + i)), amount: i + 0.5, payee: i % 2 ? 'Baker' : '' },
])
const keysOf = (rows) => rows.map(([key]) => key)

async function createBooks(t) {
  const books = await createDatabase(t)
  const indexes = ['amount', { name: 'days', on: ['day'], sum: 'amount', decimals: 2 }]
  await books.db.transaction((tx) => void tx.table('bank', { indexes, history: true }))
  await fill(books.db, 'bank', PAYMENTS)
  return books
}

async function filter({ page, press }, fields) {
  for (const [id, text] of Object.entries(fields)) await page.locator(`#${id}`).fill(text)
  await press('Filter')
}

async function saved(page, name) {
  const [download] = await Promise.all([page.waitForEvent('download'), page.getByRole('button', { name }).click()])
  return readFileSync(await download.path(), 'utf8')
}

test('an index filters, sorts and pages rows, with their proved count and sum', options, async (t) => {
  const explorer = await openExplorer(t, await createBooks(t), { place: '&store=bank' })
  const { page, text, texts, act, follow, visit } = explorer
  assert.match(await text('.total'), /70 rows\s+Sum of amount 2450\.00/)
  assert.deepEqual((await texts('thead th')).sort(), ['amount', 'day', 'id', 'payee'])
  await follow('day')
  await filter(explorer, { 'is-0': '2026-01' })
  assert.match(await text('.total'), /31 rows\s+Sum of amount 480\.50/)
  assert.deepEqual(await texts('tbody th'), keysOf(PAYMENTS.slice(0, 25)))
  assert.deepEqual((await texts('tbody tr:first-child td')).sort(), ['', '0.50', '2026-01-01'])
  await follow('Last')
  assert.deepEqual(await texts('tbody th'), keysOf(PAYMENTS.slice(25, 31)))
  await act(() => page.locator('[aria-sort=ascending] a').click())
  assert.deepEqual(await texts('tbody th'), keysOf(PAYMENTS.slice(6, 31).reverse()))
  await filter(explorer, { to: '2026-01-03' })
  assert.match(await text('.gap'), /^Not asked: .*not both/)
  await filter(explorer, { 'is-0': '' })
  assert.match(await text('.total'), /3 rows\s+Sum of amount 4\.50/)

  await visit('&store=bank&index=amount&from=40')
  await follow('Next')
  assert.deepEqual(await texts('tbody th'), keysOf(PAYMENTS.slice(65)))
  await visit('&store=bank&index=amount&from=&to=2')
  assert.deepEqual(await texts('tbody th'), keysOf(PAYMENTS.slice(0, 2)))
  await visit('&store=bank&index=gone&to=2')
  assert.match(await text('.gap'), /no index gone, so these are all rows/)
})

test('saved proofs are of the root on the screen, and pass the command and the offline page', options, async (t) => {
  const [books, grove] = [await createBooks(t), workspace()]
  const root = hex(await books.db.rootHash())
  const { page } = await openExplorer(t, books, { place: '&store=bank&index=days&to=2026-01-02&key=p199' })
  await page.locator('#from').fill('typing holds the screen')
  await fill(books.db, 'bank', [['p199', { amount: 9 }]])
  const { check } = await openVerifier(t, page.context().browser())
  const answers = { 'the total': /2 rows, with a sum of 2\.00/, 'this page': /2 rows/, 'this row': /1 row, and no other/, 'the revisions': /1 revision, and no other/ } // prettier-ignore
  for (const [name, answer] of Object.entries(answers)) {
    const text = await saved(page, `Save proof of ${name}`)
    assert.match(await grove.ok('verify', grove.file('p.json', text), '--root', root), answer)
    const verdict = await check(text, root)
    assert.match(verdict, /^✓ Verified\n/)
    assert.match(verdict, answer)
  }
})

test('a write shows by itself, unless the reader is typing, and a past root stays as it was', options, async (t) => {
  const books = await createBooks(t)
  const old = hex(await books.db.rootHash())
  const { page, text, texts, act, press, follow } = await openExplorer(t, books, { place: '&store=bank&key=p199' })
  await act(() => books.db.transaction((tx) => tx.table('bank').delete('p199'), { metadata: { message: '<b>typo' } }))
  assert.match(await text('.total'), /69 rows/)
  assert.match((await texts('.revisions li')).join('\n'), /<b>typo.*deleted\n.*0\.5/)

  await page.locator('#lookup').fill('p1')
  await books.db.transaction((tx) => tx.table('bank').delete('p198'))
  await page.locator('.bar .primary').waitFor()
  assert.deepEqual([await page.locator('#lookup').inputValue(), await text('.total > strong')], ['p1', '69 rows'])

  await press('Past root')
  await page.getByLabel('Past root').fill(old)
  await press('Verify and open')
  assert.match(await text('.status'), new RegExp(`pinned root that you entered\\s+${old}`))
  assert.deepEqual([await text('.total > strong'), await text('#detail-title')], ['70 rows', 'p199 Proved present'])
  await follow('Back to the present')
  assert.equal(await text('.total > strong'), '68 rows')
  await act(() => books.db.transaction((tx) => tx.table('bank').delete('p197')))
  assert.equal(await text('.total > strong'), '67 rows')
})

test('erased and encrypted values are marked, in rows, revisions, entries and saved proofs', options, async (t) => {
  const [shop, grove] = [await createDatabase(t), workspace()]
  await shop.db.transaction(async (tx) => {
    await tx.table('people', { history: true }).set('ann', erasable('Ann Ash', 'p1'))
    await tx.table('people').set('bo', '[erased]')
    await tx.table('notes', { encrypted: true, history: true }).set('k', 'hush')
  })
  const { page, text, texts, act, visit, press } = await openExplorer(t, shop, { place: '&store=people&key=ann' })
  assert.equal(await text('.value'), 'Ann Ash')
  await act(() => shop.db.transaction((tx) => tx.erase('p1')))
  assert.deepEqual(await texts('tbody .unseen'), ['[erased]'])
  assert.deepEqual(await texts('.detail .unseen'), ['[erased]', '[erased]'])
  const root = hex(await shop.db.rootHash())
  const verified = async () =>
    grove.ok('verify', grove.file('p.json', await saved(page, 'Save proof of this row')), '--root', root)
  assert.match(await verified(), /ann +\[erased\]/)
  await act(() => page.locator('.detail > .note a').click())
  assert.match(await text('.status'), /Verified/)
  assert.doesNotMatch(await text('main'), /Ann Ash/)

  await visit('&store=notes&key=k')
  assert.deepEqual(await texts('.stores li bdi'), ['notes', 'people', '_settings', '_index'])
  for (const key of [await generateKey(), shop.key]) {
    assert.match(await text('.list'), /This store is encrypted/)
    await page.getByLabel('Or paste the key').fill(key.save())
    await press('Unlock')
  }
  assert.equal(await text('.value'), 'hush')
  assert.match(await verified(), /k +\[encrypted\]/)
})
