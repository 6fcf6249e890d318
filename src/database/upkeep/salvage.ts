import { latin1Bytes, latin1Of } from '#platform'
import { equalBytes } from '../../../proofs/bytes.js'
import { memoryStorage } from '../../../storage/memory.js'
import { type RowChange, type Storage, scanRows } from '../../../storage/storage.js'
import { GroveError } from '../../errors.js'
import { HEAD_ROW } from '../../grove/disk/rows.js'
import { withSpillApplied } from '../../grove/disk/spill.js'
import { Engine } from '../../grove/engine/engine.js'
import { creatingAt, openStorage } from '../../grove/engine/open-storage.js'
import { recoverRemains } from '../../grove/journal/recover.js'
import { readingRootHash } from '../../grove/read/readings.js'
import { View } from '../../grove/read/view.js'
import { TreePath } from '../../grove/tree-path.js'
import type { BackupSource } from '../../grove/upkeep/backup.js'
import type { Problem } from '../../grove/upkeep/check.js'
import { Findings } from '../../grove/upkeep/findings.js'
import { type Remains, openRemains } from '../../grove/upkeep/remains.js'
import { fillEmpty } from '../../grove/upkeep/restore.js'
import { TreeSalvage } from '../../grove/upkeep/salvage-trees.js'
import { DatabaseSalvage } from './salvage-database.js'

const CACHE_BYTES = 64 * 2 ** 20

/** Each list has the first 1,000. */
export interface SalvageResult {
  /** Of the copy. */
  rootHash: Uint8Array
  /** Whether that is the root which the last write had left, so that nothing is lost. */
  complete: boolean
  /** What was wrong with the files or the rows. Not all damage costs data. */
  damage: string[]
  /** What the copy lacks. */
  lost: Problem[]
  /** Trees with rows that were copied as they were found, because no hash was left to check them against. */
  unconfirmed: Problem[]
}

/**
 * Copies all that is sound in a damaged directory, storage or backup into an empty place, and makes databases again from
 * their entries. It changes nothing in `damaged`, and closes the storages that it is given.
 */
export async function salvage(
  damaged: string | Storage | BackupSource,
  location: string | Storage,
): Promise<SalvageResult> {
  if (location === undefined) throw new GroveError('INVALID_ARGUMENT', 'salvage needs a place for the copy')
  const findings = new Findings()
  const remains = await openRemains(damaged, findings.onDamage)
  async function copy(): Promise<SalvageResult> {
    const storage = await openStorage(location, false)
    return fillEmpty(storage, (staged) => copySound(remains, staged, findings)).finally(() => storage.close())
  }
  return creatingAt(location, copy).finally(() => remains.close())
}

async function copySound(
  { snapshot, hasLastHead }: Remains,
  storage: Storage,
  findings: Findings,
): Promise<SalvageResult> {
  const { version, reachesHead } = await recoverRemains(snapshot, CACHE_BYTES, findings.onDamage)
  const view = new View(version)
  const target = await Engine.open(storage, { sync: false, cacheBytes: CACHE_BYTES, readOnly: false })
  let rootHash: Uint8Array
  try {
    const copyDatabase = (path: TreePath): Promise<TreePath[]> =>
      new DatabaseSalvage(view, target, path, findings).run()
    await new TreeSalvage({ view, isNewest: reachesHead && hasLastHead }, target, findings, copyDatabase).run()
    rootHash = await target.read(readingRootHash([]))
  } finally {
    await target.close()
  }

  // The root covers every row, so where it is the same there is nothing to doubt.
  const hasSameRoot = (reachesHead || version.head.row !== undefined) && equalBytes(rootHash, version.head.rootHash)
  if (hasSameRoot) findings.lost.length = findings.unconfirmed.length = 0
  if (!hasLastHead)
    findings.add('lost', TreePath.top, undefined, 'the latest writes may be missing, or there only in part')
  else if (!hasSameRoot && findings.lost.length + findings.unconfirmed.length === 0) {
    findings.add(
      'unconfirmed',
      TreePath.top,
      undefined,
      'the former root is unknown or differs, so a row or an entry may be missing',
    )
  }
  const { keeping } = version.head
  if (keeping) findings.add('lost', TreePath.top, undefined, 'kept states are not salvaged')
  const { damage, lost, unconfirmed } = findings
  return { rootHash, complete: hasSameRoot && hasLastHead && !keeping, damage: [...damage], lost, unconfirmed }
}

/**
 * For damage above any database, as in the journal: salvages the grove into memory, and if that has the same root, puts
 * it in the place of all rows in one write.
 */
export async function mendInPlace(storage: Storage): Promise<void> {
  await storage.verify?.()
  const [snapshot, copy] = [await storage.snapshot(), await memoryStorage()]
  try {
    const remains = { snapshot: await withSpillApplied(snapshot), hasLastHead: true, close: async () => {} }
    const { complete, lost, unconfirmed } = await fillEmpty(copy, (staged) =>
      copySound(remains, staged, new Findings()),
    )
    if (!complete)
      throw new GroveError('CORRUPT', `cannot rebuild without loss (${[...lost, ...unconfirmed][0]!.message})`)
    const changes = new Map<string, RowChange>()
    for await (const rows of scanRows(snapshot, {}))
      for (const [key] of rows) changes.set(latin1Of(key), [key, undefined])
    for await (const rows of scanRows(await copy.snapshot(), {}))
      for (const row of rows) changes.set(latin1Of(row[0]), row)
    const [head] = await snapshot.getMany([latin1Bytes(HEAD_ROW)])
    await storage.write([...changes.values()], { sync: true, expect: [latin1Bytes(HEAD_ROW), head] })
  } finally {
    await Promise.all([snapshot.close(), copy.close()])
  }
}
