import { mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { memoryStorage } from 'merkle-grove'

let scratch

/** A new empty directory, removed when the process ends. */
export function tempDir() {
  if (!scratch) {
    scratch = mkdtempSync(join(tmpdir(), 'merkle-grove-'))
    process.on('exit', () => rmSync(scratch, { recursive: true, force: true }))
  }
  return mkdtempSync(join(scratch, 'dir-'))
}

export const sizeOnDisk = (directory) =>
  readdirSync(directory, { recursive: true }).reduce((sum, name) => sum + statSync(join(directory, name)).size, 0)

/** The storage, with `intercept(name, call, args)` around each call to it and to its snapshots. */
export function intercepted(storage, intercept, { synchronous = true, shared = storage.shared } = {}) {
  const wrap =
    (target, name) =>
    (...args) =>
      intercept(name, () => target[name](...args), args)
  const wrapAsync =
    (target, name) =>
    async (...args) =>
      wrap(target, name)(...args)
  return {
    shared,
    write: wrapAsync(storage, 'write'),
    close: () => storage.close(),
    async snapshot() {
      const snapshot = await wrapAsync(storage, 'snapshot')()
      return {
        ...(synchronous && snapshot.getSync && { getSync: wrap(snapshot, 'getSync') }),
        getMany: wrapAsync(snapshot, 'getMany'),
        range: wrapAsync(snapshot, 'range'),
        close: () => snapshot.close(),
      }
    },
  }
}

/** The storage, for a grove whose `close` must leave it open. */
export function keptOpen(storage, intercept = (_, call) => call()) {
  return { ...intercepted(storage, intercept), close: async () => {} }
}

/** Memory that behaves as a server does: every read must be waited for, and others may write. */
export async function remoteMemoryStorage(intercept = (_, call) => call()) {
  return intercepted(await memoryStorage(), intercept, { synchronous: false, shared: true })
}

/** Memory that has taken each list of rows as one write. */
export async function storageWith(...writes) {
  const storage = await memoryStorage()
  for (const rows of writes) await storage.write(rows, { sync: false })
  return storage
}

export const inColumn = (rows, column) => rows.filter(([key]) => key[0] === column.charCodeAt(0))

/** Every row of a storage, as [key, value]. */
export async function allRows(storage) {
  const snapshot = await storage.snapshot()
  const rows = []
  for (let run; (run = await snapshot.range({ gt: rows.at(-1)?.[0], limit: 1000 })).length > 0;) rows.push(...run)
  await snapshot.close()
  return rows
}
