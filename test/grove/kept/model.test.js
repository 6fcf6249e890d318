import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Grove, memoryStorage } from 'merkle-grove'
import { launchChromium, needsChromium } from '../../support/browser.js'
import { longRun, scaled } from '../../support/effort.js'
import { openTab, servePage } from '../../support/pages.js'
import { needsPostgres } from '../../support/postgres.js'
import { keptOpen, remoteMemoryStorage, tempDir } from '../../support/storages.js'
import { setUp } from '../../storage/postgres/setup.js'
import { runScenario } from './scenario.js'

const agrees = async (open, options) => assert.ok((await runScenario(open, options)) > 0)

test('kept states agree with a model, in memory', async () => {
  for (const seed of scaled([1], [1, 2, 3, 4])) {
    const [storage, cacheBytes] = [keptOpen(await memoryStorage()), seed % 2 ? 2 ** 24 : 20_000]
    await agrees(() => Grove.open(storage, { cacheBytes }), { seed, steps: scaled(20, 100) })
  }
})

test('with two handles on a shared storage', longRun, async () => {
  const storage = keptOpen(await remoteMemoryStorage())
  await agrees(() => Grove.open(storage), { seed: 5, steps: 100, inTurns: true })
})

test('in a directory', longRun, async () => {
  const directory = tempDir()
  await agrees(() => Grove.open(directory, { durability: 'process', cacheBytes: 50_000 }), { seed: 6, steps: 100 })
})

test('in PostgreSQL, with two handles and the smallest pools', { ...needsPostgres, ...longRun }, async (t) => {
  const { pool, unprepared } = setUp(t)
  const open = async () => Grove.open(await unprepared(await pool({ max: 2 })))
  await agrees(open, { seed: 8, steps: 60, inTurns: true })
})

test('in IndexedDB, with two handles', { ...needsChromium, ...longRun }, async (t) => {
  const source = "export { Grove } from 'merkle-grove'; export * from './test/grove/kept/scenario.js'"
  const page = await openTab(await launchChromium(t), await servePage(t, source))
  const compared = await page.evaluate(() => {
    const { Grove, runScenario } = globalThis.bundled
    return runScenario(() => Grove.open('kept'), { seed: 9, steps: 50, inTurns: true })
  })
  assert.ok(compared > 0)
})
