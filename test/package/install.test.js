import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { cpSync, existsSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { test } from 'node:test'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { isThorough } from '../support/effort.js'
import { tempDir } from '../support/storages.js'
import { PROJECT, assertSnippetRuns, snippetsOf } from './snippets.js'

const needsRegistry = { skip: !isThorough && 'it needs the npm registry: npm run test:all has it' }
const NOT_SOURCE = new Set(['.git', 'node_modules', 'dist', 'target'])
const TSC = fileURLToPath(import.meta.resolve('typescript/bin/tsc'))

// Under a git hook these would point git at the project's own repository.
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^GIT_(DIR|INDEX|WORK)/.test(name)))

function run(cwd, command, ...args) {
  const { status, stdout, stderr, error } = spawnSync(command, args, { cwd, env, encoding: 'utf8' })
  assert.equal(status, 0, `${command} ${args.join(' ')}\n${error ?? stdout + stderr}`)
  return stdout
}

/** Packing builds, and other tests are using the project's own dist/. */
function copyOfProject() {
  const copy = tempDir()
  cpSync(PROJECT, copy, { recursive: true, filter: (path) => !NOT_SOURCE.has(basename(path)) })
  return copy
}

/** Without skipLibCheck, so that the package's own declarations are checked too. */
function assertTypeChecks(folder, file, ...options) {
  cpSync(join(PROJECT, 'test/package', file), join(folder, file))
  const strict = ['--strict', '--noEmit', '--target', 'ES2022', '--module', 'NodeNext']
  run(folder, process.execPath, TSC, ...strict, ...options, file)
}

function assertWorksWhenInstalled(source) {
  const folder = tempDir()
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ private: true, type: 'module' }))
  run(folder, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', source)

  assertSnippetRuns(snippetsOf('README.md')[0], folder)
  assert.match(run(folder, join(folder, 'node_modules/.bin/grove'), '--help'), /^Usage: grove /)
  assert.ok(existsSync(join(folder, 'node_modules/merkle-grove/dist/explorer/explorer.js')), 'the explorer is built')

  assertTypeChecks(folder, 'consumer.ts', '--typeRoots', join(PROJECT, 'node_modules/@types'), '--types', 'node')
  assertTypeChecks(folder, 'portable-consumer.ts')
}

test('the package works when installed from npm pack', needsRegistry, () => {
  const [copy, packed] = [copyOfProject(), tempDir()]
  symlinkSync(join(PROJECT, 'node_modules'), join(copy, 'node_modules'), 'junction')
  run(copy, 'npm', 'pack', '--pack-destination', packed)
  assertWorksWhenInstalled(join(packed, readdirSync(packed)[0]))
})

test('the package works when installed from a git URL', needsRegistry, () => {
  const copy = copyOfProject()
  const settings = ['user.name=test', 'user.email=test@example.invalid', 'commit.gpgsign=false']
  run(copy, 'git', 'init')
  run(copy, 'git', 'add', '.')
  run(copy, 'git', ...settings.flatMap((setting) => ['-c', setting]), 'commit', '-m', 'The working tree')
  assertWorksWhenInstalled(`git+${pathToFileURL(copy)}#${run(copy, 'git', 'rev-parse', 'HEAD').trim()}`)
})
