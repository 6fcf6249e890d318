// Real PostgreSQL servers on loopback, each in a directory of its own, which go when this process does.
//
//   test('…', needsPostgres, async () => {
//     const grove = await Grove.open(await newPostgresStorage())      // on a server that the process shares
//     const primary = await startPostgres({ shared_buffers: '1GB' })  // or your own; primary.url, primary.stop()
//   })
import { execFile, execFileSync, spawn } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { appendFileSync, chownSync, existsSync, mkdtempSync, readFileSync, readdirSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import { postgresStorage } from 'merkle-grove/postgres'
import pg from 'pg'
import { isThorough } from './effort.js'

const VERSIONS = '/usr/lib/postgresql'
const programs = (existsSync(VERSIONS) ? readdirSync(VERSIONS) : [])
  .sort((a, b) => b - a)
  .map((version) => join(VERSIONS, version, 'bin'))
  .find((folder) => existsSync(join(folder, 'initdb')))
const MISSING = `PostgreSQL is not installed in ${VERSIONS}`

export const hasPostgres = programs !== undefined

/** Options for `test` or `describe`. */
export const needsPostgres = { skip: !hasPostgres && !isThorough && MISSING }

/** PostgreSQL refuses to run as root. */
export function serverAccount() {
  if (process.getuid() !== 0) return {}
  const id = (flag) => Number(execFileSync('id', [flag, 'postgres']))
  return { uid: id('-u'), gid: id('-g') }
}

export async function freePort() {
  const listener = createServer().listen(0, '127.0.0.1')
  await once(listener, 'listening')
  const { port } = listener.address()
  await new Promise((resolve) => listener.close(resolve))
  return port
}

/** Asks until the answer is truthy. */
export async function eventually(what, ask) {
  for (const deadline = Date.now() + 60_000; Date.now() < deadline; await sleep(10)) if (await ask()) return
  throw new Error(`gave up waiting until ${what}`)
}

class Server {
  #folder = mkdtempSync(join(tmpdir(), 'merkle-grove-pg-'))
  #data = join(this.#folder, 'data')
  #options = { ...serverAccount(), cwd: this.#folder, env: { PATH: process.env.PATH, LC_ALL: 'C' } }
  #janitor
  #stopped

  constructor(password) {
    this.password = password
    if (this.#options.uid) chownSync(this.#folder, this.#options.uid, this.#options.gid)
    // Its input ends when this process does, however that happens.
    const script = 'read _; "$0" stop -D "$1/data" -m immediate; rm -rf "$1"'
    this.#janitor = spawn('sh', ['-c', script, join(programs, 'pg_ctl'), this.#folder], {
      ...this.#options,
      detached: true,
      stdio: ['pipe', 'ignore', 'ignore'],
    })
    this.#stopped = once(this.#janitor, 'exit')
    this.#janitor.unref()
    this.#janitor.stdin.unref()
  }

  static async primary(settings) {
    if (!hasPostgres) throw new Error(MISSING)
    const server = new Server(randomUUID())
    writeFileSync(join(server.#folder, 'password'), server.password, { mode: 0o644 })
    await server.#run('initdb', '-U', 'grove', '-A', 'scram-sha-256', '--pwfile=password', '-E', 'UTF8', '--no-sync')
    return server.#launch(settings)
  }

  /** A hot standby that follows this server. */
  async standby(settings) {
    const standby = new Server(this.password)
    await standby.#run('pg_basebackup', '-d', this.url, '--write-recovery-conf', '--checkpoint=fast', '--no-sync')
    return standby.#launch({ hot_standby_feedback: 'on', ...settings })
  }

  #run(program, ...args) {
    return promisify(execFile)(join(programs, program), ['-D', this.#data, ...args], this.#options)
  }

  async #launch(settings) {
    // Another process may take the port before the server does.
    for (let attempt = 1; ; attempt++) {
      this.port = await freePort()
      const all = { listen_addresses: '127.0.0.1', port: this.port, unix_socket_directories: '', ...settings }
      const lines = Object.entries(all).map(([name, value]) => `${name} = '${value}'\n`)
      appendFileSync(join(this.#data, 'postgresql.conf'), lines.join(''))
      try {
        await this.start()
        return this
      } catch (cause) {
        if (attempt === 3) throw new Error(readFileSync(join(this.#folder, 'log'), 'utf8'), { cause })
      }
    }
  }

  get url() {
    return this.urlOf('postgres')
  }

  urlOf(database, port = this.port) {
    return `postgres://grove:${this.password}@127.0.0.1:${port}/${database}`
  }

  /** The URL of a new, empty database. */
  async newDatabase() {
    const name = `test_${randomUUID().replaceAll('-', '')}`
    await this.query(`CREATE DATABASE ${name}`)
    return this.urlOf(name)
  }

  /** The rows of one statement, on a connection of its own. */
  async query(text, values, url = this.url) {
    const client = new pg.Client(url).on('error', () => {})
    await client.connect()
    try {
      return (await client.query(text, values)).rows
    } finally {
      await client.end()
    }
  }

  /** Waits until this standby shows all that the primary has committed. */
  async catchUp(primary) {
    const [{ lsn }] = await primary.query('SELECT pg_current_wal_flush_lsn() AS lsn')
    const replayed = async () => (await this.query('SELECT pg_last_wal_replay_lsn() >= $1 AS done', [lsn]))[0].done
    await eventually('the standby catches up', replayed)
  }

  async promote() {
    await this.#run('pg_ctl', 'promote')
  }

  /** A crash: every process of the server quits where it stands, and `start` has to recover. */
  async kill() {
    await this.#run('pg_ctl', 'stop', '-m', 'immediate')
  }

  /** An orderly shutdown, after which `start` may follow. */
  async shutDown() {
    await this.#run('pg_ctl', 'stop', '-m', 'fast')
  }

  async start() {
    await this.#run('pg_ctl', 'start', '-l', 'log')
  }

  /** Ends the server and removes its files. */
  async stop() {
    this.#janitor.ref()
    this.#janitor.stdin.end()
    await this.#stopped
  }
}

/** A new server with PostgreSQL's defaults, but for `settings`. */
export const startPostgres = (settings) => Server.primary(settings)

let shared

/** One server for the whole process, started on first use. Do not kill it. */
export const sharedPostgres = () => (shared ??= startPostgres({ fsync: 'off' }))

/** An empty storage on the shared server. */
export async function newPostgresStorage(options) {
  return postgresStorage((await sharedPostgres()).url, { name: randomUUID(), ...options })
}
