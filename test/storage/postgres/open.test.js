import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { cpSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, test } from 'node:test'
import { inspect } from 'node:util'
import { GroveError, item } from 'merkle-grove'
import * as entryPoint from 'merkle-grove/postgres'
import pg from 'pg'
import { longRun } from '../../support/effort.js'
import { needsPostgres, sharedPostgres } from '../../support/postgres.js'
import { tempDir } from '../../support/storages.js'
import { setUp } from './setup.js'
import { contents, failsWith, write } from '../suite.js'

const { postgresStorage } = entryPoint

test('the entry point exports two things, and its types do not need those of pg', () => {
  assert.deepEqual({ ...entryPoint }, { GroveError, postgresStorage })
  const types = readFileSync(new URL('../../../dist/storage/postgres/index.d.ts', import.meta.url), 'utf8')
  const imported = new Set(Array.from(types.matchAll(/from '(.*)'/g), ([, path]) => path))
  assert.deepEqual([...imported].sort(), ['../../src/errors.js', '../storage.js'])
})

test('without pg, the entry point loads, and a URL is refused with advice', () => {
  const folder = tempDir()
  for (const part of ['storage', 'src/errors.js']) {
    cpSync(new URL(`../../../dist/${part}`, import.meta.url), join(folder, part), { recursive: true })
  }
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }')
  const script = `import { postgresStorage } from './storage/postgres/index.js'
    await postgresStorage('postgres://127.0.0.1:port/').catch((error) => console.log(error.code, error.message))`
  const output = execFileSync(process.execPath, ['--input-type=module', '-e', script], { cwd: folder })
  assert.match(String(output), /^STORAGE_FAILED .*npm install pg/)
})

describe('opening a PostgreSQL storage', { ...needsPostgres, ...longRun }, () => {
  test('bad arguments are refused', async (t) => {
    const { url } = await sharedPostgres()
    const tooSmall = await setUp(t).pool({ max: 1 })
    for (const server of [undefined, null, 5, '', {}, new pg.Client(url), tooSmall]) {
      await assert.rejects(postgresStorage(server), failsWith('INVALID_ARGUMENT'))
    }
    const timeouts = [0, 1.5, '5', 2 ** 31].map((timeout) => ({ timeout }))
    for (const options of [null, 'a', { name: 5 }, { name: '\ud800' }, { nmae: 'a' }, ...timeouts]) {
      await assert.rejects(postgresStorage(url, options), failsWith('INVALID_ARGUMENT'))
    }
  })

  test('no error shows a password', async (t) => {
    const server = await sharedPostgres()
    const at = `127.0.0.1:${server.port}`
    const closedProxy = await setUp(t).proxy()
    closedProxy.close()
    for (const [url, code, message] of [
      [`postgres://grove:hunter2@${at}/postgres`, 'STORAGE_FAILED', /authentication failed/],
      [`postgres://grove@${at}/postgres?password=hunter2`, 'STORAGE_FAILED', /authentication failed/],
      [server.urlOf('absent'), 'STORAGE_FAILED', /"absent" does not exist/],
      [closedProxy.url, 'STORAGE_FAILED', /ECONNREFUSED/],
      ['postgres://grove:hunter2@127.0.0.1:port/postgres', 'INVALID_ARGUMENT', /Invalid URL/],
      [`postgres://${at}/hunter2@${at}/postgres`, 'INVALID_ARGUMENT', /percent-encode/],
      [`//${at}/password=hunter2`, 'INVALID_ARGUMENT', /begins with/],
    ]) {
      await assert.rejects(postgresStorage(url), failsWith(code, message))
      const shown = inspect(await postgresStorage(url).catch((error) => error), { depth: null, showHidden: true })
      assert.ok(!shown.includes('hunter2') && !shown.includes(server.password), shown)
    }
  })

  test('any text names a grove of its own', async (t) => {
    const make = setUp(t)
    const pool = await make.pool()
    const names = [
      '',
      'a',
      'A',
      'a\0',
      `"'; DROP TABLE merkle_groves; --\\`,
      '$1',
      '😀',
      'n'.repeat(9999),
      'n'.repeat(10000),
    ]
    for (const name of names) await write(await make.storage(pool, { name }), { name })
    for (const name of names) assert.deepEqual(await contents(await make.storage(pool, { name })), { name })
  })

  test('first opens at the same moment all succeed', longRun, async (t) => {
    const make = setUp(t)
    for (let round = 0; round < 3; round++) {
      const url = await (await sharedPostgres()).newDatabase()
      const storages = await Promise.all(Array.from({ length: 8 }, () => make.storage(url)))
      await Promise.all(storages.map((storage, n) => write(storage, { [n]: '' })))
      assert.equal(Object.keys(await contents(storages[0])).length, 8)
    }
  })

  test("another program's table of the same name is refused untouched", async () => {
    const server = await sharedPostgres()
    const url = await server.newDatabase()
    await server.query('CREATE TABLE merkle_groves (species text)', [], url)
    await assert.rejects(postgresStorage(url), failsWith('UNKNOWN_FORMAT'))
    const tables = await server.query(`SELECT tablename FROM pg_tables WHERE schemaname = 'public'`, [], url)
    assert.deepEqual(tables, [{ tablename: 'merkle_groves' }])
  })

  test('a role that may only read can open a grove and read it', async (t) => {
    const make = setUp(t)
    const server = await sharedPostgres()
    await (await make.grove()).put([], 'a', item('1'))
    await server.query(`CREATE ROLE reader LOGIN PASSWORD '${server.password}' IN ROLE pg_read_all_data`)
    const grove = await make.grove(server.url.replace('grove:', 'reader:'))
    assert.deepEqual(await grove.get([], 'a'), item('1'))
    await assert.rejects(grove.put([], 'a', item('2')), failsWith('STORAGE_FAILED', /permission denied/))
  })

  test('the statements in the manual list groves and remove one', async (t) => {
    const make = setUp(t)
    const server = await sharedPostgres()
    const url = await server.newDatabase()
    const storages = [await make.storage(url, { name: 'orders' }), await make.storage(url, { name: 'kept' })]
    for (const storage of storages) await write(storage, { a: '1' })
    const manual = readFileSync(new URL('../../../docs/postgres.md', import.meta.url), 'utf8')
    const [list, remove] = Array.from(manual.matchAll(/```sql\n([^`]*)```/g), ([, sql]) => sql)
    await server.query(remove, [], url)
    assert.deepEqual(await server.query(list, [], url), [{ name: 'kept' }])
    assert.deepEqual(await Promise.all(storages.map(contents)), [{}, { a: '1' }])
  })
})
