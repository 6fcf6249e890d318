import { once } from 'node:events'
import { createServer } from 'node:http'
import { bundleForBrowser } from './browser.js'

/** Serves an empty page with the package as `bundled`, and the same script for workers at /bundle.js. */
export async function servePage(t, source = "export * from 'merkle-grove'", options = {}) {
  const script = await bundleForBrowser(source, options)
  const server = createServer(({ url }, response) => {
    const [type, body] = url === '/bundle.js' ? ['javascript', script] : ['html', '<script src="/bundle.js"></script>']
    response.setHeader('content-type', `text/${type}; charset=utf-8`).end(body)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.after(() => server.close().closeAllConnections())
  return `http://127.0.0.1:${server.address().port}`
}

/** A tab of a browser context, which fails the test if anything in it is left uncaught. */
export async function openTab(context, url, beforeLoading) {
  const page = await context.newPage()
  page.on('pageerror', (error) => {
    throw error
  })
  if (beforeLoading) await page.addInitScript(beforeLoading)
  await page.goto(url)
  return page
}

/** Waits until an async function answers true in a page. */
export async function until(page, condition, argument) {
  while (!(await page.evaluate(condition, argument))) await new Promise((resolve) => setTimeout(resolve, 50))
}
