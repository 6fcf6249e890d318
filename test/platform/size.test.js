import assert from 'node:assert/strict'
import { test } from 'node:test'
import { fileURLToPath } from 'node:url'
import { gzipSync } from 'node:zlib'
import { build } from 'vite'
import { longRun } from '../support/effort.js'

/** The chunks that a page loads at first, as Vite makes them. The others come on first use. */
async function firstChunks(names, from) {
  const root = fileURLToPath(new URL('../..', import.meta.url))
  const input = `${root}page.js`
  const page = {
    name: 'page',
    resolveId: (id) => (id === input ? id : undefined),
    load: (id) => (id === input ? `import { ${names} } from '${from}'; globalThis.used = [${names}]` : undefined),
  }
  const options = { write: false, modulePreload: false, rollupOptions: { input } }
  const { output } = await build({ root, configFile: false, logLevel: 'error', plugins: [page], build: options })
  const first = new Set([output.find(({ isEntry }) => isEntry)])
  for (const { imports } of first)
    for (const name of imports) first.add(output.find((chunk) => chunk.fileName === name))
  return [...first]
}

for (const [what, names, from, limit] of [
  ['verifyRead', 'verifyRead', 'merkle-grove/client', 30_000],
  ['a light client', 'LightClient', 'merkle-grove/client', 39_000],
  ['a replica with sync', 'Database, Grove, deviceKey, sync', 'merkle-grove', 98_000],
]) {
  test(`${what} loads at most ${limit} gzipped bytes at first, and no cipher`, longRun, async (t) => {
    const chunks = await firstChunks(names, from)
    const bytes = chunks.reduce((sum, { code }) => sum + gzipSync(code).length, 0)
    t.diagnostic(`${bytes} bytes`)
    assert.ok(bytes <= limit, `${bytes} bytes`)
    const modules = chunks.flatMap((chunk) =>
      Object.entries(chunk.modules).filter(([, { renderedLength }]) => renderedLength > 0),
    )
    assert.deepEqual(
      modules.filter(([id]) => /@noble.(ciphers|curves)/.test(id)),
      [],
    )
  })
}
