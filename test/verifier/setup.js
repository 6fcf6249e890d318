import assert from 'node:assert/strict'

export const PAGE = new URL('../../dist/verify.html', import.meta.url)

/** Opens the page from a file. The test fails if it throws, breaks its policy, or makes any request. */
export async function openVerifier(t, browser, url = PAGE) {
  const context = await browser.newContext()
  const page = await context.newPage()
  page.setDefaultTimeout(20_000)
  const [requests, faults] = [[], []]
  context.on('request', (request) => requests.push(request.url()))
  page.on('pageerror', (error) => faults.push(error.message))
  page.on('console', (message) => faults.push(message.text()))
  await page.goto(url.href)
  t.after(() => assert.deepEqual([requests, faults], [[url.href], []]))

  const shown = () => page.locator('[aria-live]').innerText()
  /** Answers with what the page says of a proof file's content. */
  async function check(content, root, oldRoot) {
    await page.locator('#proof').setInputFiles([])
    await page.locator('#root').fill(root)
    await page.locator('#proof').setInputFiles({ name: 'p.json', mimeType: 'text/plain', buffer: Buffer.from(content) })
    await page.locator('[aria-live] > *').waitFor()
    if (oldRoot === undefined) return shown()
    await page.locator('#old-root').fill(oldRoot)
    await page.getByRole('button', { name: 'Check' }).click()
    return shown()
  }
  return { page, check, shown }
}
