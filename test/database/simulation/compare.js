// Holds what a database answers against the model.
import assert from 'node:assert/strict'
import { decode, encode, plain } from '../../support/cbor.js'
import { allPages, failure, historyOf, provedRead } from '../../support/databases.js'
import { DOCS, FIELDS, KEYS, NO_CBOR, SCALARS, TABLES } from './chance.js'
import { heightIn, idsOf, storeOf } from './model.js'
import { compareText, isWithin } from './values.js'

const STORES = [...DOCS, ...TABLES, '_settings', '_index']

const logRows = (entries, store) => entries.map((entry) => ({ id: entry.id, height: heightIn(entry, store) }))

/** That of a redo is text, and no value. */
function valueOfMetadata({ metadata }) {
  const value = metadata && metadata[0] !== NO_CBOR ? decode(metadata) : undefined
  return value !== undefined && encode(value).length === metadata.length ? plain(value) : undefined
}

/** `reader` is a database, or one at some tips. */
export async function compareState(reader, past, chance) {
  assert.deepEqual((await reader.read({ kind: 'tips' })).rows, logRows(past.tips()))
  assert.deepEqual((await reader.read({ kind: 'history' })).rows, logRows(past.history()))
  const entry = chance.pick(past.entries)
  assert.equal((await reader.read({ kind: 'entry', id: entry.id })).rows[0].voided, past.isVoid(entry))
  for (const store of STORES) {
    assert.deepEqual((await reader.read({ kind: 'values', store })).rows, past.rows(store))
    assert.deepEqual((await reader.read({ kind: 'tips', store })).rows, logRows(past.tips(store), store))
  }
  for (const store of TABLES) {
    const [field, bounds] = [chance.pick(FIELDS), chance.oneIn(2) ? {} : chance.bounds(SCALARS)]
    for (const [index, { named }] of past.state(store).indexes) {
      if (!named) continue
      const rows = [named.totalOf([...past.state(store).values.keys()])]
      assert.deepEqual(await reader.read({ kind: 'total', store, index }), { rows, definition: named.definition })
    }
    if (past.state(store).indexes.get(field)?.named) continue
    const [found, expected] = [reader.table(store).lookup(field, bounds), past.lookup(store, field, bounds)]
    if (expected) assert.deepEqual(await found, expected)
    else await assert.rejects(found, failure('INDEX_NOT_FOUND'))
  }
}

export async function compareAuthority(db, past) {
  assert.deepEqual(await db.voided(), idsOf(past.entries.filter((entry) => past.isVoid(entry))).sort())
  const lines = (grants) =>
    grants.map((each) => [each.publicKey, each.permission, each.priority ?? Infinity].join()).sort()
  assert.deepEqual(lines(await db.grants()), lines(past.liveGrants()))
}

export async function compareConflicts(db, past, chance, met) {
  const store = chance.pick([...DOCS, ...TABLES])
  for (const key of chance.some(KEYS, 6)) {
    const valueIn = (then) => then.shown(then.state(store).values.get(key))
    const expected = past.losers(store, key).map(({ id }) => ({ entryId: id, value: valueIn(past.viewer.at([id])) }))
    assert.deepEqual(await db.conflicts(store, key), expected)
    met.conflicts += expected.length
  }
}

export async function compareAncestry(db, viewer, chance) {
  const { model } = viewer
  const upTo = idsOf(chance.some(model.at().entries, 3))
  await compareState(db.at(upTo), viewer.at(upTo), chance)
  for (const store of [undefined, ...STORES]) {
    assert.deepEqual(idsOf(await historyOf(db, store)), idsOf(model.at().history(store)))
    assert.deepEqual(await db.tips(store, { upTo }), idsOf(model.at(upTo).tips(store)))
    const ids = idsOf(chance.some(model.at().history(store), 3))
    if (store && ids.length > 0) assert.equal(await db.mergeBase(store, ids), model.mergeBase(store, ids))
  }
}

/** Each kind of read, paged and proved. `db` may be a past state. */
export async function compareReads(db, past, chance) {
  const [store, table, index] = [chance.pick(STORES), chance.pick(TABLES), chance.pick(FIELDS)]
  const page = { reverse: chance.oneIn(2), limit: 1 + chance.below(9) }
  const inOrder = (rows) => (page.reverse ? rows.toReversed() : rows)

  const entry = chance.pick(past.entries)
  const [row] = (await provedRead(db, { kind: 'entry', id: entry.id })).rows
  assert.deepEqual([row.entry.bytes, row.voided], [entry.bytes, past.isVoid(entry)])
  assert.deepEqual(row.entry.decodedMetadata, valueOfMetadata(entry))
  assert.deepEqual((await provedRead(db, { kind: 'tips', store })).rows, logRows(past.tips(store), store))

  const heights = chance.bounds(past.entries.map((each) => heightIn(each, store)))
  const log = past.history(store).filter((each) => isWithin(heightIn(each, store), heights, (a, b) => a - b))
  assert.deepEqual(
    await allPages(db, { kind: 'history', store, heights, ...page }),
    inOrder(logRows(log, store).map((each, i) => ({ ...each, parents: storeOf(log[i], store).parents }))),
  )

  const keys = [chance.pick(KEYS), chance.bounds(KEYS)]
  const values = past.rows(store).filter(({ key }) => key === keys[0] || isWithin(key, keys[1], compareText))
  assert.deepEqual(await allPages(db, { kind: 'values', store, keys, ...page }), inOrder(values))

  const [range, equals] = [chance.bounds(SCALARS), chance.pick(SCALARS)]
  for (const match of [{ range }, { equals }]) {
    const expected = past.lookup(table, index, match.range ?? { gte: equals, lte: equals })
    if (!expected || past.state(table).indexes.get(index)?.named) continue
    const read = { kind: 'index', store: table, index, ...match }
    assert.deepEqual((await provedRead(db, { ...read, reverse: page.reverse })).rows, inOrder(expected))
    assert.deepEqual(await allPages(db, { ...read, ...page }), inOrder(expected))
  }
}
