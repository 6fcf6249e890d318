import assert from 'node:assert/strict'
import { randomUUID } from 'node:crypto'
import { describe, test } from 'node:test'
import { item } from 'merkle-grove'
import pg from 'pg'
import { longRun } from '../../support/effort.js'
import { needsPostgres, sharedPostgres } from '../../support/postgres.js'
import { setUp } from './setup.js'
import { contents, failsWith, write } from '../suite.js'

/** A new database with the schemas a and b. */
async function setUpSchemas(t) {
  const make = setUp(t)
  const server = await sharedPostgres()
  const url = await server.newDatabase()
  const sql = (text) => server.query(text, [], url)
  await sql('CREATE SCHEMA a; CREATE SCHEMA b')
  const warnings = []
  t.mock.method(process, 'emitWarning', (message, type) => warnings.push(`${type}: ${message}`))
  return {
    make,
    sql,
    warnings,
    on: (path, base = url) => `${base}?options=${encodeURIComponent(`-c search_path=${path}`)}`,
    schemasWithTables: async () => {
      const rows = await sql(`SELECT DISTINCT schemaname FROM pg_tables WHERE tablename LIKE 'merkle%' ORDER BY 1`)
      return rows.map((row) => row.schemaname)
    },
    /** Earlier releases created the same tables, but for the comment. */
    unmark: (schema) => sql(`COMMENT ON TABLE ${schema}.merkle_groves IS NULL`),
    async newRole(grants) {
      const role = `role_${randomUUID().slice(0, 8)}`
      await sql(`CREATE ROLE ${role} LOGIN PASSWORD '${server.password}'; GRANT ${grants} TO ${role}`)
      return url.replace('grove:', `${role}:`)
    },
  }
}

