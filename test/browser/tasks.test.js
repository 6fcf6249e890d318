/* global document, IDBTransaction, indexedDB, self */
import assert from 'node:assert/strict'
import { join } from 'node:path'
import { test } from 'node:test'
import { Database, Grove, loadKey, readInvitation, sync } from 'merkle-grove'
import { launchChromium, needsChromium } from '../support/browser.js'
import { longRun } from '../support/effort.js'
import { openTab } from '../support/pages.js'
import { backupOf, filesShowing, marker, shows } from '../support/secrets.js'
import { cable, installExample, startServer } from './example.js'

const MARKUP = '<img src=x onerror=alert(1)> & "ü"'

const checkbox = (tab, name, checked) => tab.getByRole('checkbox', { name, exact: true, checked })
const button = (tab, name) => tab.getByRole('button', { name, exact: true })
const showStatus = (tabs, status) =>
  Promise.all(tabs.map((tab) => tab.getByRole('status').getByText(status, { exact: true }).waitFor()))

async function submit(tab, field, text) {
  await tab.getByRole('textbox', { name: field }).fill(text)
  await tab.keyboard.press('Enter')
}

// The page shows only what it reads from the database. So a change is acknowledged once it shows.
async function add(tab, title) {
  await submit(tab, 'New task', title)
  await checkbox(tab, title).waitFor()
}

async function tick(tab, title) {
  await checkbox(tab, title).click()
  await checkbox(tab, title, true).waitFor()
}

async function rename(tab, title, newTitle) {
  await button(tab, `Rename ${title}`).click()
  await submit(tab, 'Title', newTitle)
  await checkbox(tab, newTitle).waitFor()
}

async function remove(tab, title) {
  await button(tab, `Delete ${title}`).click()
  await checkbox(tab, title).waitFor({ state: 'detached' })
}

/** Waits until each tab lists just these, in any order. A ticked one ends with ✓. */
async function showTasks(tabs, expected) {
  function matches(wanted) {
    self.listed = [...document.querySelectorAll('li label')]
      .map((label) => label.textContent + (label.control.checked ? ' ✓' : ''))
      .sort()
    return self.listed.join('\n') === wanted.join('\n')
  }
  for (const tab of tabs)
    await tab.waitForFunction(matches, expected.toSorted()).catch(async (error) => {
      assert.deepEqual(await tab.evaluate(() => self.listed), expected.toSorted())
      throw error
    })
}

const note = (tab) => tab.getByRole('textbox', { name: 'Shared note' })
const selectionOf = (tab) => note(tab).evaluate((area) => area.value.slice(area.selectionStart, area.selectionEnd))

async function select(tab, start, end = start) {
  await note(tab).focus()
  await tab.waitForFunction(() => !document.querySelector('textarea').readOnly)
  await note(tab).evaluate((area, range) => area.setSelectionRange(...range), [start, end])
}

async function typeAt(tab, at, text) {
  await select(tab, at)
  await tab.keyboard.type(text)
}

async function showNote(tabs, expected) {
  for (const tab of tabs)
    await tab
      .waitForFunction((text) => document.querySelector('textarea').value === text, expected)
      .catch(async (error) => {
        assert.equal(await note(tab).inputValue(), expected)
        throw error
      })
}

async function invitation(tab) {
  await button(tab, 'Invite').click()
  return tab.getByRole('textbox', { name: 'Invitation' }).inputValue()
}

/** As `deviceKey` has saved it. */
function savedKey() {
  const answerTo = (request) => new Promise((resolve) => (request.onsuccess = () => resolve(request.result)))
  return answerTo(indexedDB.open('merkle-grove keys')).then((keys) =>
    answerTo(keys.transaction('keys').objectStore('keys').get('default')),
  )
}

let installing
const installed = () => (installing ??= installExample())

