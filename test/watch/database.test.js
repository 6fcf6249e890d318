import assert from 'node:assert/strict'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { DatabaseReader } from '../../dist/src/database/reader.js'
import { failure, set } from '../support/databases.js'
import { copyOf, create, emptyReplica, keyedDatabase, put, revoke, until } from '../support/network.js'
import { watching } from '../support/watching.js'
import { longRun } from '../support/effort.js'

const NOTES = { kind: 'values', store: 'notes' }

test('the answer comes now and when it has changed, and a write to another store costs no read', async (t) => {
  const db = await create()
  const reads = t.mock.method(DatabaseReader.prototype, 'read').mock
  const { values, answered, stop } = watching(t, db, { ...NOTES, keys: ['a'] })
  await answered(1)
  for (let i = 0; i < 5; i++) await set(db, 'other', 'k', i)
  await sleep(20)
  assert.equal(reads.callCount(), 1)
  await put(db, 'b', 0)
  await until(() => reads.callCount() === 2)
  await put(db, 'a', 1n)
  await answered(2)
  const late = put(db, 'a', 2)
  stop()
  await late.then(() => sleep(20))
  assert.deepEqual(values, [[], [1n]])
})

test('a burst gives few answers, in order, and the last is the present', longRun, async (t) => {
  const db = await create()
  const { values } = watching(t, db, NOTES)
  await Promise.all(Array.from({ length: 200 }, (_, i) => put(db, 'a', i)))
  await until(() => values.at(-1)[0] === 199)
  assert.deepEqual(
    values.flat(),
    [...new Set(values.flat())].sort((a, b) => a - b),
  )
  assert.ok(values.length < 200)
})

test('voiding is a change, for a read of a store and for one of an entry', async (t) => {
  const { db, writer } = await keyedDatabase({ writer: 'write' })
  const copy = await copyOf(db, { key: writer })
  const id = await put(copy, 'a', 1)
  const [notes, entry] = [watching(t, copy, NOTES), watching(t, copy, { kind: 'entry', id })]
  await revoke(db, writer)
  await copy.ingest(db.history())
  await Promise.all([notes.answered(2), entry.answered(2)])
  assert.deepEqual(
    [notes.values, entry.answers.map(({ rows }) => rows[0].voided)],
    [
      [[1], []],
      [false, true],
    ],
  )
})

test('watching goes on after an empty replica and a missing index', async (t) => {
  const db = await create()
  await db.transaction((tx) => tx.table('t').set('a', { n: 1 }))
  const copy = await emptyReplica(db)
  const { errors, values, answered } = watching(t, copy, { kind: 'index', store: 't', index: 'n' })
  await answered(1)
  await copy.ingest(db.history())
  await until(() => errors.length === 1)
  await copy.transaction((tx) => tx.table('t', { indexes: ['n'] }).set('b', { n: 2 }))
  await answered(2)
  assert.deepEqual([errors, values], [['INDEX_NOT_FOUND'], [[], [{ n: 1 }, { n: 2 }]]])
})

test('bad arguments throw at once, and failing callbacks become warnings', async (t) => {
  const db = await create()
  assert.throws(() => db.watch({ kind: 'nothing' }, () => {}), failure('INVALID_READ'))
  for (const rest of [[], [() => {}, { onError: 1 }], [() => {}, { other: 1 }], [() => {}, null]])
    assert.throws(() => db.watch(NOTES, ...rest), failure('INVALID_ARGUMENT'))
  const warnings = t.mock.method(process, 'emitWarning', () => {}).mock
  await put(db, 'a', 1)
  const missing = { kind: 'index', store: 'notes', index: 'n' }
  db.watch(NOTES, () => assert.fail())
  db.watch(NOTES, () => Promise.reject(Object.create(null)))
  db.watch(missing, () => {})
  db.watch(missing, () => {}, { onError: async () => assert.fail() })
  await until(() => warnings.callCount() === 4)
})
