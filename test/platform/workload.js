// Work whose roots depend on nothing but the package. It imports nothing else, so that it can be bundled.
import {
  Database,
  Grove,
  directoryStorage,
  item,
  loadKey,
  reference,
  serve,
  sumItem,
  sumTree,
  sync,
  tree,
} from 'merkle-grove'
import { LightClient, verify, verifyRead } from 'merkle-grove'

const KEY = `ed25519-secret:${'07'.repeat(32)}`
const READ = { kind: 'index', store: 'orders', index: 'tag' }

const hex = (bytes) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('')
const keysOf = ({ rows }) => rows.map((row) => `${row.key} ${hex(row.value.tag)}`)

/** A database's ID, and so its root, depends on a random nonce. */
async function withoutChance(work) {
  crypto.getRandomValues = (bytes) => bytes.fill(1)
  try {
    return await work()
  } finally {
    delete crypto.getRandomValues
  }
}

/** `bytes` makes each byte argument, from a list of numbers or from other bytes. */
async function fill(grove, bytes) {
  const path = [bytes([255, 0])]
  await grove.put([], path[0], tree())
  await grove.put([], 'sums', sumTree())
  await grove.put(['sums'], bytes([128]), sumItem(7))
  const element = (i) => item(bytes(Array(i * 40).fill(i)), { flags: bytes([i]) })
  await grove.batch(
    Array.from({ length: 64 }, (_, i) => ({ type: 'put', path, key: bytes([i * 4]), element: element(i) })),
  )
  await grove.delete(path, bytes([8]))
  await grove.put([], 'link', reference([...path, bytes([4])]))
  const query = { path, keys: [bytes([4]), bytes([8]), { gte: bytes([244]) }] }
  const { proof, rootHash } = await grove.prove(query)
  const proved = verify(bytes(proof), query, bytes(rootHash)).rows.map((row) => hex(row.key))

  const key = await loadKey(KEY)
  const db = await withoutChance(() => Database.create(grove, [bytes([200])], { key }))
  await db.transaction(async (tx) => {
    await tx.settings.grant('*', 'read')
    await tx.doc('prefs').set(['é', '😀'], [bytes([1, 2]), 2n ** 60n, 0.5])
    for (let i = 0; i < 5; i++) await tx.table('orders', { indexes: ['tag'] }).set(`o${i}`, { tag: bytes([250 - i]) })
  })
  const read = { ...READ, range: { gte: bytes([249]) } }
  const found = keysOf(verifyRead(bytes((await db.prove(read)).proof), read, bytes(await db.rootHash())))
  return { db, key, seen: { proved, found, database: hex(await db.rootHash()), grove: hex(await grove.rootHash()) } }
}

async function restoredRoot(grove, location, bytes) {
  const chunks = []
  for await (const chunk of grove.backup()) chunks.push(bytes(chunk))
  const copy = await Grove.restore(chunks, location)
  return rootOnClosing(copy)
}

async function rootOnClosing(grove) {
  const [{ problems }, root] = [await grove.check(), await grove.rootHash()]
  await grove.close()
  if (problems.length > 0) throw new Error(JSON.stringify(problems))
  return hex(root)
}

export async function inMemory(bytes = (from) => Uint8Array.from(from)) {
  const grove = await Grove.open()
  const { db, seen } = await fill(grove, bytes)
  const replica = await Database.join(await Grove.open(), ['copy'], db.id)
  for await (const entry of db.history()) await replica.ingest([bytes(entry.bytes)])
  return { ...seen, replica: hex(await replica.rootHash()), restored: await restoredRoot(grove, undefined, bytes) }
}

export async function onDiskAndServed(folder, bytes = (from) => Uint8Array.from(from)) {
  const grove = await Grove.open(`${folder}/grove`)
  const { db, key, seen } = await fill(grove, bytes)
  const server = await serve([db])
  try {
    const replica = await Database.join(await Grove.open(), ['copy'], db.id, { key })
    await sync(replica, server.url)
    seen.replica = hex(await replica.rootHash())
    const read = { ...READ, equals: bytes([248]) }
    seen.trusted = keysOf(await new LightClient(server.url, { databaseId: db.id, trust: [key.publicKey] }).read(read))
    seen.pinned = keysOf(await new LightClient(server.url, { rootHash: bytes(await db.rootHash()) }).read(read))
  } finally {
    await server.close()
  }
  seen.restored = await restoredRoot(grove, `${folder}/restored`, bytes)
  await grove.compact()
  await grove.close()
  return { ...seen, reopened: await rootOnClosing(await Grove.open(`${folder}/grove`)) }
}

/** The codes with which the parts that need Node fail. */
export async function refusals() {
  const db = await Database.create(await Grove.open(), ['app'])
  return Promise.all([directoryStorage('data'), serve([db])].map((call) => call.catch((error) => error.code)))
}
