import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { chmodSync, existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { isThorough } from './effort.js'
import { until } from './network.js'

const program = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin']
  .map((folder) => join(folder, 'nginx'))
  .find(existsSync)

/** Options for a test that calls `startNginx`. In the thorough run it fails instead of skipping. */
export const needsNginx = { skip: !program && !isThorough && 'nginx is not installed' }

export async function freePort() {
  const server = createServer()
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}

/** Runs a program until the test ends, and resolves once it listens on the port. */
export async function startListener(t, port, command, args, options) {
  const child = spawn(command, args, { stdio: ['ignore', 'ignore', 'inherit'], ...options })
  const closed = once(child, 'close')
  t.after(() => (child.kill(), closed))
  await until(async () => {
    if (child.exitCode !== null) throw new Error(`${command} has ended with ${child.exitCode}`)
    const socket = connect(port, '127.0.0.1')
    return once(socket, 'connect').then(
      () => socket.destroy(),
      () => false,
    )
  })
  return `http://127.0.0.1:${port}`
}

/** The URL of an nginx with default settings, and these lines in its `server` block. */
export async function startNginx(t, lines) {
  if (!program) throw new Error('nginx is not installed')
  const [folder, port] = [mkdtempSync(join(tmpdir(), 'grove-nginx-')), await freePort()]
  // Started by root, it works as another user.
  chmodSync(folder, 0o755)
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${name};`)
  writeFileSync(
    join(folder, 'nginx.conf'),
    `daemon off; pid nginx.pid; error_log error.log; events {}
    http { access_log off; ${temporary.join(' ')} server { listen 127.0.0.1:${port}; ${lines} } }`,
  )
  const url = await startListener(t, port, program, ['-p', folder, '-c', 'nginx.conf', '-e', 'error.log'])
  t.after(() => rmSync(folder, { recursive: true }))
  return url
}
