import { Database, Grove, GroveError, type SigningKey, deviceKey, sync } from 'merkle-grove'

export const SERVER = '/grove'
const PATH = ['tasks']

/** This device's whole copy of the database, which all its tabs share. */
export interface Replica {
  db: Database
  key: SigningKey
  /** The keys whose word on the server's state is believed: the database's admins. */
  trust: string[]
}

/** Only a device's first visit needs the server. */
export async function openReplica(): Promise<Replica> {
  const [grove, key] = await Promise.all([Grove.open('tasks'), deviceKey()])
  let db = await Database.open(grove, PATH, { key }).catch((error: unknown) => {
    if (error instanceof GroveError && error.code === 'DATABASE_NOT_FOUND') return undefined
    throw error
  })
  if (!db || !(await db.grants()).some(({ publicKey }) => publicKey === key.publicKey)) db = await join(grove, key)
  const admins = (await db.grants()).filter(({ permission }) => permission === 'admin')
  return { db, key, trust: admins.map(({ publicKey }) => publicKey) }
}

/** Asks for a grant, and fetches it with all else. A real app sends proof of who the user is: see server.ts. */
async function join(grove: Grove, key: SigningKey): Promise<Database> {
  const response = await fetch('/join', {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ publicKey: key.publicKey }),
  })
  if (!response.ok) throw new Error(`the server did not let this device in (${response.status})`)
  const { databaseId } = (await response.json()) as { databaseId: string }
  const db = await Database.join(grove, PATH, databaseId, { key })
  await sync(db, SERVER)
  return db
}
