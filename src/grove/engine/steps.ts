import { GroveError } from '../../errors.js'
import type { Head } from '../disk/head.js'
import { SPILL_COMMITTED_ROW } from '../disk/rows.js'
import type { SpillableStorage } from '../disk/spill.js'
import type { Version } from '../read/version.js'
import { Draft } from '../write/draft.js'
import { Versions, changedNothing } from './versions.js'

/** For the pages that the steps read and change. */
const CACHE_BYTES = 16 * 2 ** 20

/** One atomic write of any size, in bounded memory: `apply` gets a draft that can store itself and go on. */
export async function writeInSteps<T>(
  storage: SpillableStorage,
  versions: Versions,
  sync: boolean,
  apply: (draft: Draft) => Promise<T>,
): Promise<T> {
  try {
    const [former, result, head] = await spill(storage, versions, sync, apply).catch((error: unknown) => {
      const isOfStorage = error instanceof GroveError && error.code === 'OUTCOME_UNKNOWN'
      throw isOfStorage ? changedNothing(error.cause) : error
    })
    await versions.adopt(former, head, [[SPILL_COMMITTED_ROW, Uint8Array.of(1)]])
    return result
  } finally {
    // Committed or not, readers see the right rows, and the next write tries again.
    await storage.endSpill(sync).catch(() => {})
    versions.forget()
  }
}

async function spill<T>(
  storage: SpillableStorage,
  visible: Versions,
  sync: boolean,
  apply: (draft: Draft) => Promise<T>,
): Promise<[former: Head, result: T, head: Head]> {
  // The steps read the storage, so it must have the pages that only memory has.
  const saving = new Draft(await visible.hold())
  saving.storesPages = true
  await visible.commit(saving).finally(() => saving.version.release())

  const spilling = await storage.beginSpill(sync).catch((error: unknown) => {
    throw error instanceof GroveError ? error : changedNothing(error)
  })
  const versions = new Versions(spilling, sync, CACHE_BYTES)
  const draft = new Draft(await versions.hold())
  const [former, pinned]: [Head, Version[]] = [draft.version.head, []]
  draft.steps = {
    async take() {
      await versions.commit(draft)
      const next = await versions.hold()
      draft.endLoan()
      draft.version.release()
      draft.restartFrom(next)
      draft.beginLoan()
    },
    pin() {
      pinned.push(draft.version.hold())
      return new Draft(draft.version)
    },
  }
  draft.beginLoan()
  try {
    const result = await apply(draft)
    draft.storesPages = true
    await draft.steps.take()
    return [former, result, draft.version.head]
  } finally {
    draft.endLoan()
    for (const version of [draft.version, ...pinned]) version.release()
    versions.forget()
  }
}
