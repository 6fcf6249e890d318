/* global bundled */
import { join } from 'node:path'
import { hasChromium, launchProfile } from '../test/support/browser.js'
import { openTab, servePage } from '../test/support/pages.js'
import { inTempDir, medians, printTable, times, whole } from './measure.js'

const SYSTEMS = ['grove', 'dexie']
const FIGURES = {
  fill: 'rows a second, in commits of 1,000',
  relaxed: "commits of one row a second, `'process'`",
  strict: "commits of one row a second, `'fsync'`",
  get: 'reads by key a second',
  lookup: 'reads of 10 rows by index a second',
  open: 'opening and a first read, ms: less is better',
}

/** Calls a function of browser-page.js in a new browser, so that nothing is left in its memory from before. */
async function inNewBrowser(profile, url, name, settings) {
  const context = await launchProfile(profile)
  try {
    const page = await openTab(context, url)
    const result = await page.evaluate(([name, settings]) => bundled[name](settings), [name, settings])
    return { result, version: context.browser().version() }
  } finally {
    await context.close()
  }
}

async function compare(directory, url, rows, rounds) {
  const run = (name, system, round) => inNewBrowser(join(directory, system), url, name, { system, rows, round })
  const [filled, measured] = [{}, { grove: [], dexie: [] }]
  for (const system of SYSTEMS) filled[system] = await run('fill', system)
  for (let round = 0; round < rounds; round++)
    for (const system of SYSTEMS) measured[system].push((await run('measure', system, round)).result)

  const [ours, theirs] = SYSTEMS.map((system) => ({ fill: filled[system].result, ...medians(measured[system]) }))
  printTable(`In Chromium ${filled.grove.version}, with ${rows.toLocaleString('en')} rows`, [
    ['', 'merkle-grove', 'Dexie', 'ratio'],
    ...Object.entries(FIGURES).map(([name, label]) => [
      label,
      whole(ours[name]),
      whole(theirs[name]),
      times(ours[name], theirs[name]),
    ]),
  ])
}

/** A table with one index, in a profile on disk for each system. It is filled once, and each round adds 400 rows. */
export async function inBrowser({ rounds, rowCounts }) {
  if (!hasChromium) return console.log('\nThe part browser is left out: Chromium is not on PATH.')
  let stopServing
  const url = await servePage({ after: (stop) => (stopServing = stop) }, "export * from './bench/browser-page.js'")
  try {
    for (const rows of rowCounts) await inTempDir((directory) => compare(directory, url, rows, rounds))
  } finally {
    stopServing()
  }
}
