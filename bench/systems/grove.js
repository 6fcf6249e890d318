import { Grove, item, tree, verify } from 'merkle-grove'
import { postgresStorage } from 'merkle-grove/postgres'

const path = ['t']

export async function open(place, durability = 'process') {
  const location = place.startsWith('postgres') ? await postgresStorage(place, { name: `${process.pid}` }) : place
  const grove = await Grove.open(location, { durability })
  await grove.put([], 't', tree())
  return {
    batch: (rows) => grove.batch(rows.map(([key, value]) => ({ type: 'put', path, key, element: item(value) }))),
    put: (key, value) => grove.put(path, key, item(value)),
    get: (key) => grove.get(path, key),
    prove: (key) => grove.prove({ path, keys: [key] }),
    proveRange: (gte) => grove.prove({ path, keys: [{ gte }], limit: 100 }),
    verify: (key, { proof }, root) => verify(proof, { path, keys: [key] }, root).rows.length === 1,
    root: () => grove.rootHash(),
    close: () => grove.close(),
  }
}
