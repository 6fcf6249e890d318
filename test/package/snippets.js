import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { mkdirSync, readFileSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { transformSync } from 'esbuild'
import { tempDir } from '../support/storages.js'

export const PROJECT = fileURLToPath(new URL('../..', import.meta.url))

export const readText = (file) => readFileSync(join(PROJECT, file), 'utf8')

/** The pages of docs/ whose names begin so. */
export const pagesOf = (start = '') =>
  readdirSync(join(PROJECT, 'docs'))
    .filter((name) => name.startsWith(start) && name.endsWith('.md'))
    .map((name) => `docs/${name}`)

/** The `js` and `ts` blocks of a page. A comment `// → text` in one states a line that it prints. */
export function snippetsOf(page) {
  const text = readText(page)
  return [...text.matchAll(/^ *```(js|ts)\r?\n(.*?)^ *```/gms)].map(({ 1: language, 2: code, index }) => ({
    place: `${page}:${text.slice(0, index).split('\n').length}`,
    language,
    code,
    prints: [...code.matchAll(/\/\/ → (.*)/g)].map((match) => match[1]),
  }))
}

/** Also rewrites `await using`, which Node reads only from version 24. */
export const toJavaScript = (code) => transformSync(code, { loader: 'ts', target: 'es2022' }).code

/** A new folder in which `merkle-grove` is installed, as a link, with the packages that the manual uses beside it. */
export function folderWithPackage() {
  const folder = tempDir()
  mkdirSync(join(folder, 'node_modules'))
  symlinkSync(PROJECT, join(folder, 'node_modules', 'merkle-grove'), 'junction')
  for (const name of ['fastify', 'valibot', 'yjs', 'zod'])
    symlinkSync(join(PROJECT, 'node_modules', name), join(folder, 'node_modules', name), 'junction')
  return folder
}

/** Runs a snippet as a program, in a folder where `merkle-grove` is installed. */
export function assertSnippetRuns({ place, language, code, prints }, folder) {
  assert.notDeepEqual(prints, [], `${place} does not state what it prints`)
  writeFileSync(join(folder, 'snippet.mjs'), language === 'ts' ? toJavaScript(code) : code)
  const { status, stdout, stderr } = spawnSync(process.execPath, ['snippet.mjs'], {
    cwd: folder,
    env: { ...process.env, FORCE_COLOR: '0' },
    encoding: 'utf8',
    timeout: 120_000,
  })
  assert.equal(status, 0, stderr)
  assert.deepEqual(stdout.trimEnd().split('\n'), prints)
}
