import assert from 'node:assert/strict'
import { test } from 'node:test'
import { copyOf, failure, merge } from '../../support/databases.js'
import { edit, withTable } from './setup.js'

/** Each edit is made on a replica of its own, and sorts after the one before. */
async function concurrently(row, ...edits) {
  const { db } = await withTable([], { k: row })
  const [replicas, ids] = [await Promise.all(edits.map(() => copyOf(db))), []]
  for (const [n, replica] of replicas.entries()) {
    for (let height = 0; height < n; height++) await replica.transaction(() => {})
    ids.push(await edit(replica, edits[n]))
  }
  await merge(db, ...replicas)
  return { db, ids, row: await db.table('t').get('k'), conflicts: await db.conflicts('t', 'k') }
}

test('concurrent increments, appends and updates of other fields all stay, and are no conflicts', async () => {
  const editAs = (name, amount) => (table) =>
    Promise.all([
      table.increment(['k', 'n'], amount),
      table.append(['k', 'by'], name),
      table.update('k', { [name]: 1 }),
    ])
  const { row, conflicts } = await concurrently({ title: 'x' }, editAs('a', 0.1), editAs('b', 0.2))
  assert.deepEqual([row, conflicts], [{ title: 'x', n: 0.3, by: ['a', 'b'], a: 1, b: 1 }, []])
})

test('the very same increment or append on two devices counts twice', async () => {
  for (const [work, expected] of [
    [(table) => table.increment(['k', 'n']), { n: 2 }],
    [(table) => table.append(['k', 'list'], 'x'), { list: ['x', 'x'] }],
  ]) {
    const { db } = await withTable([], { k: {} })
    const other = await copyOf(db)
    assert.notEqual(await edit(db, work), await edit(other, work))
    await merge(db, other)
    assert.deepEqual(await db.table('t').get('k'), expected)
  }
})

test('deleting a field leaves concurrent edits of the others, and brings no row back', async () => {
  const clear = (table) => table.delete(['k', 'memo'])
  assert.deepEqual((await concurrently({ memo: 1 }, (table) => table.update('k', { n: 1 }), clear)).row, { n: 1 })
  assert.equal((await concurrently({ memo: 1 }, (table) => table.delete('k'), clear)).row, undefined)
})

test('a write that has lost is a conflict until one that has seen it replaces it', async () => {
  const titled = (title) => (table) => table.update('k', { title })
  const { db, ids, row, conflicts } = await concurrently({ n: 1 }, titled('a'), titled('b'))
  assert.deepEqual([row, conflicts], [{ n: 1, title: 'b' }, [{ entryId: ids[0], value: { n: 1, title: 'a' } }]])
  await edit(db, (table) => table.increment(['k', 'n']))
  assert.deepEqual(await db.conflicts('t', 'k'), conflicts)
  await edit(db, titled('c'))
  assert.deepEqual([await db.conflicts('t', 'k'), await db.conflicts('other', 'k')], [[], []])
})

test('a concurrent delete beats a merge, whichever sorts first', async () => {
  const remove = (table) => table.delete('k')
  for (const [merging, value] of [
    [(table) => table.update('k', { a: 1 }), { a: 1 }],
    [(table) => table.increment(['k', 'a']), { a: 1 }],
    [(table) => table.append(['k', 'a'], 1), { a: [1] }],
  ]) {
    for (const edits of [
      [merging, remove],
      [remove, merging],
    ]) {
      const { ids, row, conflicts } = await concurrently({}, ...edits)
      assert.deepEqual([row, conflicts], [undefined, [{ entryId: ids[edits.indexOf(merging)], value }]])
    }
  }
})

test('a merge that finds no row, another type or no room answers false, and writes nothing', async () => {
  const { db } = await withTable([], { k: { text: 'x', big: 2n ** 64n - 1n, far: 1.7e308 }, scalar: 1 })
  const refused = async (table) => {
    for (const answer of await Promise.all([
      table.update('absent', { a: 1 }),
      table.increment(['absent', 'a']),
      table.append(['absent', 'a'], 1),
      table.update('scalar', { a: 1 }),
      table.update('scalar', {}),
      table.increment(['k', 'text']),
      table.append(['k', 'text', 'deeper'], 1),
      table.increment(['k', 'big']),
      table.increment(['k', 'far'], 1.7e308),
    ]))
      assert.equal(answer, false)
    assert.equal(await table.update('k', { a: undefined }), true)
  }
  assert.equal(await edit(db, refused, { skipEmpty: true }), undefined)
})

test('an amount must be a number that can be stored, and a bigint stays one', async () => {
  const { db } = await withTable([], { k: {} })
  const add = (field, amount) => edit(db, (table) => table.increment(['k', field], amount))
  for (const amount of [NaN, Infinity, 2n ** 64n]) await assert.rejects(add('n', amount), failure('INVALID_VALUE'))
  await assert.rejects(add('n', '1'), failure('INVALID_ARGUMENT'))
  await Promise.all([add('zero', -0), add('big', 0n)])
  assert.deepEqual(await db.table('t').get('k'), { zero: 0, big: 0n })
})

test('the deepest value can be appended at the longest path, and read again', async () => {
  const { db } = await withTable([{ name: 'i', on: [] }], { k: {} })
  const nested = (depth) => (depth === 0 ? new Date(1) : [nested(depth - 1)])
  const path = Array(64).fill('k')
  for (let n = 0; n < 2; n++) await edit(db, (table) => table.append(path, nested(128)))
  const row = await (await copyOf(db)).table('t').get('k')
  assert.deepEqual(
    path.slice(1).reduce((value, key) => value[key], row),
    [nested(128), nested(128)],
  )
})
