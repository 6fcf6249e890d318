import type { Cbor } from '../../entry/cbor-reader.js'
import type { Change } from '../../entry/changes.js'
import type { Contents } from '../../entry/content.js'
import { type SealedEntry, subtreeOf } from '../../entry/fields.js'
import type { Commitment } from '../../entry/opaque.js'
import { decodePayload } from '../../entry/payload.js'
import type { GroveError } from '../../errors.js'
import type { Position } from '../../reads/layout.js'
import { MAIN_LOG } from '../bookkeeping/names.js'

/** An entry, with the payloads that have been decoded so far. */
export interface LoadedEntry {
  entry: SealedEntry
  payloads: Map<string, Change<Cbor>[]>
  /** Why this release cannot apply it. The payloads that it cannot read count as empty. */
  needsUpgrade?: GroveError
  /** Of its erasable values, where it is new. */
  commitments?: Commitment[]
  /** Those that have come with it, perhaps among others. */
  contents?: Contents
}

export function payloadOf({ entry, payloads }: LoadedEntry, store: string): Change<Cbor>[] {
  if (!payloads.has(store)) payloads.set(store, decodePayload(subtreeOf(entry, store).data, store))
  return payloads.get(store)!
}

export function positionIn(logName: string, entry: SealedEntry): Position {
  return { id: entry.id, height: (logName === MAIN_LOG ? undefined : subtreeOf(entry, logName).height) ?? entry.height }
}
