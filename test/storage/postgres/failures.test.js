import assert from 'node:assert/strict'
import { closeSync, openSync, writeSync } from 'node:fs'
import { describe, test } from 'node:test'
import { item } from 'merkle-grove'
import { longRun } from '../../support/effort.js'
import { needsPgBouncer } from '../../support/pgbouncer.js'
import { eventually, needsPostgres, sharedPostgres } from '../../support/postgres.js'
import { tempDir } from '../../support/storages.js'
import { setUp } from './setup.js'
import { contents, failsWith, read, write } from '../suite.js'

const transient = (message) => ({ ...failsWith('STORAGE_FAILED', message), retryable: true })
const lasting = (message, code = 'STORAGE_FAILED') => ({ ...failsWith(code, message), retryable: false })

describe('a failure of PostgreSQL', { ...needsPostgres, ...longRun }, () => {
  test('is retryable after a shutdown or a crash, and the retry works', longRun, async (t) => {
    const make = setUp(t)
    const server = await make.primary({ fsync: 'off' })
    const [grove, storage] = [await make.grove(server.url), await make.storage(server.url)]
    for (const stop of ['shutDown', 'kill']) {
      const snapshot = await storage.snapshot()
      const interrupted = grove.transaction(async (tx) => {
        await server[stop]()
        await tx.put([], stop, item('1'))
      })
      await assert.rejects(interrupted, transient())
      await assert.rejects(read(snapshot, stop), transient())
      await assert.rejects(grove.get([], stop), transient(/ECONNREFUSED/))
      await assert.rejects(make.grove(server.url), transient(/ECONNREFUSED/))
      await server.start()
      await grove.put([], stop, item('1'))
    }
    await assert.rejects(
      make.grove(await make.pool({ connectionString: undefined, host: tempDir() })),
      transient(/ENOENT/),
    )
  })

  test('is retryable where a standby cancels a read, or takes no connections yet', longRun, async (t) => {
    const make = setUp(t)
    const primary = await make.primary({ fsync: 'off' })
    const writer = await make.storage(primary.url)
    await write(writer, { a: '1' }, { sync: true })
    const standby = await make.standby(primary, { hot_standby_feedback: 'off', max_standby_streaming_delay: 0 })
    const reader = await make.storage(standby.url)
    const snapshot = await reader.snapshot()
    await write(writer, { a: '2' }, { sync: true })
    await primary.query('VACUUM merkle_grove_rows')
    await write(writer, { a: '3' }, { sync: true })
    await standby.catchUp(primary)
    await assert.rejects(read(snapshot, 'a'), transient(/conflict with recovery/))
    assert.deepEqual(await contents(reader), { a: '3' })

    await standby.query('ALTER SYSTEM SET hot_standby = off')
    await standby.shutDown()
    await standby.start()
    await assert.rejects(contents(reader), transient(/the database system is/))
  })

  test('is retryable with too many connections, and not with a wrong login or too few rights', async (t) => {
    const make = setUp(t)
    const server = await sharedPostgres()
    await make.storage()
    await server.query(`CREATE ROLE limited LOGIN PASSWORD '${server.password}' CONNECTION LIMIT 0`)
    const url = server.url.replace('grove:', 'limited:')
    await assert.rejects(make.grove(url), transient(/too many connections/))
    await server.query('ALTER ROLE limited CONNECTION LIMIT -1')
    await assert.rejects(make.grove(url), lasting(/permission denied/))
    await assert.rejects(make.grove(url.replace(server.password, 'wrong')), lasting(/authentication failed/))
    await assert.rejects(make.grove(server.urlOf('absent')), lasting(/does not exist/))
  })

  test('is retryable after a deadlock', async (t) => {
    const make = setUp(t)
    const server = await sharedPostgres()
    const storage = await make.storage(`${server.url}?options=-c%20deadlock_timeout%3D10`)
    const rival = await (await make.pool()).connect()
    try {
      await storage.takeTurn()
      const [{ key }] = await server.query(
        `SELECT (classid::bigint << 32) | objid::bigint AS key FROM pg_locks WHERE locktype = 'advisory'`,
      )
      await rival.query(`BEGIN; SET LOCAL deadlock_timeout = '1h'; LOCK merkle_grove_rows`)
      const waiting = rival.query(`SELECT pg_advisory_xact_lock($1)`, [key])
      await eventually('it waits', async () => (await server.query('SELECT FROM pg_locks WHERE NOT granted')).length)
      await assert.rejects(write(storage, { a: '1' }), transient(/deadlock/))
      await waiting
    } finally {
      rival.release(true)
    }
  })

  test('at COMMIT is retryable only if the connection was lost and nothing was stored', async (t) => {
    const make = setUp(t)
    const server = await sharedPostgres()
    const proxy = await make.proxy()
    const grove = await make.grove(proxy.url, { timeout: 1000 })
    proxy.onCommit = (commit) => (commit.cutServer(), commit.cutClient())
    await assert.rejects(grove.put([], 'a', item('1')), transient(/nothing was stored/))
    proxy.onCommit = () => proxy.close()
    await assert.rejects(grove.put([], 'a', item('1')), lasting(/may or may not/, 'OUTCOME_UNKNOWN'))

    const url = await server.newDatabase()
    const storage = await make.storage(url)
    await server.query('ALTER TABLE merkle_grove_rows ADD UNIQUE (value) INITIALLY DEFERRED', [], url)
    await assert.rejects(write(storage, { a: 'same', b: 'same' }), lasting(/unique.*nothing was stored/))
  })

  test('that comes of a damaged page names what to do', longRun, async (t) => {
    const make = setUp(t)
    const server = await make.primary({ fsync: 'off' })
    const storage = await make.storage(server.url)
    await write(storage, { a: '1' })
    async function overwrite(relation, bytes) {
      const where = `SELECT current_setting('data_directory') || '/' || pg_relation_filepath($1) AS path`
      const [{ path }] = await server.query(where, [relation])
      await server.shutDown()
      const file = openSync(path, 'r+')
      writeSync(file, bytes)
      closeSync(file)
      await server.start()
    }
    for (const fill of [0, 0xff]) {
      await overwrite('merkle_grove_rows_pkey', Buffer.alloc(8192, fill))
      await assert.rejects(contents(storage), lasting(/REINDEX/, 'CORRUPT'))
      await server.query('REINDEX INDEX merkle_grove_rows_pkey')
      assert.deepEqual(await contents(storage), { a: '1' })
    }
    await overwrite('merkle_grove_rows', Buffer.alloc(8192, 0xff))
    await assert.rejects(contents(storage), lasting(/restore a backup.*grove salvage/, 'CORRUPT'))
  })
})

