import { Database, Grove, generateKey } from 'merkle-grove'

const store = 'rows'
const openGrove = (directory) => Grove.open(directory, { durability: 'process' })

export async function create(directory) {
  const grove = await openGrove(directory)
  const db = await Database.create(grove, ['db'], { key: await generateKey() })
  return {
    put: (key, row) => db.transaction((tx) => tx.table(store).set(key, row)),
    batch: (rows) =>
      db.transaction(async (tx) => {
        const table = tx.table(store)
        for (const [key, row] of rows) await table.set(key, row)
      }),
    get: (key) => db.table(store).get(key),
    range: async (gte, limit) => (await db.read({ kind: 'values', store, keys: [{ gte }], limit })).rows,
    close: () => grove.close(),
  }
}

export const reopen = async (directory) => (await openGrove(directory)).close()
