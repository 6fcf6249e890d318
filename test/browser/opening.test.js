/* global bundled, IDBCursor, IDBIndex, IDBObjectStore, self */
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { launchChromium, needsChromium } from '../support/browser.js'
import { longRun, scaled } from '../support/effort.js'
import { openTab, servePage } from '../support/pages.js'

/** Counts the rows that requests give as well, since one `getAll` could fetch everything. */
function countRequests() {
  const cost = (self.cost = { requests: 0, rows: 0 })
  const asks = /^(get|count|open|put|add|delete|clear|continue|advance)/
  for (const { prototype } of [IDBObjectStore, IDBIndex, IDBCursor])
    for (const name of Object.getOwnPropertyNames(prototype).filter((name) => asks.test(name))) {
      const original = prototype[name]
      prototype[name] = function (...given) {
        cost.requests++
        const request = original.apply(this, given)
        request?.addEventListener('success', () => (cost.rows += name.startsWith('getAll') ? request.result.length : 1))
        return request
      }
    }
}

async function open() {
  const grove = await bundled.Grove.open('app')
  self.db = await bundled.Database.openOrCreate(grove, ['db'], { key: await bundled.deviceKey() })
  await self.db.rootHash()
  return self.cost
}

async function addRows([commits, rowsEach]) {
  while (commits-- > 0)
    await self.db.transaction(async (tx) => {
      const table = tx.table('rows', { indexes: ['n'] })
      for (let n = 0; n < rowsEach; n++) await table.insert({ n })
    })
}

test(
  'opening asks no more of IndexedDB when there are more rows and entries',
  { ...needsChromium, ...longRun },
  async (t) => {
    const [browser, url] = await Promise.all([launchChromium(t), servePage(t)])
    const context = await browser.newContext()

    async function costAfterAdding(commits, rowsEach) {
      const writer = await openTab(context, url)
      await writer.evaluate(open)
      await writer.evaluate(addRows, [commits, rowsEach])
      await writer.close()
      const reader = await openTab(context, url, countRequests)
      const cost = await reader.evaluate(open)
      await reader.close()
      return cost
    }

    const small = await costAfterAdding(2, 50)
    const large = await costAfterAdding(scaled(20, 100), 50)
    t.diagnostic(JSON.stringify({ small, large }))
    assert.ok(small.requests > 0 && small.rows > 0, 'requests are counted')
    assert.ok(large.requests <= small.requests && large.rows <= small.rows, JSON.stringify({ small, large }))
  },
)
