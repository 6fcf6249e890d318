// A real PgBouncer in transaction mode on loopback, in front of a test's server. It goes when this process does.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { chownSync, existsSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { isThorough } from './effort.js'
import { eventually, freePort, needsPostgres, serverAccount } from './postgres.js'

const PROGRAM = ['/usr/sbin/pgbouncer', '/usr/bin/pgbouncer'].find((path) => existsSync(path))
const MISSING = 'PgBouncer is not installed in /usr/sbin or /usr/bin'

/** Options for `test` or `describe`. */
export const needsPgBouncer = {
  skip: needsPostgres.skip || (!PROGRAM && !isThorough && MISSING),
}

/** It serves the database `postgres`, with PgBouncer's defaults but for `settings`. */
export async function startPgBouncer(server, settings) {
  if (!PROGRAM) throw new Error(MISSING)
  // Another process may take the port before PgBouncer does.
  for (let attempt = 1; ; attempt++) {
    const port = await freePort()
    const { log, stop } = await launch(server, { listen_port: port, ...settings })
    if (log.includes('process up')) return { url: server.urlOf('postgres', port), stop }
    await stop()
    if (attempt === 3) throw new Error(log)
  }
}

async function launch(server, settings) {
  const folder = mkdtempSync(join(tmpdir(), 'merkle-grove-pgbouncer-'))
  const account = serverAccount()
  if (account.uid) chownSync(folder, account.uid, account.gid)
  const all = {
    listen_addr: '127.0.0.1',
    unix_socket_dir: '',
    auth_type: 'scram-sha-256',
    auth_file: 'users',
    pool_mode: 'transaction',
    ...settings,
  }
  const lines = [
    '[databases]',
    `postgres = host=127.0.0.1 port=${server.port}`,
    '[pgbouncer]',
    ...Object.entries(all).map(([name, value]) => `${name} = ${value}`),
  ]
  writeFileSync(join(folder, 'pgbouncer.ini'), `${lines.join('\n')}\n`, { mode: 0o644 })
  writeFileSync(join(folder, 'users'), `"grove" "${server.password}"\n`, { mode: 0o644 })

  // The shell's input ends when this process does, however that happens.
  const script = '"$0" pgbouncer.ini 2>log & read _; kill -KILL $!; wait; rm -rf "$1"'
  const shell = spawn('sh', ['-c', script, PROGRAM, folder], {
    ...account,
    cwd: folder,
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  })
  const stopped = once(shell, 'exit')
  const log = () => (existsSync(join(folder, 'log')) ? readFileSync(join(folder, 'log'), 'utf8') : '')
  await eventually('PgBouncer starts or fails', () => /process up|FATAL/.test(log()))
  return { log: log(), stop: () => (shell.stdin.end(), stopped) }
}