/** Closes a tab that has put the rows of a write, and holds the turn to write. `hasCommitted`: it has asked to commit. */
async function closeWhileAdding(tab, title, { hasCommitted }) {
  await tab.evaluate((commits) => {
    const { commit } = IDBTransaction.prototype
    IDBTransaction.prototype.commit = function () {
      if (this.mode !== 'readwrite') return commit.call(this)
      const keepOpen = () => (this.objectStore(this.objectStoreNames[0]).get(0).onsuccess = keepOpen)
      if (commits) {
        // The page never hears that it has ended, so it tells no other tab.
        this.oncomplete = null
        this.addEventListener('complete', () => console.log('in the middle'))
        return commit.call(this)
      }
      keepOpen()
      console.log('in the middle')
    }
  }, hasCommitted)
  const reached = tab.waitForEvent('console', (message) => message.text() === 'in the middle')
  await Promise.all([reached, submit(tab, 'New task', title)])
  await tab.close()
}

test(
  'two users with two tabs each work offline, lose nothing, and reach the root of the server',
  { ...needsChromium, ...longRun },
  async (t) => {
    const server = await startServer(t, await installed())
    const browser = await launchChromium(t)

    async function user(link = '') {
      const [context, { url, setCut }] = [await browser.newContext(), await cable(t, server.port)]
      context.setDefaultTimeout(90_000)
      const open = () => openTab(context, url)
      const setOffline = (isOffline) => (setCut(isOffline), context.setOffline(isOffline))
      // Each user has a cable of their own to the server.
      const first = url + (link && new URL(link).hash.replace(/server=.*/, `server=${url}/grove`))
      return { tabs: await Promise.all([openTab(context, first), openTab(context, first)]), open, setOffline }
    }
    const ann = await user()
    const link = await invitation(ann.tabs[0])
    const bo = await user(link)
    const allTabs = () => [...ann.tabs, ...bo.tabs]

    await add(ann.tabs[0], 'milk')
    await add(ann.tabs[1], 'eggs')
    await add(bo.tabs[0], 'tea')
    await showTasks(allTabs(), ['milk', 'eggs', 'tea'])
    await showStatus(allTabs(), 'In sync')
    for (const tab of allTabs()) await tab.waitForFunction(() => navigator.serviceWorker.controller)

    for (const { setOffline } of [ann, bo]) await setOffline(true)
    await showStatus(allTabs(), 'Offline')
    await Promise.all([
      add(ann.tabs[0], 'ann 0'),
      add(ann.tabs[1], 'ann 1'),
      add(bo.tabs[0], 'bo 0'),
      add(bo.tabs[1], MARKUP),
    ])
    await Promise.all([tick(ann.tabs[1], 'milk'), rename(bo.tabs[1], 'milk', 'oat milk')])
    await Promise.all([remove(ann.tabs[0], 'eggs'), tick(bo.tabs[0], 'eggs')])

    // The live sync goes to the second tab and back, so the tab that closes next is the one that runs it.
    for (const tab of allTabs()) {
      await tab.reload()
      await showStatus([tab], 'Offline')
    }
    const anns = ['milk ✓', 'tea', 'ann 0', 'ann 1']
    const bos = ['oat milk', 'eggs ✓', 'tea', 'bo 0', MARKUP]
    await showTasks(ann.tabs, anns)
    await showTasks(bo.tabs, bos)

    await closeWhileAdding(ann.tabs[0], 'cut short', { hasCommitted: false })
    await closeWhileAdding(bo.tabs[0], 'stored unheard', { hasCommitted: true })
    await Promise.all([add(ann.tabs[1], 'ann 2'), add(bo.tabs[1], 'bo 2')])
    for (const { tabs, open } of [ann, bo]) tabs[0] = await open()
    await showTasks(ann.tabs, [...anns, 'ann 2'])
    await showTasks(bo.tabs, [...bos, 'stored unheard', 'bo 2'])
    await showStatus(allTabs(), 'Offline')

    for (const { setOffline } of [ann, bo]) await setOffline(false)
    const merged = ['oat milk ✓', 'tea', 'ann 0', 'ann 1', 'ann 2', 'bo 0', MARKUP, 'stored unheard', 'bo 2']
    await showTasks(allTabs(), merged)
    await showStatus(allTabs(), 'In sync')

    await server.stop()
    await showStatus(allTabs(), 'Offline')
    const grove = await Grove.open(join(server.data, 'grove'))
    const db = await Database.open(grove, [(await readInvitation(link)).databaseId])
    const [root, grants] = [Buffer.from(await db.rootHash()).toString('hex'), await db.grants()]
    await grove.close()
    for (const tab of allTabs()) await tab.getByText(root, { exact: true }).waitFor()
    assert.equal(new Set(grants.map(({ publicKey }) => publicKey)).size, 3, 'the server and each user have one key')
  },
)

