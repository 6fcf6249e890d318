import { sha256Hex } from '#platform'
import { type Key, utf8Of } from '../../proofs/bytes.js'
import { KIND, type Name, logKey, named } from '../database/bookkeeping/names.js'
import type { Replica } from '../database/replica.js'
import { type Cbor, decodeCbor } from '../entry/cbor-reader.js'
import { encodeCbor } from '../entry/cbor-writer.js'
import { Ciphertext } from '../entry/opaque.js'
import { Shape } from '../entry/shape.js'
import { joinIds, splitIds } from '../reads/layout.js'
import type { Run } from './clocks.js'
import type { Source } from './entries.js'

// A document as some entries make it, kept in one row of bookkeeping, so that loading applies only the entries since.

export interface Cached {
  /** Of the store. */
  tips: string[]
  state: Uint8Array
  /** What entries that count have inserted, and the void insertions that the state has, deleted. */
  counted: Run[]
  emptied: Run[]
  /** Of an encrypted store: the entries that the state lacks, with the IDs of the keys that they need. */
  locked: Map<string, Key[]>
}

const cacheRow = (store: string): Name<Uint8Array> => named(KIND.textCache + logKey(store))
const digestOf = (voided: string[]): string => sha256Hex(utf8Of(voided.toSorted().join()))

/** Undefined unless all its entries are here, and the same ones are void. */
export async function readCache({ database, store, opener }: Source, voided: string[]): Promise<Cached | undefined> {
  const row = await database.bookkeeping.getBytes(cacheRow(store))
  if (!row) return undefined
  const shape = new Shape('CORRUPT', 'the cache of a document')
  const stored = shape.array(decodeCbor(row, 'CORRUPT', 'the cache of a document'), 'content')
  const content = opener ? opener.openCache(stored) : stored[1] instanceof Ciphertext ? undefined : stored
  if (!content) return undefined
  const [ids, digest, state, counted, emptied, locked = new Map()] = shape.array(content, 'content')
  const tips = splitIds(shape.bytes(ids, 'tips'))
  const places = await Promise.all(tips.map((id) => database.ancestry.find(id)))
  if (digest !== digestOf(voided) || places.includes(undefined)) return undefined
  const runsOf = (runs: Cbor): Run[] => shape.array(runs, 'runs') as Run[]
  return {
    tips,
    state: shape.bytes(state, 'state'),
    counted: runsOf(counted),
    emptied: runsOf(emptied),
    locked: locked as Cached['locked'],
  }
}

export function writeCache(
  replica: Replica,
  store: string,
  voided: string[],
  cached: Cached,
  seal: ((content: Cbor) => Cbor) | undefined,
): Promise<void> {
  const content = [joinIds(cached.tips), digestOf(voided), cached.state, cached.counted, cached.emptied]
  const row = encodeCbor(seal ? seal([...content, cached.locked]) : content)
  return replica.write(async ({ bookkeeping }) => {
    ;(await bookkeeping.editBytes(cacheRow(store))).set(row)
    await bookkeeping.flush()
  })
}
