import { type Key, bytesOf, equalBytes } from '../../../proofs/bytes.js'
import { ID_BYTES } from '../../entry/ids.js'
import { SETTINGS, isSystemStore } from '../../entry/names.js'
import { Ciphertext } from '../../entry/opaque.js'
import { type Value, valueFromCbor } from '../../entry/values.js'
import { GroveError } from '../../errors.js'
import type { Lease } from '../../grove/engine/engine.js'
import type { TreePath } from '../../grove/tree-path.js'
import { type DiffSide, differingCells } from '../../merk/diff.js'
import { pauseIfBusy } from '../../platform/waiting.js'
import { STATE, STORES, readStateRow, textOfKey } from '../../reads/layout.js'
import type { Replica } from '../replica.js'
import { revealerOf } from '../secrets/loaders.js'
import type { Viewer } from '../secrets/reveal.js'
import type { DatabaseView } from '../view/database-view.js'
import { inPast } from './states.js'

/** A key whose value differs between two states. */
export interface Difference<T = Value> {
  store: string
  key: string
  /** Undefined where the key is absent. */
  before: T | undefined
  after: T | undefined
}

export async function* diff(replica: Replica, oldRoot: Uint8Array, newRoot?: Uint8Array): AsyncGenerator<Difference> {
  // Closing the grove ends leases, even where the caller never asks for the rest.
  const leases: Lease[] = []
  try {
    yield* replica.engine.stream(async function* (view) {
      const present = await replica.viewIn(view)
      const stateAt = (rootHash: Uint8Array): Promise<DatabaseView> =>
        inPast(replica, present, { rootHash }, (state) => {
          leases.push(replica.engine.leaseOf(state.view.version))
          return state
        })
      const [former, later] = [await stateAt(oldRoot), newRoot ? await stateAt(newRoot) : present]
      yield* differences(former, later, { present, key: replica.key })
    })
  } finally {
    for (const lease of leases) lease.release()
  }
}

async function* differences(former: DatabaseView, later: DatabaseView, viewer: Viewer): AsyncGenerator<Difference> {
  async function* differingKeys(path: TreePath): AsyncGenerator<Key> {
    const sideOf = async ({ view }: DatabaseView): Promise<DiffSide> => ({
      root: await view.walk(() => view.findTree(path)?.root),
      walk: (work) => view.walk(work),
    })
    for await (const { key } of differingCells(await sideOf(former), await sideOf(later))) yield key
  }

  for await (const storeKey of differingKeys(former.path.child(STORES))) {
    const store = textOfKey(bytesOf(storeKey))
    if (isSystemStore(store) && store !== SETTINGS) continue
    const path = former.storePath(store).child(STATE)
    for await (const key of differingKeys(path)) {
      const [before, after] = await Promise.all([former.item(path, key), later.item(path, key)])
      await pauseIfBusy()
      // Another entry may have written the same value.
      if (before && after && equalBytes(before.subarray(ID_BYTES), after.subarray(ID_BYTES))) continue
      const place = { store, key: textOfKey(bytesOf(key)) }
      yield {
        ...place,
        before: await valueIn(former, place, before, viewer),
        after: await valueIn(later, place, after, viewer),
      }
    }
  }
}

/** What the viewer cannot open stays a ciphertext, so that one store does not end the whole diff. */
async function valueIn(
  state: DatabaseView,
  place: { store: string; key: string },
  stored: Uint8Array | undefined,
  viewer: Viewer,
): Promise<Value | undefined> {
  if (!stored) return undefined
  const { entryId, value } = readStateRow(stored)
  const answer = { rows: [{ entryId, value: valueFromCbor(value) }] }
  await revealerOf(state, viewer)?.(answer, place).catch((error: unknown) => {
    if (!(error instanceof GroveError && error.code === 'NO_ACCESS')) throw error
    answer.rows = []
  })
  // A plain row of an encrypted store must not pass for a member's value.
  return answer.rows[0]
    ? answer.rows[0].value
    : valueFromCbor(value instanceof Ciphertext ? value : new Ciphertext(new Uint8Array()))
}
