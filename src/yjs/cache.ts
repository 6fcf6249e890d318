import { sha256Hex } from '#platform'
import { utf8Of } from '../../proofs/bytes.js'
import { KIND, type Name, logKey, named } from '../database/bookkeeping/names.js'
import type { Replica } from '../database/replica.js'
import type { DatabaseView } from '../database/view/database-view.js'
import { type Cbor, decodeCbor } from '../entry/cbor-reader.js'
import { encodeCbor } from '../entry/cbor-writer.js'
import { Shape } from '../entry/shape.js'
import { joinIds, splitIds } from '../reads/layout.js'
import type { Run } from './clocks.js'

// A document as some entries make it, kept in one row of bookkeeping, so that loading applies only the entries since.

export interface Cached {
  /** Of the store. */
  tips: string[]
  state: Uint8Array
  /** What entries that count have inserted, and the void insertions that the state has, deleted. */
  counted: Run[]
  emptied: Run[]
}

const cacheRow = (store: string): Name<Uint8Array> => named(KIND.textCache + logKey(store))
const digestOf = (voided: string[]): string => sha256Hex(utf8Of(voided.toSorted().join()))

/** Undefined unless all its entries are here, and the same ones are void. */
export async function readCache(database: DatabaseView, store: string, voided: string[]): Promise<Cached | undefined> {
  const row = await database.bookkeeping.getBytes(cacheRow(store))
  if (!row) return undefined
  const shape = new Shape('CORRUPT', 'the cache of a document')
  const [ids, digest, state, counted, emptied] = shape.array(
    decodeCbor(row, 'CORRUPT', 'the cache of a document'),
    'content',
  )
  const tips = splitIds(shape.bytes(ids, 'tips'))
  const places = await Promise.all(tips.map((id) => database.ancestry.find(id)))
  if (digest !== digestOf(voided) || places.includes(undefined)) return undefined
  const runsOf = (runs: Cbor): Run[] => shape.array(runs, 'runs') as Run[]
  return { tips, state: shape.bytes(state, 'state'), counted: runsOf(counted), emptied: runsOf(emptied) }
}

export function writeCache(replica: Replica, store: string, voided: string[], cached: Cached): Promise<void> {
  const row = encodeCbor([joinIds(cached.tips), digestOf(voided), cached.state, cached.counted, cached.emptied])
  return replica.write(async ({ bookkeeping }) => {
    ;(await bookkeeping.editBytes(cacheRow(store))).set(row)
    await bookkeeping.flush()
  })
}
