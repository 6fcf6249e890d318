import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'
import { isThorough } from './effort.js'

const NAMES = ['chromium', 'chromium-browser', 'google-chrome']
const MISSING = 'Chromium is not on PATH'

const executablePath = NAMES.flatMap((name) =>
  (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, name)),
).find(existsSync)

export const hasChromium = executablePath !== undefined

/** Options for a test that calls `launchChromium`. In the thorough run it fails instead of skipping. */
export const needsChromium = { skip: !executablePath && !isThorough && MISSING }

/** A headless playwright-core browser. It is closed when the test `t` ends; without one, the caller closes it. */
export async function launchChromium(t) {
  if (!executablePath) throw new Error(MISSING)
  const { chromium } = await import('playwright-core')
  const browser = await chromium.launch({ executablePath })
  t?.after(() => browser.close())
  return browser
}

/** A browser context whose profile is a directory, where others keep IndexedDB in memory. The caller closes it. */
export async function launchProfile(directory) {
  if (!executablePath) throw new Error(MISSING)
  const { chromium } = await import('playwright-core')
  return chromium.launchPersistentContext(directory, { executablePath })
}

/** Bundles a module's source as a minified script that puts its exports in `globalThis.bundled`. Node imports fail. */
export async function bundleForBrowser(source, options) {
  const { outputFiles } = await build({
    stdin: { contents: source, resolveDir: fileURLToPath(new URL('../..', import.meta.url)) },
    bundle: true,
    minify: true,
    platform: 'browser',
    format: 'iife',
    globalName: 'bundled',
    write: false,
    logLevel: 'silent',
    ...options,
  })
  return outputFiles[0].text
}
