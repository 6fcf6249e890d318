import assert from 'node:assert/strict'
import { test } from 'node:test'
import { useRead } from 'merkle-grove/react'
import { createElement } from 'react'
import { renderToString } from 'react-dom/server'
import { bundleForBrowser, launchChromium, needsChromium } from '../support/browser.js'
import { create, listening } from '../support/network.js'

/** Its text runs in the page too. */
function Rows({ source, read, renders = [] }) {
  const { rows, error, loading } = useRead(source, structuredClone(read))
  const text = `${read?.store}:${loading ? 'loading' : (error?.code ?? rows.map(({ key }) => key).join())}`
  renders.push(text)
  return createElement('p', null, text)
}

const A = { kind: 'values', store: 'a' }

test('a server renders the loading state, and reads nothing', async (t) => {
  const db = await create()
  const watch = t.mock.method(db, 'watch').mock
  const render = (source, read) => renderToString(createElement(Rows, { source, read }))
  assert.deepEqual(
    [render(db, A), render(undefined, A), render(db), render(db, { ...A, limit: 0 }), watch.callCount()],
    ['<p>a:loading</p>', '<p>a:loading</p>', '<p>undefined:</p>', '<p>a:INVALID_READ</p>', 0],
  )
})

test('the hook brings no engine into a bundle', async () => {
  const bundle = await bundleForBrowser("export * from 'merkle-grove/react'", { external: ['react'], minify: false })
  assert.doesNotMatch(bundle, /src\/(grove|database|merk)\//)
})

test(
  'in Chromium it hydrates under StrictMode, follows writes, and compares reads by value',
  needsChromium,
  async (t) => {
    const html = `<!doctype html><div id="app">${renderToString(createElement(Rows, { read: A }))}</div>`
    const page = await (await launchChromium(t)).newPage()
    const complaints = []
    page.on('console', (message) => message.type() === 'error' && complaints.push(message.text()))
    page.on('pageerror', (error) => complaints.push(error.message))
    await page.goto(await listening(t, (_, response) => response.setHeader('content-type', 'text/html').end(html)))
    const source = `
    import { Database, Grove } from 'merkle-grove'
    import { useRead } from 'merkle-grove/react'
    import { StrictMode, createElement } from 'react'
    import { flushSync } from 'react-dom'
    import { hydrateRoot } from 'react-dom/client'
    ${Rows}
    export const renders = [], counts = { started: 0, live: 0 }
    let db, root
    const tree = (read) => createElement(StrictMode, null, createElement(Rows, { source: db, read, renders }))
    export const put = (store, key, n) => db.transaction((tx) => tx.table(store, { indexes: ['n'] }).set(key, { n }))
    export const show = (read) => flushSync(() => root.render(tree(read)))
    export async function start(read) {
      db = await Database.create(await Grove.open(), ['db'])
      const watch = db.watch.bind(db)
      db.watch = (...args) => {
        const stop = watch(...args)
        counts.started++, counts.live++
        return () => (counts.live--, stop())
      }
      await put('a', 'x', 1n)
      root = hydrateRoot(document.getElementById('app'), tree(read))
    }`
    await page.addScriptTag({
      content: await bundleForBrowser(source, { define: { 'process.env.NODE_ENV': '"development"' } }),
    })
    const shows = async (code, text) => {
      await page.evaluate(`(async () => { with (bundled) { await ${code} } })()`)
      await page.waitForFunction((text) => globalThis.app.textContent === text, text)
    }
    await shows(`start(${JSON.stringify(A)})`, 'a:x')
    await shows("put('a', 'y', Uint8Array.of(1))", 'a:x,y')
    await shows("show({ kind: 'values', store: 'b' })", 'b:')
    for (const [equals, text] of [
      ['1n', 'a:x'],
      ['Uint8Array.of(1)', 'a:y'],
      ['Uint8Array.of(2)', 'a:'],
    ]) {
      await shows(`show({ kind: 'index', store: 'a', index: 'n', equals: ${equals} })`, text)
      const counts = await page.evaluate('bundled.counts')
      await shows(`show({ equals: ${equals}, index: 'n', store: 'a', kind: 'index', limit: undefined })`, text)
      assert.deepEqual(await page.evaluate('bundled.counts'), { ...counts, live: 1 })
    }
    await shows("show({ kind: 'index', store: 'a', index: 'm' })", 'a:INDEX_NOT_FOUND')
    await shows('show(undefined)', 'undefined:')
    const { renders, counts } = await page.evaluate('({ renders: bundled.renders, counts: bundled.counts })')
    assert.deepEqual(
      [[...new Set(renders.filter((text) => text[0] === 'b'))], counts.live, complaints],
      [['b:loading', 'b:'], 0, []],
    )
  },
)
