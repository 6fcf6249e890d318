import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { test } from 'node:test'
import { GroveError } from 'merkle-grove'
import { PROJECT, pagesOf, readText } from './snippets.js'

const HOW_TO_UPDATE = `The public API differs from api.txt. What is released must keep working. If this change only adds, run
    npm run build && node scripts/api.js > api.txt
and describe it in docs/api*.md or docs/command*.md.`

const outputOf = (...args) => execFileSync(process.execPath, args, { cwd: PROJECT, encoding: 'utf8' })
const captures = (text, pattern) => [...text.matchAll(pattern)].map((match) => match[1])

test('the public API is that of api.txt', (t) => {
  const [actual, committed] = [outputOf('scripts/api.js'), readText('api.txt')]
  if (actual !== committed) t.diagnostic(HOW_TO_UPDATE)
  assert.equal(actual, committed)
})

test('api.txt has the verbs that the command offers', () => {
  const help = outputOf('dist/src/cli/main.js', '--help').split('\nHelp:')[0]
  assert.deepEqual(captures(readText('api.txt'), /^grove (\S+)/gm), captures(help, /^ {2}([a-z]\S*) /gm).sort())
})

test('the pages of the API name every export', () => {
  const exported = captures(readText('api.txt'), /^(?:value|type) (\w+)$/gm)
  const manual = [...pagesOf('api'), 'docs/errors.md'].map(readText).join('')
  const named = new Set(captures(manual, /`([^`]+)`/g).flatMap((code) => code.split(/\W+/)))
  assert.ok(exported.includes('Grove'))
  assert.deepEqual(
    exported.filter((name) => !named.has(name)),
    [],
  )
})

test('docs/errors.md explains every error code, and says which are retryable', () => {
  const codes = captures(readText('src/errors.ts'), /^ +\| '(\w+)'$/gm)
  const rows = [...readText('docs/errors.md').matchAll(/^\| `([A-Z_]+)` +\| (yes)? +\| \S/gm)]
  assert.ok(codes.includes('CLOSED'))
  assert.deepEqual(
    Object.fromEntries(rows.map(([, code, retryable]) => [code, retryable === 'yes'])),
    Object.fromEntries(codes.map((code) => [code, new GroveError(code, '').retryable])),
  )
})