describe('the schema of a PostgreSQL grove', { ...needsPostgres, ...longRun }, () => {
  for (const isMarked of [true, false]) {
    test(`is the first of the path, whatever other groves ${isMarked ? 'new' : 'old'} tables below hold`, async (t) => {
      const { make, on, unmark, schemasWithTables, warnings } = await setUpSchemas(t)
      await make.grove(on('public'))
      await write(await make.storage(on('public'), { name: 'other' }), { of: 'other' })
      if (!isMarked) await unmark('public')
      for (const tenant of 'ab') await write(await make.storage(on(`${tenant},public`)), { [tenant]: '' })
      await write(await make.storage(on('public')), { public: '' })
      for (const first of ['a', 'b', 'public']) {
        assert.deepEqual(await contents(await make.storage(on(`${first},public`))), { [first]: '' })
      }
      assert.deepEqual([await schemasWithTables(), warnings], [['a', 'b', 'public'], []])
    })
  }

  test('is further down for a grove in old tables, with one warning, even once the first has tables', async (t) => {
    const { make, on, unmark, schemasWithTables, warnings } = await setUpSchemas(t)
    await (await make.grove(on('public'))).put([], 'old', item('1'))
    await unmark('public')
    await (await make.grove(on('a,b,public'))).put([], 'new', item('2'))
    assert.deepEqual(await schemasWithTables(), ['public'])
    assert.equal(warnings.length, 1)
    assert.match(warnings[0], /^GroveWarning: .*\{ schema: "public" \}/)

    await (await make.grove(on('a,b,public'), { name: 'other' })).put([], 'other', item('3'))
    assert.deepEqual(await schemasWithTables(), ['a', 'public'])
    const reader = await make.readOnlyGrove(on('a,b,public'))
    assert.deepEqual([await reader.get([], 'old'), await reader.get([], 'new')], [item('1'), item('2')])
  })

  test('is never beyond the old tables at which an earlier release stopped', async (t) => {
    const { make, on, unmark } = await setUpSchemas(t)
    await write(await make.storage(on('public')), { hidden: '' })
    await make.storage(on('b'))
    for (const schema of ['b', 'public']) await unmark(schema)
    for (const path of ['b,public', 'a,b,public']) assert.deepEqual(await contents(await make.storage(on(path))), {})
  })

  test('must be named for a grove in new tables further down, and each way out works', async (t) => {
    const { make, on, schemasWithTables } = await setUpSchemas(t)
    await write(await make.storage(on('public')), { in: 'public' })
    const refusal = failsWith('INVALID_ARGUMENT', /\{ schema: "public" \}.*\{ schema: "a" \}/)
    for (const open of [make.grove, make.readOnlyGrove]) await assert.rejects(open(on('a,public')), refusal)
    assert.deepEqual(await schemasWithTables(), ['public'])
    for (const [path, schema, expected] of [
      ['a,public', 'public', { in: 'public' }],
      ['public,a', undefined, { in: 'public' }],
      ['a,public', 'a', {}],
      ['a', undefined, {}],
    ]) {
      assert.deepEqual(await contents(await make.storage(on(path), { schema })), expected)
    }
  })

  test('is not one whose tables the role may not read', async (t) => {
    const { make, on, newRole } = await setUpSchemas(t)
    await write(await make.storage(on('public')), { in: 'public' })
    const tenant = await make.storage(on('a,public', await newRole('ALL ON SCHEMA a')))
    await write(tenant, { own: '' })
    assert.deepEqual(await contents(tenant), { own: '' })
  })

  test('that cannot take the tables, or is closed to the role, is an error and no fallback', async (t) => {
    const { make, on, newRole, schemasWithTables } = await setUpSchemas(t)
    const limited = await newRole('USAGE ON SCHEMA a')
    await make.storage(on('b'))
    for (const [url, schema, message] of [
      [on('a,public', limited), undefined, /"a".*CREATE.*`schema`/],
      [on('public'), 'absent', /"absent".*create that schema/],
      [on('absent'), undefined, /search_path has no schema.*`schema`/],
      [on('a', limited), 'b', /permission denied for schema b/],
    ]) {
      await assert.rejects(make.grove(url, { schema }), { ...failsWith('STORAGE_FAILED', message), retryable: false })
    }
    assert.deepEqual(await schemasWithTables(), ['b'])
  })

  test('may have any name that PostgreSQL keeps whole', async (t) => {
    const { make, on, sql } = await setUpSchemas(t)
    for (const schema of ['A', 'a.b,c', `"';\\--`, '$$$&$1', 'select', `${'é'.repeat(31)}x`]) {
      const quoted = pg.escapeIdentifier(schema)
      await sql(`CREATE SCHEMA ${quoted}`)
      await write(await make.storage(on('a'), { schema }), { schema })
      assert.deepEqual(await contents(await make.storage(on(quoted.replaceAll('\\', '\\\\')))), { schema })
    }
    for (const schema of ['', null, 5, 'a\0', '\ud800', 'é'.repeat(32)]) {
      await assert.rejects(make.storage(on('a'), { schema }), failsWith('INVALID_ARGUMENT', /^schema must/))
    }
  })

  test("stays when the connections' path changes", async (t) => {
    const { make, on, schemasWithTables } = await setUpSchemas(t)
    const pool = await make.pool({ connectionString: on('a'), max: 2 })
    const storage = await make.unprepared(pool)
    for (const client of [await pool.connect(), await pool.connect()]) {
      await client.query('SET search_path = b')
      client.release()
    }
    await write(storage, { a: '1' })
    assert.deepEqual([await contents(storage), await schemasWithTables()], [{ a: '1' }, ['a']])
  })

  test('gives it a queue of writers of its own', async (t) => {
    const { make, on } = await setUpSchemas(t)
    for (const path of ['a', 'b', 'public']) await (await make.storage(on(path))).takeTurn()
    await assert.rejects((await make.storage(on('a'), { timeout: 1000 })).takeTurn(), failsWith('TIMEOUT'))
  })

  test('gets no tables from a read-only open, which sees those that come later', async (t) => {
    const { make, on, newRole, schemasWithTables } = await setUpSchemas(t)
    const readers = [
      await make.readOnlyGrove(on('a')),
      await make.readOnlyGrove(on('a', await newRole('pg_read_all_data'))),
    ]
    for (const reader of readers) {
      assert.equal(await reader.get([], 'a'), undefined)
      assert.equal((await reader.check()).ok, true)
      await assert.rejects(reader.put([], 'a', item('1')), failsWith('READ_ONLY'))
    }
    assert.deepEqual(await schemasWithTables(), [])
    const writer = await make.grove(on('a'))
    assert.deepEqual(await schemasWithTables(), ['a'])
    await writer.put([], 'a', item('1'))
    for (const reader of readers) assert.deepEqual(await reader.get([], 'a'), item('1'))
  })
})
