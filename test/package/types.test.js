import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { fileURLToPath } from 'node:url'
import { PROJECT, folderWithPackage, readText, snippetsOf } from './snippets.js'
import { longRun } from '../support/effort.js'

const TSC = fileURLToPath(import.meta.resolve('typescript/bin/tsc'))

/** What fragments may use without defining it. The snippets of the README and the guides are run, so cannot lean on it. */
const PREAMBLE = `
declare const grove: import('merkle-grove').Grove
declare const db: import('merkle-grove').Database
declare const serve: typeof import('merkle-grove').serve
declare const verify: typeof import('merkle-grove').verify
declare const trustedRoot: Uint8Array
declare const first: import('merkle-grove').PathQuery
declare function fetchProof(query: import('merkle-grove').PathQuery): Promise<Uint8Array>
declare const databaseId: string
declare function showError(error: unknown): void
declare function render(rows: import('merkle-grove').ValueRow[]): void
declare function show(rows: import('merkle-grove').Row[]): void
`

const compilerOptions = {
  target: 'ES2022',
  module: 'NodeNext',
  strict: true,
  noUncheckedIndexedAccess: true,
  noEmit: true,
  // install.test.js checks the declarations themselves.
  skipLibCheck: true,
  typeRoots: [join(PROJECT, 'node_modules/@types')],
  types: ['node'],
}

const namesIn = (folder, ending) => readdirSync(join(PROJECT, folder)).filter((name) => name.endsWith(ending))

test('every snippet of the manual, and every consumer, compiles in strict TypeScript', longRun, () => {
  const snippets = ['README.md', ...namesIn('docs', '.md').map((name) => `docs/${name}`)].flatMap(snippetsOf)
  assert.deepEqual(new Set(snippets.map(({ language }) => language)), new Set(['js', 'ts']))

  const folder = folderWithPackage()
  const write = (name, text) => writeFileSync(join(folder, name), text)
  write('package.json', JSON.stringify({ type: 'module' }))
  write('tsconfig.json', JSON.stringify({ compilerOptions }))
  write('preamble.d.ts', PREAMBLE)
  for (const { place, code } of snippets) write(`${place.replace(/\W/g, '-')}.ts`, code)
  for (const name of namesIn('test/package', 'consumer.ts')) write(name, readText(`test/package/${name}`))

  const { status, stdout, stderr } = spawnSync(process.execPath, [TSC], { cwd: folder, encoding: 'utf8' })
  assert.equal(status, 0, stdout + stderr)
})
