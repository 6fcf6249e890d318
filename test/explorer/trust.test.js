import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Database, Grove, createHandler, generateKey } from 'merkle-grove'
import { needsChromium } from '../support/browser.js'
import { longRun } from '../support/effort.js'
import { createDatabase, fill, openExplorer, shareBrowser } from './setup.js'

shareBrowser()

const hex = (bytes) => Buffer.from(bytes).toString('hex')

async function createBank(t, options) {
  const bank = await createDatabase(t, options)
  await fill(bank.db, 'accounts', [['alice', 'owes 100']])
  return bank
}

async function assertNothingShown({ text }) {
  assert.doesNotMatch(await text('body'), /Shop|accounts|alice|owes|Verified/)
}

test(
  'without a key in the link the page asks, and takes none from the server',
  { ...needsChromium, ...longRun },
  async (t) => {
    const bank = await createBank(t)
    const explorer = await openExplorer(t, bank, { link: '' })
    const { page, text, press, requests } = explorer
    const anchor = page.getByLabel('Public key or root hash')
    await page.getByText('The server suggests').waitFor()
    assert.equal(await page.getByLabel('Database ID').inputValue(), bank.db.id)
    assert.equal(await anchor.inputValue(), '')
    assert.ok(requests.every((request) => request.method() === 'GET'))
    await assertNothingShown(explorer)

    await anchor.fill(bank.key.save())
    await page.getByRole('button', { name: 'Verify and open' }).click()
    assert.match(await text('.problem'), /a public key is/)
    assert.equal(new URL(page.url()).hash, '')

    await anchor.fill((await generateKey()).publicKey)
    await press('Verify and open')
    assert.equal(await text('.error-code'), 'UNTRUSTED_KEY')
    assert.ok(!(await page.content()).includes(bank.key.publicKey))
    await assertNothingShown(explorer)

    await press('Change trust')
    await anchor.fill(` ${bank.key.publicKey}\n`)
    await press('Verify and open')
    assert.ok((await text('.status')).includes(`the key that you entered\n${bank.key.publicKey}`))
    assert.equal(await text('tbody td'), 'owes 100')
  },
)

test(
  'a pinned root opens a database without keys, and only that state of it',
  { ...needsChromium, ...longRun },
  async (t) => {
    const grove = await Grove.open()
    t.after(() => grove.close())
    const db = await Database.create(grove, ['db'])
    await fill(db, 'accounts', [['alice', 'owes 100']])
    const explorer = await openExplorer(t, { db, key: await generateKey() }, { link: `#db=${db.id}` })
    const { page, text, press } = explorer
    const root = hex(await db.rootHash())
    await page.getByLabel('Public key or root hash').fill(root)
    await press('Verify and open')
    assert.match(await text('.status'), new RegExp(`2 entries\\s+Against the pinned root that you entered\\s+${root}`))
    assert.doesNotMatch(await text('.status'), /Signed/)
    assert.equal(await text('tbody td'), 'owes 100')

    await fill(db, 'accounts', [['alice', 'owes 0']])
    await press('Refresh')
    assert.equal(await text('tbody td'), 'owes 100')
    await explorer.act(() => page.goto(`${explorer.server.url}/#db=${db.id}&root=${'0'.repeat(64)}`))
    assert.equal(await text('.error-code'), 'NO_CHECKPOINT')
    await assertNothingShown(explorer)
  },
)

test(
  'a private database opens only to a key that holds read, which stays in the page',
  { ...needsChromium, ...longRun },
  async (t) => {
    const bank = await createBank(t, { isPrivate: true })
    const [reader, stranger] = [await generateKey(), await generateKey()]
    await bank.db.transaction((tx) => tx.settings.grant(reader.publicKey, 'read'))
    const explorer = await openExplorer(t, bank)
    const { page, text, press, act, requests } = explorer
    const paste = (key) =>
      page
        .getByLabel('Or paste the key')
        .fill(key.save())
        .then(() => press('Unlock'))
    const chooseFile = (content) =>
      page
        .getByLabel('Choose a key file')
        .setInputFiles({ name: 'key', mimeType: 'text/plain', buffer: Buffer.from(content) })
    assert.equal(await text('#title'), 'This database is private')
    await assertNothingShown(explorer)

    await chooseFile(reader.publicKey)
    await page.getByText('this is a public key').waitFor()
    await paste(stranger)
    assert.match(await text('.problem'), /^PERMISSION_DENIED/)
    await assertNothingShown(explorer)

    await act(() => chooseFile(`${reader.save()}\r\n`))
    assert.equal(await text('tbody td'), 'owes 100')
    const secret = reader.save().split(':')[1]
    for (const request of requests) {
      const sent = Buffer.concat([
        Buffer.from(request.url() + JSON.stringify(request.headers())),
        request.postDataBuffer() ?? Buffer.of(),
      ])
      assert.ok(!sent.includes(secret) && !sent.includes(secret, 0, 'hex'))
    }
    assert.ok(!(page.url() + (await page.content())).includes(secret))
    assert.deepEqual(await page.context().storageState({ indexedDB: true }), { cookies: [], origins: [] })
    assert.equal(await page.evaluate('sessionStorage.length'), 0)

    await press('Forget key')
    await assertNothingShown(explorer)
    await paste(reader)
    assert.equal(await text('tbody td'), 'owes 100')
    await bank.db.transaction((tx) => tx.settings.revoke(reader.publicKey))
    await press('Refresh')
    await assertNothingShown(explorer)
  },
)

