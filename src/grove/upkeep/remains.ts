import { hasDirectories, latin1Bytes, loadDirectories } from '#platform'
import { memoryStorage } from '../../../storage/memory.js'
import type { Storage, StorageSnapshot } from '../../../storage/storage.js'
import { GroveError } from '../../errors.js'
import { HEAD_ROW } from '../disk/rows.js'
import { withSpillApplied } from '../disk/spill.js'
import { openStorage } from '../engine/open-storage.js'
import { type BackupSource, checkBackupSource, isBackupSource, readBackup } from './backup.js'

/** The rows that can still be read of a damaged grove. */
export interface Remains {
  snapshot: StorageSnapshot
  /** Whether no later head row can have been lost. */
  hasLastHead: boolean
  close(): Promise<void>
}

export async function openRemains(
  damaged: string | Storage | BackupSource,
  onDamage: (problem: string) => void,
): Promise<Remains> {
  if (damaged === undefined)
    throw new GroveError('INVALID_ARGUMENT', 'salvage needs a directory, a storage or a backup')
  const source = typeof damaged === 'string' ? ((await loadDirectories()).readIfFile(damaged) ?? damaged) : damaged
  if (typeof source === 'string' && hasDirectories) {
    const { snapshot, isNewest, findAllDamage } = (await loadDirectories()).readRemains(source, onDamage)
    const hasLastHead = isNewest(latin1Bytes(HEAD_ROW))
    await findAllDamage()
    return { snapshot: await withSpillApplied(snapshot), hasLastHead, close: () => snapshot.close() }
  }
  let isDamaged = false
  const storage = isBackupSource(source)
    ? await loadBackup(source, (problem) => {
        isDamaged = true
        onDamage(problem)
      })
    : await openStorage(source, true)
  try {
    const snapshot = await storage.snapshot()
    const [head] = await snapshot.getMany([latin1Bytes(HEAD_ROW)])
    return {
      snapshot: await withSpillApplied(snapshot),
      hasLastHead: head !== undefined || !isDamaged,
      close: () => snapshot.close().finally(() => storage.close()),
    }
  } catch (error) {
    await storage.close()
    throw error
  }
}

/** Into memory, as far as it can be read. */
async function loadBackup(backup: BackupSource, onDamage: (problem: string) => void): Promise<Storage> {
  const storage = await memoryStorage()
  let hasRows = false
  try {
    for await (const rows of readBackup(checkBackupSource(backup), onDamage)) {
      hasRows = true
      await storage.write(rows, { sync: false })
    }
  } catch (error) {
    if (!hasRows || !(error instanceof GroveError && error.code === 'INVALID_BACKUP')) throw error
    onDamage(error.message)
  }
  return storage
}
