// Things for one test, which are closed after it, the last first.
import { randomUUID } from 'node:crypto'
import { Grove } from 'merkle-grove'
import { postgresStorage } from 'merkle-grove/postgres'
import pg from 'pg'
import { startPgBouncer } from '../../support/pgbouncer.js'
import { sharedPostgres, startPostgres } from '../../support/postgres.js'
import { startProxy } from './proxy.js'

export function setUp(t) {
  const closers = []
  t.after(async () => {
    for (const close of closers.reverse()) await close()
  })
  const closed = (thing, method) => (closers.push(() => thing[method]()), thing)
  const name = randomUUID()
  const sharedUrl = async () => (await sharedPostgres()).url
  const unprepared = async (server, options) =>
    closed(await postgresStorage(server ?? (await sharedUrl()), { name, ...options }), 'close')
  const storage = async (server, options) => {
    const opened = await unprepared(server, options)
    await opened.prepare()
    return opened
  }
  return {
    name,
    /** Without a `name`, all the storages of a test hold the same grove. */
    storage,
    /** A storage as `postgresStorage` gives it, which has created no tables. */
    unprepared,
    grove: async (server, options) => closed(await Grove.open(await unprepared(server, options)), 'close'),
    readOnlyGrove: async (server, options) =>
      closed(await Grove.open(await unprepared(server, options), { readOnly: true }), 'close'),
    pool: async (options) => closed(new pg.Pool({ connectionString: await sharedUrl(), ...options }), 'end'),
    proxy: async (server) => closed(await startProxy(server ?? (await sharedPostgres())), 'close'),
    pgBouncer: async (settings, server) =>
      closed(await startPgBouncer(server ?? (await sharedPostgres()), settings), 'stop'),
    primary: async (settings) => closed(await startPostgres(settings), 'stop'),
    standby: async (primary, settings) => closed(await primary.standby(settings), 'stop'),
  }
}