test('a changed answer shows its code, and clears what was there', { ...needsChromium, ...longRun }, async (t) => {
  let isHonest = true
  const wrap = (handler) => async (request) => {
    const response = await handler(request)
    if (isHonest) return response
    const body = Buffer.from(await response.arrayBuffer()).toString('latin1')
    return new Response(Buffer.from(body.replace('owes 100', 'owes 999'), 'latin1'), response)
  }
  const explorer = await openExplorer(t, await createBank(t), { wrap })
  const { text, follow, press } = explorer
  assert.equal(await text('tbody td'), 'owes 100')
  isHonest = false
  await follow('alice')
  assert.deepEqual([await text('#title'), await text('.error-code')], ['Verification failed', 'HASH_MISMATCH'])
  assert.doesNotMatch(await text('body'), /Shop|alice|owes|Verified/)
  isHonest = true
  await press('Try again')
  assert.equal(await text('.value'), 'owes 100')
})

test(
  'a server that goes back is caught, and one that is gone is told apart',
  { ...needsChromium, ...longRun },
  async (t) => {
    const bank = await createBank(t)
    const old = await Database.join(bank.grove, ['old'], bank.db.id, { key: bank.key })
    for await (const entry of bank.db.history()) await old.ingest([entry])
    await fill(bank.db, 'accounts', [['alice', 'owes 0']])
    const serving = [bank.db]
    const explorer = await openExplorer(t, bank, { wrap: () => (request) => createHandler(serving)(request) })
    const { text, press, server } = explorer
    serving[0] = old
    await press('Refresh')
    assert.deepEqual([await text('#title'), await text('.error-code')], ['Verification failed', 'ROLLBACK'])
    await assertNothingShown(explorer)
    await server.close()
    await press('Try again')
    assert.deepEqual(
      [await text('#title'), await text('.error-code')],
      ['Could not read the database', 'NETWORK_FAILED'],
    )
  },
)

test(
  'writes show after a refresh, and a screen read under several roots names them all',
  { ...needsChromium, ...longRun },
  async (t) => {
    const bank = await createBank(t)
    const roots = []
    let isBusy = false
    const wrap = (handler) => async (request) => {
      if (isBusy) await fill(bank.db, 'accounts', [['bob', roots.length]])
      roots.push(hex(await bank.db.rootHash()))
      return handler(request)
    }
    const { texts, press } = await openExplorer(t, bank, { wrap })
    await fill(bank.db, 'accounts', [['alice', 'owes 0']])
    await press('Refresh')
    assert.deepEqual(await texts('tbody td'), ['owes 0'])
    assert.deepEqual(await texts('.status .hash'), [roots.at(-1), bank.key.publicKey])
    isBusy = true
    await press('Refresh')
    const [latest, signer, ...earlier] = await texts('.status .hash')
    // One for each of the screen's five reads. Those of the page's watch come between them.
    const named = [...earlier, latest]
    assert.deepEqual([signer, named.length], [bank.key.publicKey, 5])
    assert.deepEqual(
      named,
      [...new Set(roots)].filter((root) => named.includes(root)),
    )
  },
)

test('a damaged link is explained', { ...needsChromium, ...longRun }, async (t) => {
  const { text, visit } = await openExplorer(t, await createBank(t))
  for (const damage of [
    '&trust=ed25519:12',
    '&root=12',
    '&after=z',
    '&view=history&entry=12',
    '&store=',
    `&key=${'k'.repeat(300)}`,
  ]) {
    await visit(damage)
    assert.match(await text('[role=alert]'), /The link is incomplete or mistyped/, damage)
  }
})
