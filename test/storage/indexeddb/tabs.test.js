/* global bundled, db, grove, IDBDatabase, IDBTransaction, indexedDB, self, Worker */
import assert from 'node:assert/strict'
import { after, describe, test } from 'node:test'
import { Database, Grove, createNodeHandler, generateKey } from 'merkle-grove'
import { createServer } from 'node:http'
import { once } from 'node:events'
import { launchChromium, needsChromium } from '../../support/browser.js'
import { longRun } from '../../support/effort.js'
import { openTab, servePage, until } from '../../support/pages.js'

const WITHOUT_LOCKS = () => Object.defineProperty(Navigator.prototype, 'locks', { value: undefined })

describe('a grove in a browser', { ...needsChromium, timeout: 240_000, ...longRun }, () => {
  let started
  const cleanups = []
  after(() => Promise.all(cleanups.map((cleanup) => cleanup())))
  const owner = { after: (cleanup) => cleanups.push(cleanup) }

  /** A fresh profile. Each tab has `grove` and `db` open. */
  async function profile(t, beforeLoading) {
    const [browser, url] = await (started ??= Promise.all([launchChromium(owner), servePage(owner)]))
    const context = await browser.newContext()
    t.after(() => context.close())
    const blank = () => openTab(context, url, beforeLoading)
    async function tab() {
      const page = await blank()
      await page.evaluate(async () => {
        self.grove = await bundled.Grove.open('app')
        self.db = await bundled.Database.openOrCreate(grove, ['db'], { key: await bundled.deviceKey() })
        self.outcome = (promise) =>
          promise.then(
            () => 'done',
            ({ code, message }) => `${code}: ${message}`,
          )
      })
      return page
    }
    return { context, url, tab, blank }
  }

  const count = (page, times) =>
    page.evaluate(async (left) => {
      while (left-- > 0)
        await db.transaction(async (tx) => tx.doc('d').set('n', ((await tx.doc('d').get('n')) ?? 0) + 1))
    }, times)

  for (const [how, beforeLoading] of [
    ['with', undefined],
    ['without', WITHOUT_LOCKS],
  ]) {
    test(`tabs that start together share one key and database, and lose no write, ${how} Web Locks`, async (t) => {
      const { tab } = await profile(t, beforeLoading)
      const tabs = await Promise.all([tab(), tab(), tab()])
      await Promise.all(tabs.map((page) => count(page, 8)))
      const states = tabs.map((page) =>
        page.evaluate(async () => [db.id, await db.doc('d').get('n'), (await grove.check()).ok]),
      )
      for (const state of await Promise.all(states)) assert.deepEqual(state, [(await states[0])[0], 24, true])
    })
  }

  test('a worker shares it too, and Node makes the same root of its entries', async (t) => {
    const { tab, url } = await profile(t)
    const page = await tab()
    const [entries, root] = await page.evaluate(async (origin) => {
      const source = `importScripts('${origin}/bundle.js')
        bundled.Grove.open('app').then(async (grove) => {
          const db = await bundled.Database.open(grove, ['db'], { key: await bundled.deviceKey() })
          postMessage(await db.transaction((tx) => tx.table('t', { indexes: ['f'] }).set('k', { f: 1 })))
        })`
      await new Promise((resolve) => (new Worker(URL.createObjectURL(new Blob([source]))).onmessage = resolve))
      const all = await Array.fromAsync(db.history(), ({ bytes }) => [...bytes])
      return [all, [...(await db.rootHash())]]
    }, url)
    const copy = await Database.join(await Grove.open(), ['db'], await page.evaluate(() => db.id))
    assert.equal((await copy.ingest(entries.map((bytes) => Uint8Array.from(bytes)))).accepted.length, 2)
    assert.deepEqual([...(await copy.rootHash())], root)
  })

  test(
    'a snapshot and a backup keep their state while another tab writes more than is kept for them',
    longRun,
    async (t) => {
      const { tab } = await profile(t)
      const [reader, writer] = [await tab(), await tab()]
      await reader.evaluate(() => (self.snapshot = grove.snapshot()).rootHash())
      await count(writer, 300)
      const [then, restored, now] = await reader.evaluate(async () => {
        const copy = await bundled.Grove.restore(self.snapshot.backup(), 'copy')
        return Promise.all([self.snapshot, copy, grove].map(async (each) => `${await each.rootHash()}`))
      })
      assert.ok(then === restored && then !== now)
    },
  )

  test('a tab that stops while it has the turn to write holds up the others only for a while', async (t) => {
    const { tab, context } = await profile(t)
    const [stopping, other] = [await tab(), await tab()]
    const session = await context.newCDPSession(stopping)
    await stopping.evaluate(
      () =>
        new Promise((started) => {
          const resumed = new Promise((resolve) => (self.resume = resolve))
          self.writing = grove.transaction(
            async (tx) => (started(), await resumed, tx.put([], 'late', bundled.item('v'))),
          )
        }),
    )
    await session.send('Debugger.enable')
    await session.send('Debugger.pause')
    await count(other, 1)
    await session.send('Debugger.disable')
    const state = await stopping.evaluate(async () => {
      self.resume()
      await self.writing
      return [await db.doc('d').get('n'), (await grove.get([], 'late')).type, (await grove.check()).ok]
    })
    assert.deepEqual(state, [1, 'item', true])
  })

  for (const fate of ['stops', 'closes']) {
    test(`the others hear of a write whose tab ${fate} before it learns that it is stored`, async (t) => {
      const { tab, context } = await profile(t)
      const [writer, other] = [await tab(), await tab()]
      await other.evaluate(() => {
        self.heard = []
        db.subscribe(({ entries }) => self.heard.push(...entries.map(({ id }) => id)))
        return db.tips()
      })
      const session = await context.newCDPSession(writer)
      await session.send('Debugger.enable')
      const paused = once(session, 'Debugger.paused')
      await writer.evaluate(() => {
        const { commit } = IDBTransaction.prototype
        IDBTransaction.prototype.commit = function () {
          commit.call(this)
          // eslint-disable-next-line no-debugger
          debugger
        }
        setTimeout(() => db.transaction((tx) => tx.doc('d').set('n', 1)))
      })
      await paused
      await until(other, async () => (await db.doc('d').get('n')) === 1)
      if (fate === 'closes') await writer.close()
      await until(other, () => self.heard.length > 0)
      assert.deepEqual(...(await other.evaluate(async () => [self.heard, await db.tips()])))
    })
  }

  test('transactions start again if their tab sleeps through more writes than are kept', async (t) => {
    const { tab, context } = await profile(t)
    const other = await tab()
    await other.evaluate(() =>
      db.transaction(async (tx) => {
        for (let n = 0; n < 500; n++) await tx.doc('many').set(`${n}`, n)
      }),
    )
    const sleeping = await tab()
    await sleeping.evaluate(async () => {
      const resumed = new Promise((resolve) => (self.resume = resolve))
      const second = await bundled.Database.create(grove, ['second'])
      const begun = []
      const asleep = (work) => {
        let begin
        begun.push(new Promise((resolve) => (begin = resolve)))
        return async (tx) => (begin(), await resumed, work(tx))
      }
      const copy = (store) => async (tx) => tx.doc('d').set('n', (await tx.doc(store).get('7')) ?? 0)
      self.writes = [
        db.transaction(asleep(copy('many'))),
        second.transaction(asleep(copy('none')), { parents: await second.tips() }),
      ]
      await Promise.all(begun)
      const put = async (tx) => (await tx.query({ path: ['db'] }), tx.put([], 'late', bundled.item('v')))
      self.writes.push(grove.transaction(asleep(put)))
      await Promise.all(begun)
    })
    const session = await context.newCDPSession(sleeping)
    await session.send('Debugger.enable')
    await session.send('Debugger.pause')
    await other.evaluate(async () => {
      for (let n = 0; n < 270; n++) await grove.put([], 'k', bundled.item(`${n}`))
    })
    await session.send('Debugger.disable')
    const outcomes = await sleeping.evaluate(() => (self.resume(), Promise.all(self.writes.map(self.outcome))))
    assert.deepEqual(outcomes, ['done', 'done', 'done'])
    assert.deepEqual(await other.evaluate(async () => [await db.doc('d').get('n'), (await grove.check()).ok]), [
      7,
      true,
    ])
  })

  test('one tab keeps the live sync, and another takes over when it stops or closes', longRun, async (t) => {
    const { tab, context, url } = await profile(t)
    const tabs = [await tab(), await tab(), await tab()]
    await tabs[0].evaluate(() => db.transaction((tx) => tx.settings.grant('*', 'read')))
    const served = await Database.join(await Grove.open(), ['db'], await tabs[0].evaluate(() => db.id))
    const [handle, callers] = [createNodeHandler([served], { cors: [url] }), new Set()]
    const server = createServer((request, response) => {
      if (request.method === 'POST') callers.add(request.headers['x-tab'])
      handle(request, response)
    })
    await once(server.listen(0, '127.0.0.1'), 'listening')
    t.after(() => server.close().closeAllConnections())
    const reaches = async (n) => {
      await count(tabs[2], 1)
      while ((await served.doc('d').get('n')) !== n) await new Promise((resolve) => setTimeout(resolve, 50))
    }
    for (const [n, page] of tabs.entries()) {
      const options = { live: true, headers: { 'x-tab': `${n}` } }
      await page.evaluate(
        (given) => void bundled.sync(db, ...given),
        [`http://127.0.0.1:${server.address().port}`, options],
      )
      await until(page, async (waiting) => (await navigator.locks.query()).pending.length >= waiting, n)
    }
    await reaches(1)
    assert.deepEqual([...callers], ['0'])
    await tabs[0].close()
    await reaches(2)
    assert.deepEqual([...callers], ['0', '1'])
    const session = await context.newCDPSession(tabs[1])
    await session.send('Debugger.enable')
    await session.send('Debugger.pause')
    await reaches(3)
    assert.deepEqual([...callers], ['0', '1', '2'])
  })

  test('many tabs that watch a server leave connections free', longRun, async (t) => {
    const { blank, url } = await profile(t)
    const key = await generateKey()
    const served = await Database.create(await Grove.open(), ['db'], { key })
    await served.transaction((tx) => tx.settings.grant('*', 'read'))
    const handle = createNodeHandler([served], { cors: [url] })
    let [waiting, most] = [0, 0]
    const server = createServer((request, response) => {
      if (request.method === 'POST' && request.url.endsWith('/wait')) {
        most = Math.max(most, ++waiting)
        response.on('close', () => waiting--)
      }
      handle(request, response)
    })
    await once(server.listen(0, '127.0.0.1'), 'listening')
    t.after(() => server.close().closeAllConnections())
    const given = [`http://127.0.0.1:${server.address().port}`, { databaseId: served.id, trust: [key.publicKey] }]
    const pages = await Promise.all(Array.from({ length: 7 }, blank))
    const watch = (options) =>
      void new bundled.LightClient(...options).watch(
        { kind: 'values', store: 'd' },
        ({ rows }) => (self.rows = rows.length),
      )
    for (const page of pages) await page.evaluate(watch, given)
    for (const page of pages) await until(page, () => self.rows === 0)
    await served.transaction((tx) => tx.doc('d').set('k', 1))
    for (const page of pages) await until(page, () => self.rows === 1)
    assert.ok(most >= 1 && most <= 4, `${most} long polls`)
  })

  test('a nested call gives an error, also after an await, and a call that is merely made meanwhile waits', async (t) => {
    const page = await (await profile(t)).tab()
    const outcomes = await page.evaluate(async () => {
      const write = (database = db) => database.transaction((tx) => tx.doc('d').set('k', 1))
      const fresh = async () => {
        const own = await bundled.Grove.open()
        return [own, await bundled.Database.create(own, ['db'])]
      }
      const afterRead = (nested) => async (tx) => (await (tx.doc ? tx.doc('d').get('k') : tx.get([], 'k')), nested())
      const [[, a], [b], [c, inC], [, busy]] = await Promise.all([fresh(), fresh(), fresh(), fresh()])
      const long = busy.transaction(async (tx) => {
        for (const end = Date.now() + 4000; Date.now() < end; await new Promise((wake) => setTimeout(wake, 100)))
          await tx.doc('d').set('k', 2)
      })
      const all = [
        db.transaction(afterRead(write)),
        a.transaction(() => write(a)),
        b.transaction(afterRead(() => b.put([], 'k', bundled.item('v')))),
        inC.transaction(afterRead(() => c.close())),
        new Promise((wake) => setTimeout(wake, 200)).then(() => write(busy)),
        long,
      ]
      return (await Promise.all([...(await Promise.all(all.map(self.outcome))), self.outcome(write())])).map(
        (each) => each.split(':')[0],
      )
    })
    assert.deepEqual(outcomes, [...Array(4).fill('NESTED_TRANSACTION'), 'done', 'done', 'done'])
  })

  test('a full quota fails the write, and changes nothing', async (t) => {
    const { blank, context, url } = await profile(t)
    const page = await blank()
    const session = await context.newCDPSession(page)
    await session.send('Storage.overrideQuotaForOrigin', { origin: url, quotaSize: 2 ** 20 })
    const outcome = await page.evaluate(async () => {
      const full = await bundled.Grove.open('full')
      const noise = new Uint8Array(2 ** 22).map(() => Math.random() * 256)
      const error = await full.put([], 'large', bundled.item(noise)).catch((caught) => caught)
      await full.put([], 'small', bundled.item('v'))
      return [
        error.code,
        /quota is full/.test(error.message),
        (await full.query({ path: [] })).rows.length,
        (await full.check()).ok,
      ]
    })
    assert.deepEqual(outcome, ['STORAGE_FAILED', true, 1, true])
  })

  test('a database that is deleted or cleared says so, and blocks nobody', async (t) => {
    const { tab, context, url } = await profile(t)
    const failureIn = (page) => page.evaluate(() => self.outcome(db.transaction((tx) => tx.doc('d').set('k', 1))))
    const [first, deleting] = [await tab(), await tab()]
    await first.evaluate(
      () =>
        new Promise((answered) =>
          db.watch({ kind: 'tips' }, () => answered(), { onError: ({ code }) => (self.heard = code) }),
        ),
    )
    await deleting.evaluate(
      () => new Promise((resolve) => (indexedDB.deleteDatabase('app').onsuccess = () => resolve())),
    )
    await until(first, () => self.heard === 'CLOSED')
    assert.match(await failureIn(first), /^CLOSED: .*"app" has been deleted/)
    const second = await tab()
    await (
      await context.newCDPSession(second)
    ).send('Storage.clearDataForOrigin', { origin: url, storageTypes: 'indexeddb' })
    await until(second, async () => /^CLOSED: .*cleared this site's data/.test(await self.outcome(grove.rootHash())))
  })

  test('what is no grove, is missing or is blocked is refused untouched', longRun, async (t) => {
    const page = await (await profile(t)).tab()
    const outcomes = await page.evaluate(async () => {
      const hold = (name) =>
        new Promise((resolve) => (indexedDB.open(name).onsuccess = ({ target }) => resolve(target.result)))
      self.held = [await hold('foreign'), await hold('blocked')]
      indexedDB.deleteDatabase('blocked')
      const opens = [['foreign'], ['missing', { readOnly: true }], ['blocked']].map((given) =>
        bundled.Grove.open(...given),
      )
      const codes = (await Promise.all(opens.map(self.outcome))).map((each) => each.split(':')[0])
      self.held[1].close()
      return [...codes, (await indexedDB.databases()).some(({ name }) => name === 'missing')]
    })
    assert.deepEqual(outcomes, ['UNKNOWN_FORMAT', 'STORAGE_FAILED', 'LOCKED', false])
  })

  test('it asks for persistent storage, and flushes as durability says', async (t) => {
    const page = await (await profile(t)).blank()
    const seen = await page.evaluate(async () => {
      const [calls, { transaction }] = [[], IDBDatabase.prototype]
      navigator.storage.persist = async () => calls.push('persist')
      IDBDatabase.prototype.transaction = function (...given) {
        const made = transaction.apply(this, given)
        if (made.mode === 'readwrite') calls.push(made.durability)
        return made
      }
      for (const durability of ['fsync', 'process'])
        await (await bundled.Grove.open('g', { durability })).put([], 'k', bundled.item('v'))
      return calls
    })
    assert.deepEqual(seen, ['persist', 'strict', 'persist', 'relaxed'])
  })
})
