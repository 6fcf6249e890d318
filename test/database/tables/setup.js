import assert from 'node:assert/strict'
import { newDatabase, provedRead } from '../../support/databases.js'

export const keysOf = (rows) => rows.map(({ key }) => key)

/** Runs `work` on the table 't', in one transaction. */
export const edit = (db, work, options) => db.transaction((tx) => work(tx.table('t')), options)

export const declare = (db, indexes, options) => db.transaction((tx) => tx.table('t', { indexes }), options)

/** A database whose table 't' has these indexes, and these rows by key. */
export async function withTable(indexes, rows, options) {
  const { db, grove } = await newDatabase(options)
  await db.transaction(async (tx) => {
    const table = tx.table('t', { indexes })
    for (const [key, row] of Object.entries(rows)) await table.set(key, row)
  })
  return { db, grove }
}

/** Proved, of the index 'i'. */
export async function totalOf(db, match) {
  const { rows } = await provedRead(db, { kind: 'total', store: 't', index: 'i', ...match })
  assert.equal(rows.length, 1)
  return rows[0]
}
