// Hypercore signs each append, and writes it to RocksDB with the default options, which do not fsync.
import { Hyperbee, Hypercore } from '../peers/hyperbee.js'

export async function create(directory) {
  const bee = new Hyperbee(new Hypercore(directory), { keyEncoding: 'utf-8', valueEncoding: 'json' })
  await bee.ready()
  return {
    put: (key, row) => bee.put(key, row),
    async batch(rows) {
      const batch = bee.batch()
      for (const [key, row] of rows) await batch.put(key, row)
      await batch.flush()
    },
    get: async (key) => (await bee.get(key)).value,
    async range(gte, limit) {
      const rows = []
      for await (const row of bee.createReadStream({ gte, limit })) rows.push(row)
      return rows
    },
    close: () => bee.close(),
  }
}

export const reopen = async (directory) => (await create(directory)).close()
