// Runs the real command, as package.json names it.
import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { tempDir } from '../support/storages.js'

export const PROJECT = fileURLToPath(new URL('../../', import.meta.url))
export const BINARY = join(PROJECT, JSON.parse(readFileSync(join(PROJECT, 'package.json'), 'utf8')).bin.grove)
export const SAMPLE = join(PROJECT, 'examples/products.csv')

/** A working directory with its own configuration and temporary files. A command is words, or an array of them. */
export function workspace() {
  const [dir, temporary] = [tempDir(), tempDir()]
  const env = { ...process.env, XDG_CONFIG_HOME: join(dir, 'config'), TMPDIR: temporary, GROVE_KEY_FILE: undefined }
  const words = (parts) => parts.flatMap((part) => (Array.isArray(part) ? part : part.split(' ')))

  function launch(program, args) {
    const child = spawn(program, args, { cwd: dir, env })
    const output = { stdout: '', stderr: '' }
    for (const name of ['stdout', 'stderr'])
      child[name].setEncoding('utf8').on('data', (text) => (output[name] += text))
    const done = once(child, 'close').then(([code]) => {
      assert.doesNotMatch(output.stderr, /^\s+at .*:\d+:\d+/m, 'no stack trace is printed')
      return { code, ...output }
    })
    async function printed(name, pattern) {
      while (!pattern.test(output[name])) {
        const ended = await Promise.race([once(child[name], 'data').then(() => false), done])
        assert.ok(!ended || pattern.test(output[name]), `it ended without ${pattern}: ${output.stderr}`)
      }
      return output[name]
    }
    return { child, done, printed }
  }

  const start = (...parts) => launch(process.execPath, [BINARY, ...words(parts)])
  const run = (...parts) => start(...parts).done
  async function ok(...parts) {
    const { code, stdout, stderr } = await run(...parts)
    assert.equal(code, 0, stderr)
    return stdout
  }

  return {
    temporary,
    start,
    run,
    ok,
    json: async (...parts) => JSON.parse(await ok(...parts, '--json')),
    path: (name) => join(dir, name),
    /** A script for `sh`, in which `grove` is the command. */
    shell: (script) => launch('sh', ['-ec', `grove() { "$0" "${BINARY}" "$@"; }\n${script}`, process.execPath]).done,
    file(name, content) {
      mkdirSync(join(dir, name, '..'), { recursive: true })
      writeFileSync(join(dir, name), content)
      return name
    },
    async fails(code, pattern, ...parts) {
      const result = await run(...parts)
      assert.match(result.stderr, pattern)
      assert.equal(result.code, code, result.stderr)
      return result
    },
    async values(grove, store) {
      const lines = await ok('export', grove, '--format jsonl --store', store)
      return lines
        .split('\n')
        .slice(0, -1)
        .map((line) => JSON.parse(line))
    },
    async serve(t, ...parts) {
      const server = start('serve --port 0', ...parts)
      t.after(() => server.child.kill())
      const text = await server.printed('stdout', /Ctrl-C/)
      const stop = (signal) => (server.child.kill(signal), server.done)
      return { text, url: /http:\S+/.exec(text)[0], stop }
    },
  }
}

/** With an empty database in `db`. */
export async function initialized(...options) {
  const grove = workspace()
  await grove.ok('init db', ...options)
  return grove
}

/** With the sample in the store `products` of `db`. */
export async function shop(...options) {
  const grove = await initialized(...options)
  await grove.ok('import db', [SAMPLE], '--store products --key sku --index price --index barcode')
  return grove
}

export const needsShell = { skip: process.platform === 'win32' && 'needs a POSIX system' }

/** A promise, with the ways to settle it. */
export function deferred() {
  let ways
  const promise = new Promise((resolve, reject) => (ways = { resolve, reject }))
  return { promise, ...ways }
}
