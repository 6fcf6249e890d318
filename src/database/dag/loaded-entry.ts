import type { Cbor } from '../../entry/cbor-reader.js'
import type { Change } from '../../entry/changes.js'
import { type SealedEntry, subtreeOf } from '../../entry/fields.js'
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
}

export function payloadOf({ entry, payloads }: LoadedEntry, store: string): Change<Cbor>[] {
  if (!payloads.has(store)) payloads.set(store, decodePayload(subtreeOf(entry, store).data, store))
  return payloads.get(store)!
}

export function positionIn(logName: string, entry: SealedEntry): Position {
  return { id: entry.id, height: (logName === MAIN_LOG ? undefined : subtreeOf(entry, logName).height) ?? entry.height }
}