test(
  'the note merges, keeps the caret, and drops the edits of a revoked device',
  { ...needsChromium, ...longRun },
  async (t) => {
    const server = await startServer(t, await installed())
    const browser = await launchChromium(t)
    const url = `http://127.0.0.1:${server.port}`
    const open = async (address) => {
      const tab = await openTab(await browser.newContext(), address)
      await showStatus([tab], 'In sync')
      return tab
    }
    const ann = await open(url)
    const link = await invitation(ann)
    const [bo, { databaseId, key: bosKey }] = [await open(link), await readInvitation(link)]
    const key = await loadKey(await ann.evaluate(savedKey))
    const admin = await Database.join(await Grove.open(), ['db'], databaseId, { key })

    await typeAt(ann, 0, 'buy milk 😀')
    await showNote([ann, bo], 'buy milk 😀')
    await select(ann, 4, 8)
    await typeAt(bo, 0, 'do ')
    await showNote([ann], 'do buy milk 😀')
    assert.equal(await selectionOf(ann), 'milk')
    await ann.keyboard.type('tea')
    // These two share their first UTF-16 unit.
    await select(ann, 11, 13)
    await ann.keyboard.insertText('😁')
    await showNote([ann, bo], 'do buy tea 😁')
    await Promise.all([typeAt(ann, 13, ' today'), typeAt(bo, 7, 'green ')])
    await showNote([ann, bo], 'do buy green tea 😁 today')

    // The admin revokes Bo without having seen what he does next.
    await sync(admin, `${url}/grove`)
    await admin.transaction((tx) => tx.settings.revoke(bosKey.publicKey))
    await select(bo, 7, 16)
    await bo.keyboard.type('gin')
    await showNote([ann], 'do buy gin 😁 today')
    await sync(admin, `${url}/grove`)
    await showNote([ann], 'do buy green tea 😁 today')
    await typeAt(await openTab(ann.context(), url), 0, 'we ')
    await showNote([ann, await open(await invitation(ann))], 'we do buy green tea 😁 today')
  },
)

test(
  'only an invitation opens a list, and the server sees neither its key nor any text',
  { ...needsChromium, ...longRun },
  async (t) => {
    const server = await startServer(t, await installed())
    const [browser, url, sent] = [await launchChromium(t), `http://127.0.0.1:${server.port}`, []]
    async function device(address) {
      const context = await browser.newContext()
      context.on('request', (request) =>
        sent.push(
          Buffer.from(request.url().split('#')[0] + JSON.stringify(request.headers())),
          request.postDataBuffer() ?? Buffer.of(),
        ),
      )
      return openTab(context, address)
    }
    const [ann, [title, text]] = [await device(url), [marker(), marker()]]
    await add(ann, title)
    await select(ann, 0)
    await ann.keyboard.insertText(text)
    const link = await invitation(ann)
    const { databaseId, key } = await readInvitation(link)

    const bo = await device(url)
    await add(bo, 'my own')
    await showTasks([bo], ['my own'])
    await bo.goto(link)
    await showTasks([bo], [title])
    await showNote([bo], text)
    assert.deepEqual([bo.url(), await button(bo, 'Invite').count()], [`${url}/?list=${databaseId}`, 0])
    await tick(bo, title)
    await showTasks([ann], [`${title} ✓`])
    await (await device(bo.url())).getByRole('alert').getByText('no invitation').waitFor()
    await bo.goto(url)
    await showTasks([bo], ['my own'])
    await ann.goto(link)
    await button(ann, 'Invite').waitFor()

    await server.stop()
    const grove = await Grove.open(join(server.data, 'grove'))
    const seen = Buffer.concat([...sent, await backupOf(grove)])
    await grove.close()
    assert.ok(seen.includes('/title') && !seen.includes(key.save().slice(-64)))
    for (const secret of [title, text])
      assert.deepEqual([shows(seen, secret), filesShowing(server.data, secret)], [false, []])
  },
)
