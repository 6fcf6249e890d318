/* global document, IDBTransaction, self */
import assert from 'node:assert/strict'
import { join } from 'node:path'
import { test } from 'node:test'
import { Database, Grove } from 'merkle-grove'
import { launchChromium, needsChromium } from '../support/browser.js'
import { longRun } from '../support/effort.js'
import { openTab } from '../support/pages.js'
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
    const server = await startServer(t, await installExample())
    const browser = await launchChromium(t)

    async function user() {
      const [context, { url, setCut }] = [await browser.newContext(), await cable(t, server.port)]
      context.setDefaultTimeout(90_000)
      const open = () => openTab(context, url)
      const setOffline = (isOffline) => (setCut(isOffline), context.setOffline(isOffline))
      return { tabs: await Promise.all([open(), open()]), open, setOffline }
    }
    const [ann, bo] = [await user(), await user()]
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
    const db = await Database.open(grove, ['tasks'])
    const [root, grants] = [Buffer.from(await db.rootHash()).toString('hex'), await db.grants()]
    await grove.close()
    for (const tab of allTabs()) await tab.getByText(root, { exact: true }).waitFor()
    assert.equal(new Set(grants.map(({ publicKey }) => publicKey)).size, 3, 'the server and each user have one key')
  },
)
