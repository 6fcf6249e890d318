// Keeps the app's own files, so that it loads offline. The tasks are in IndexedDB, and never pass through here.
declare const self: ServiceWorkerGlobalScope
/** Filled in by vite.config.ts. */
declare const BUILT_FILES: string[]

const PATHS = ['/', ...BUILT_FILES.map((name) => `/${name}`)]
const CACHE = `tasks ${PATHS.join()}`
const PATIENCE_MS = 3000

async function install(): Promise<void> {
  await (await caches.open(CACHE)).addAll(PATHS)
  await self.skipWaiting()
}

async function activate(): Promise<void> {
  for (const name of await caches.keys()) if (name.startsWith('tasks ') && name !== CACHE) await caches.delete(name)
  await self.clients.claim()
}

/** The page is asked of the server first, since it may name a newer build. The other files never change. */
async function load(path: string): Promise<Response> {
  if (path === '/') {
    const fresh = await fetch(path, { signal: AbortSignal.timeout(PATIENCE_MS) }).catch(() => undefined)
    if (fresh?.ok) return fresh
  }
  return (await caches.match(path, { cacheName: CACHE })) ?? fetch(path)
}

self.addEventListener('install', (event) => event.waitUntil(install()))
self.addEventListener('activate', (event) => event.waitUntil(activate()))
self.addEventListener('fetch', (event) => {
  const { origin, pathname } = new URL(event.request.url)
  if (origin === self.location.origin && PATHS.includes(pathname)) event.respondWith(load(pathname))
})

export {}
