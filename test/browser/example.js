// Installs and runs examples/tasks as its README says.
import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, readFileSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { basename, join } from 'node:path'
import { createInterface } from 'node:readline'
import { promisify } from 'node:util'
import { PROJECT } from '../package/snippets.js'
import { tempDir } from '../support/storages.js'

const run = (cwd, command, ...args) => promisify(execFile)(command, args, { cwd })

function copyOf(folder, leftOut) {
  const copy = tempDir()
  cpSync(folder, copy, { recursive: true, filter: (path) => path === folder || !leftOut.includes(basename(path)) })
  return copy
}

function asInstalledHere(name) {
  return `${name}@${JSON.parse(readFileSync(join(PROJECT, 'node_modules', name, 'package.json'))).version}`
}

/** Answers with a folder outside the project, where the example is built against the packed package. */
export async function installExample() {
  // Packing builds, and other tests are using the project's own dist/.
  const [project, packed] = [copyOf(PROJECT, ['.git', 'node_modules', 'dist', 'target', 'tasks']), tempDir()]
  symlinkSync(join(PROJECT, 'node_modules'), join(project, 'node_modules'), 'junction')
  await run(project, 'npm', 'pack', '--pack-destination', packed)

  const app = copyOf(join(PROJECT, 'examples/tasks'), ['node_modules', 'dist', 'data'])
  writeFileSync(join(app, 'package.json'), JSON.stringify({ private: true, type: 'module' }))
  const packages = [
    join(packed, readdirSync(packed)[0]),
    ...['express', 'react', 'react-dom', 'vite', 'yjs'].map(asInstalledHere),
  ]
  await run(app, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', ...packages)
  await run(app, join(app, 'node_modules/.bin/vite'), 'build')
  return app
}

export async function startServer(t, app) {
  const data = tempDir()
  const server = spawn(process.execPath, [join(app, 'dist/server/server.js')], {
    env: { ...process.env, PORT: '0', DATA: data },
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  const exited = once(server, 'exit')
  const stop = () => (server.kill(), exited)
  t.after(stop)
  for await (const line of createInterface(server.stdout)) return { port: Number(/\d+$/.exec(line)), data, stop }
  throw new Error('the server did not start')
}

/** A way to a port that can be cut. Playwright's offline mode alone spares the requests that are under way. */
export async function cable(t, port) {
  const sockets = new Set()
  let isCut = false
  const relay = createServer((near) => {
    if (isCut) return near.destroy()
    const far = connect(port, '127.0.0.1')
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from)
      from
        .on('error', () => to.destroy())
        .on('close', () => sockets.delete(from))
        .pipe(to)
    }
  })
  function setCut(cut) {
    isCut = cut
    if (cut) for (const socket of sockets) socket.destroy()
  }
  await once(relay.listen(0, '127.0.0.1'), 'listening')
  t.after(() => (setCut(true), relay.close()))
  return { url: `http://127.0.0.1:${relay.address().port}`, setCut }
}
