import assert from 'node:assert/strict'
import { symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'
import { launchChromium, needsChromium } from '../support/browser.js'
import { longRun, isThorough } from '../support/effort.js'
import { tempDir } from '../support/storages.js'
import { outputOf } from './programs.js'
import { inMemory, onDiskAndServed } from './workload.js'

const HERE = fileURLToPath(new URL('.', import.meta.url))
const expected = await inMemory()

/** A program that prints what an expression over the workload resolves to. */
async function bundle(expression, options) {
  const contents = `import * as work from './workload.js'
    ${expression}.then((result) => console.log(JSON.stringify(result)))`
  const stdin = { contents, resolveDir: HERE }
  const { outputFiles, warnings } = await build({ stdin, bundle: true, write: false, logLevel: 'silent', ...options })
  assert.deepEqual(warnings, [])
  return outputFiles[0].text
}

test("a bundle with esbuild's defaults gives the same roots, and refuses what needs Node", longRun, async (t) => {
  const program = await bundle('Promise.all([work.inMemory(), work.refusals()])')
  const output = [expected, ['INVALID_ARGUMENT', 'INVALID_ARGUMENT']]
  await t.test('in Node', () => assert.deepEqual(outputOf('program.cjs', program), output))
  await t.test('in Chromium', needsChromium, async (t) => {
    const page = await (await launchChromium(t)).newPage()
    const printed = new Promise((resolve, reject) => page.on('console', resolve).on('pageerror', reject))
    const [message] = await Promise.all([printed, page.addScriptTag({ content: program })])
    assert.equal(message.text(), JSON.stringify(output))
  })
})

let expectedOnDisk

for (const [format, name] of [
  ['cjs', 'program.cjs'],
  ['esm', 'program.mjs'],
]) {
  test(`a bundle for Node (${format}) needs no node_modules for memory`, async () => {
    assert.deepEqual(outputOf(name, await bundle('work.inMemory()', { platform: 'node', format })), expected)
  })

  const skip = format === 'esm' && !isThorough && 'set GROVE_TEST_EVERYTHING=1'
  test(`a bundle for Node (${format}) opens a directory and serves, beside node_modules`, { skip }, async () => {
    const folder = tempDir()
    symlinkSync(join(HERE, '../../node_modules'), join(folder, 'node_modules'), 'junction')
    const program = await bundle("work.onDiskAndServed('.')", { platform: 'node', format })
    assert.deepEqual(outputOf(name, program, folder), (expectedOnDisk ??= await onDiskAndServed(tempDir())))
  })
}
