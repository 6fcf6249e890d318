import { useEffect, useMemo, useState, useSyncExternalStore } from 'react'
import { GroveError, LightClient, sync } from 'merkle-grove'
import { useRead } from 'merkle-grove/react'
import { type Replica, SERVER } from './replica.js'

export type SyncState = 'synced' | 'syncing' | 'offline' | 'failed'

/** Keeps the replica in sync, and says how far that has got. */
export function useSync({ db, key, trust }: Replica): { state: SyncState; root?: string; problem?: Error } {
  // The network's coming and going only prompts a new try. Whether the server answers is found out by asking it.
  const isOnline = useSyncExternalStore(onBrowserChange, () => navigator.onLine)
  const isVisible = useSyncExternalStore(onBrowserChange, () => !document.hidden)

  // Every tab asks for the live sync. One runs it, and another takes over when that one closes.
  const [failure, setFailure] = useState<Error>()
  useEffect(() => {
    const stop = new AbortController()
    sync(db, SERVER, { live: true, signal: stop.signal }).catch(setFailure)
    return () => {
      stop.abort()
      setFailure(undefined)
    }
  }, [db, isOnline])

  // The tips are the newest entries, and replicas with the same tips have the same root. The server proves its own.
  // Hidden tabs do not watch it, since a browser opens only six connections to an HTTP/1.1 server.
  const client = useMemo(() => new LightClient(SERVER, { databaseId: db.id, trust, key }), [db, trust, key, isOnline])
  const theirs = useRead(isVisible ? client : undefined, { kind: 'tips' })
  const ours = useRead(db, { kind: 'tips' })
  const tips = idsOf(ours.rows)

  const [known, setKnown] = useState<{ tips: string; root: string }>()
  useEffect(() => {
    db.rootHash().then((root) => setKnown({ tips, root: toHex(root) }), setFailure)
  }, [db, tips])

  const root = known?.root
  const isUnreachable = theirs.error instanceof GroveError && theirs.error.retryable
  const problem = failure ?? ours.error ?? (isUnreachable ? undefined : theirs.error)
  if (problem) return { state: 'failed', root, problem }
  if (isUnreachable) return { state: 'offline', root }
  const isSame = tips !== '' && tips === known?.tips && tips === idsOf(theirs.rows)
  return { state: isSame ? 'synced' : 'syncing', root }
}

const idsOf = (rows: { id: string }[]) =>
  rows
    .map(({ id }) => id)
    .sort()
    .join()

const toHex = (bytes: Uint8Array) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('')

function onBrowserChange(listener: () => void): () => void {
  const stop = new AbortController()
  for (const type of ['online', 'offline', 'visibilitychange'])
    addEventListener(type, listener, { signal: stop.signal })
  return () => stop.abort()
}
