import { Database, Grove, GroveError, type SigningKey, deviceKey, loadKey, readInvitation } from 'merkle-grove'

export const SERVER = '/grove'
export const [TASKS, NOTE] = ['tasks', 'note']
const OWN = ['own']

/** This device's whole copy of one list, which all its tabs share. */
export interface Replica {
  db: Database
  key: SigningKey
  /** The keys whose word on the server's state is believed: the server's, which alone is a mere reader. */
  trust: string[]
  /** Only an admin can invite. */
  isAdmin: boolean
}

type Opened = Pick<Replica, 'db' | 'key'>

/** Only a device's first visit needs the server. The lock keeps two tabs from both taking theirs for the first. */
export async function openReplica(): Promise<Replica> {
  const grove = await Grove.open('tasks')
  const { db, key } = await navigator.locks.request('opening', () => openList(grove))
  const grants = await db.grants()
  const keysWith = (wanted: string) =>
    grants.flatMap(({ permission, publicKey }) => (permission === wanted ? publicKey : []))
  return { db, key, trust: keysWith('read'), isAdmin: keysWith('admin').includes(key.publicKey) }
}

/** The list that the address names. Otherwise this device's own, or else the last that it was invited to, or else a new one. */
async function openList(grove: Grove): Promise<Opened> {
  const key = await deviceKey()
  const own = await Database.open(grove, OWN, { key }).catch((error: unknown) => {
    if (error instanceof GroveError && error.code === 'DATABASE_NOT_FOUND') return undefined
    throw error
  })
  if (location.hash) await accept(grove, own)
  const id = new URLSearchParams(location.search).get('list') ?? own?.id ?? localStorage.getItem('last list')
  if (id !== null && id !== own?.id) return openAsGuest(grove, id)
  const db = own ?? (await Database.create(grove, OWN, { key }))
  if ((await db.grants()).length === 1) await host(db)
  return { db, key }
}

/** Fetches the list of the link in the address bar, keeps its key, and takes that out of sight. */
async function accept(grove: Grove, own: Database | undefined): Promise<void> {
  const { databaseId, key } = await readInvitation(location.href)
  if (databaseId !== own?.id) {
    await Database.accept(grove, [databaseId], location.href)
    localStorage.setItem(`key for ${databaseId}`, key.save())
    localStorage.setItem('last list', databaseId)
  }
  history.replaceState(null, '', `/?list=${databaseId}`)
}

async function openAsGuest(grove: Grove, id: string): Promise<Opened> {
  const saved = localStorage.getItem(`key for ${id}`)
  if (!saved) throw new Error('this device has no invitation to it')
  const key = await loadKey(saved)
  return { db: await Database.open(grove, [id], { key }), key }
}

/** The server may read the list, and so store, sync and prove it. It is no member of the stores, so it sees only ciphertext. */
async function host(db: Database): Promise<void> {
  const response = await fetch(`/lists/${db.id}`, { method: 'PUT' })
  if (!response.ok) throw new Error(`the server did not take a new list (${response.status})`)
  const { publicKey } = (await response.json()) as { publicKey: string }
  await db.transaction(async (tx) => {
    await tx.settings.grant(publicKey, 'read')
    tx.doc(TASKS, { encrypted: true })
    tx.table(NOTE, { encrypted: true })
  })
}