describe('a failure of PgBouncer', { ...needsPgBouncer, ...longRun }, () => {
  test('is retryable with too many clients, and not with a wrong login', async (t) => {
    const make = setUp(t)
    const server = await sharedPostgres()
    const { url } = await make.pgBouncer()
    await assert.rejects(make.grove(url.replace(server.password, 'wrong')), lasting(/authentication failed/))
    await assert.rejects(make.grove(url.replace(/postgres$/, 'absent')), lasting(/no such database/))
    const full = await make.pgBouncer({ max_client_conn: 1 })
    await make.storage(full.url)
    await assert.rejects(make.grove(full.url), transient(/max_client_conn/))
  })

  test('is retryable where it or its server goes away', async (t) => {
    const make = setUp(t)
    const server = await make.primary({ fsync: 'off' })
    const bouncer = await make.pgBouncer({ query_wait_timeout: 0.1, client_login_timeout: 2 }, server)
    const storage = await make.storage(await make.pool({ connectionString: bouncer.url, max: 2 }))
    const snapshot = await storage.snapshot()
    await server.kill()
    await assert.rejects(read(snapshot, 'a'), transient())
    await assert.rejects(write(storage, { a: '1' }), transient())
    await bouncer.stop()
    await assert.rejects(write(storage, { a: '1' }), transient(/ECONNREFUSED/))
  })
})
